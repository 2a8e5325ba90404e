import numpy as np
from scipy import stats

from simstrat.compiled import kernel
from simstrat.randomness import below, bits, seed_from, start, uniform


@kernel
def stream(seed, count, bound):
    state = start(seed)
    raw = np.empty(count, np.uint64)
    reals, wholes = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        raw[i] = bits(state)
    for i in range(count):
        reals[i] = uniform(state)
    for i in range(count):
        wholes[i] = below(state, bound)
    return raw, reals, wholes


def test_the_stream_is_numpys_sfc64():
    reference = np.random.SFC64(5)
    raw, reals, _ = stream(reference.state["state"]["state"].copy(), 1000, 7)
    assert np.array_equal(raw, reference.random_raw(1000))
    assert np.array_equal(reals, np.random.Generator(reference).random(1000))


def test_below_is_uniform_where_multiplying_alone_is_not():
    bound = 3 * 2**30  # Without rejection, multiples of 3 come up twice as often as the rest.
    raw, _, wholes = stream(seed_from(np.random.default_rng(0)), 30_000, bound)
    naive = ((raw >> 32) * np.uint64(bound) >> 32).astype(int)
    assert stats.chisquare(np.bincount(wholes % 3)).pvalue > 1e-4
    assert stats.chisquare(np.bincount(naive % 3)).pvalue < 1e-4
    assert wholes.min() >= 0 and wholes.max() < bound
