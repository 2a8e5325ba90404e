"""The balance of the cube method. Its π and its samples' probabilities are in test_fixed.py."""

import numpy as np
import pytest

from simstrat.designs.selection.cube import Cube
from simstrat.designs.selection.flight import fly
from simstrat.errors import InputError
from simstrat.randomness import seed_from


def cube(size, n, x):
    return Cube(np.asarray(size, float), np.array([0, len(size)]), np.array([n]), x.astype(float))


def samples_of(selector, replicates=200):
    units, _ = selector.select(np.zeros(replicates, np.int64), np.random.default_rng(1))
    return np.sort(units.reshape(replicates, -1))


def errors(selector, x, samples):
    return (x / selector.pi[:, None])[samples].sum(axis=1) - x.sum(axis=0)


def test_belgian_totals_miss_by_no_more_than_the_landing_allows(belgian):
    x = belgian[["Men04", "Women03", "TaxableIncome"]].to_numpy(float)
    selector = cube(belgian["Tot04"], 200, x)
    balanced = errors(selector, x, samples_of(selector))
    # Column j is kept until j + 2 units are left, whose changes sum to 0.
    spread = np.ptp((x / selector.pi[:, None])[selector.pi < 1], axis=0)
    assert (np.abs(balanced) <= spread * [2, 3, 4] / 2).all()
    free = errors(selector, x, samples_of(cube(belgian["Tot04"], 200, np.zeros((len(x), 1)))))
    assert (balanced.var(axis=0) < free.var(axis=0) / 20).all()


def test_classes_with_whole_expected_counts_are_met_exactly():
    classes = np.arange(210) % 7
    selector = cube(np.ones(210), 21, np.eye(7)[classes])
    assert (np.sort(classes[samples_of(selector)]) == np.repeat(range(7), 3)).all()


def test_rounding_does_not_build_up_over_a_long_flight():
    x = np.random.default_rng(2).random((100_000, 3))
    selector = cube(np.ones(len(x)), 10_000, x)
    assert np.abs(errors(selector, x, samples_of(selector, 3))).max() < 2 / selector.pi[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "disguise",
    [
        lambda a, b: [a * 1e200, b * 1e-200],
        lambda a, b: [a + 1e9, b - 1e9],
        lambda a, b: [a * 0, a, a * 0 + 7, 3 * a - 1, b, a + b],
        lambda a, b: [a, a + 1e-7 * b],
    ],
    ids=["scaled", "shifted", "collinear", "nearly collinear"],
)
def test_only_the_span_of_the_columns_matters(disguise):
    x = np.random.default_rng(3).random((1_000, 2))
    selector = cube(np.ones(len(x)), 300, np.column_stack(disguise(*x.T)))
    # Without balance the errors' standard deviation would be 4.2 / π.
    assert np.abs(errors(selector, x, samples_of(selector))).max() < 1.5 / selector.pi[0]


def test_more_columns_than_units():
    x = np.random.default_rng(4).random((4, 7))
    selector = cube([1, 2, 3, 4], 2, x)
    shares = np.bincount(samples_of(selector, 20_000).ravel()) / 20_000
    assert shares == pytest.approx(selector.pi, abs=4.5 * np.sqrt(0.25 / 20_000))


def test_each_group_is_balanced_by_itself():
    x = np.array([0, 0, 1, 1, 5e8, 7e8, 7e8, 5e8])[:, None]
    selector = Cube(np.ones(8), np.array([0, 4, 8]), np.array([2, 2]), x)
    units, _ = selector.select(np.tile([1, 0], 100), np.random.default_rng(5))
    assert (x[units].reshape(-1, 2, 2).sum(axis=2) == [12e8, 1]).all()


def test_a_breakdown_of_the_arithmetic_is_an_error():
    parts = cube(np.ones(4), 2, np.zeros((4, 1))).parts
    seed = seed_from(np.random.default_rng(6))
    with pytest.raises(InputError, match="lost its precision"):
        fly(parts, np.full((4, 4), np.nan), np.zeros(1, np.int64), np.empty(2, np.int64), seed)
