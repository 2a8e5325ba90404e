"""SRS, Poisson, systematic and order sampling: their edges, and their paths for large frames."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import simstrat as ss
from simstrat.designs.selection import order
from simstrat.designs.selection.poisson import Poisson
from simstrat.designs.selection.systematic import OrderedSystematic, RandomSystematic
from simstrat.testing import check_design

SKEWED = pd.DataFrame({"x": np.random.default_rng(0).lognormal(0, 1.5, 400)})


def selector(method, size, n):
    return method(np.array(size, float), np.array([0, len(size)]), np.array([n]))


class Start:
    """Stands in for an rng, so that a kernel's first 64 random bits are `word`."""

    def __init__(self, word):
        self.word = word

    def integers(self, *_, **__):
        return np.array([self.word, 0, 0, 0], np.uint64)


@pytest.mark.parametrize("method", ["poisson", "systematic"])
@pytest.mark.parametrize("n", [6, 30])
def test_skipping_over_units_keeps_their_frequencies_and_their_pairs(method, n):
    design = ss.PPS(n, "x", method)
    plan = design.prepare(SKEWED)
    chosen = plan.stages[0].selector
    assert len(chosen.line.guide) if method == "systematic" else chosen.trials.sparse[0] < 200
    check_design(design, SKEWED, joint=plan.joint(), replicates=100_000)
    with pytest.raises(AssertionError):
        check_design(design, SKEWED, joint=plan.joint() * 1.2, replicates=100_000)


@pytest.mark.parametrize("design", [ss.SRS(5), ss.Bernoulli(5)], ids=str)
def test_small_fractions_with_equal_probabilities(design):
    frame = SKEWED.head(120)
    assert len(check_design(design, frame, joint=design.prepare(frame).joint())) == 120 * 121 / 2


def test_a_poisson_block_that_overflows_is_drawn_again_in_more_room():
    chosen, groups = selector(Poisson, [1] * 10, 5), np.zeros(200, np.int64)
    roomy = chosen.select(groups, np.random.default_rng(0))
    chosen.n = chosen.n / 100
    tight = chosen.select(groups, np.random.default_rng(0))
    assert all(map(np.array_equal, roomy, tight))


@pytest.mark.parametrize("method", [OrderedSystematic, RandomSystematic])
@given(
    size=st.sampled_from([[1] * 7, [0.3] * 10, [1] * 100])
    | st.lists(st.floats(1e-9, 1e9), min_size=3, max_size=60),
    word=st.sampled_from([0, 2**64 - 1]) | st.integers(0, 2**64 - 1),
)
def test_every_start_gives_exactly_n_distinct_units(method, size, word):
    units, _ = selector(method, size, 3).select(np.zeros(1, np.int64), Start(word))
    assert len(set(units)) == 3
    assert units.min() >= 0 and units.max() < len(size)


def test_a_fractional_step():
    chosen = selector(OrderedSystematic, [1] * 7, 3)
    samples = {tuple(units): chance for units, chance in chosen.outcomes(0)}
    steps = {tuple((start + 7 * np.arange(3)) // 3): 1 / 7 for start in range(7)}
    assert samples == pytest.approx(steps)
    assert chosen.pi == pytest.approx([3 / 7] * 7)


def test_successive_draws_do_not_give_pps():
    chosen = selector(order.Successive, [1, 2, 3, 4], 2)
    pi = sum(chance * np.isin(range(4), units) for units, chance in chosen.outcomes(0))
    assert pi == pytest.approx([0.2345, 0.4413, 0.6083, 0.7159], abs=5e-5)
    assert chosen.pi == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert not chosen.exact_pi


#: The distribution function of a key with rate 1.
LAWS = {
    order.SequentialPoisson: lambda t: np.minimum(t, 1),
    order.Pareto: lambda t: t / (1 + t),
    order.Successive: lambda t: -np.expm1(-t),
}


def pair_probabilities(law, rate):
    """With n = 2: the chance that the later of a pair's keys comes before all the others."""
    edges = np.concatenate([[0], np.geomspace(1e-4, 1e5, 40_000) / rate.max()])
    below = law(np.outer(edges, rate))
    chances = {}
    for k, m in zip(*np.triu_indices(len(rate), 1), strict=True):
        others = np.delete(1 - below, [k, m], axis=1).prod(axis=1)
        chances[k, m] = integrate.trapezoid(others, below[:, k] * below[:, m])
    return chances


@pytest.mark.parametrize("margin", [0, 1, 100], ids=["often short", "threshold", "all keys"])
@pytest.mark.parametrize("method", LAWS)
def test_order_sampling_follows_its_definition(monkeypatch, method, margin):
    monkeypatch.setattr(method, "margin", margin)
    size = np.array([1, 1.5, 2, 3, 4, 6, 9, 20])
    pi = 2 * size / size.sum()
    units, _ = selector(method, size, 2).select(
        np.zeros(60_000, np.int64), np.random.default_rng(1)
    )
    counts = np.zeros((8, 8))
    np.add.at(counts, tuple(np.sort(units.reshape(-1, 2)).T), 1)
    for other, law in LAWS.items():
        chances = pair_probabilities(law, pi / (1 - pi) if other is order.Pareto else pi)
        expected = np.array(list(chances.values())) / sum(chances.values()) * 60_000
        fit = stats.chisquare([counts[pair] for pair in chances], expected)
        assert (fit.pvalue > 1e-4) == (other is method)


@pytest.mark.parametrize("method", ["pareto", "sequential_poisson"])
def test_order_sampling_of_a_large_frame_equals_ranking_all_keys(method):
    plan, rng = ss.PPS(20, "x", method).prepare(SKEWED), np.random.default_rng(2)
    chosen = plan.stages[0].selector
    ours = np.bincount(plan.draw_block(4000, rng).rows, minlength=400)
    ranked = np.concatenate([chosen.select_permanent(0, rng.random(400)) for _ in range(4000)])
    theirs = np.bincount(ranked, minlength=400)
    errors = np.sqrt(2 * 4000 * plan.pi * (1 - plan.pi))
    assert (np.abs(ours - theirs) <= 4.5 * errors + 3).all()


def test_a_unit_of_size_zero_is_never_drawn_and_the_bias_shows():
    frame = pd.DataFrame({"x": [0, 1, 1], "y": [5.0, 1, 2]})
    with pytest.warns(ss.InputWarning, match="never be drawn"):
        study = ss.simulate(frame, "y", {"pps": ss.PPS(2, "x")}, parameter="total", replicates=10)
    assert study.summary.bias.item() == -5
    assert study.notes.kind.eq("warning").any()
