import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstrat as ss


def test_two_rounds_of_capping():
    pi = ss.inclusion_probabilities([1, 2, 3, 14, 30], 3)
    assert pi == pytest.approx([1 / 6, 1 / 3, 1 / 2, 1, 1])


def test_31_belgian_municipalities_are_certain(belgian):
    assert (ss.inclusion_probabilities(belgian.Tot04, 200) == 1).sum() == 31


@given(st.lists(st.floats(1e-6, 1e9), min_size=1, max_size=30), st.floats(0.01, 1))
def test_probabilities_sum_to_n_and_are_proportional_below_the_cap(size, share):
    size, n = np.array(size), share * len(size)
    pi = ss.inclusion_probabilities(size, n)
    assert pi.sum() == pytest.approx(n)
    if (pi < 1).any():
        assert pi == pytest.approx(np.minimum(size * (pi / size)[pi < 1][0], 1))


def test_a_size_of_zero_is_warned_of():
    with pytest.warns(ss.InputWarning, match="1 of 3 units, which can never be drawn"):
        assert ss.inclusion_probabilities([0, 1, 1], 2).tolist() == [0, 1, 1]


@pytest.mark.filterwarnings("ignore::simstrat.InputWarning")
@pytest.mark.parametrize(
    ("size", "n"), [([0, 1, 1], 3), ([-1, 1, 1], 1), ([np.nan, 1], 1), (["a"], 1), ([1, 2], 0)]
)
def test_bad_input(size, n):
    with pytest.raises(ss.InputError):
        ss.inclusion_probabilities(size, n)
