from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import simstrat as ss
from simstrat.planning.boundaries.families import FAMILIES, fitted, named

PARETO = stats.lomax(5.05, scale=8.2)
EXAMPLES = {
    "pareto": (3, 8),
    "triangular": (1, 9, 3),
    "right_triangular": (1, 9),
    "weibull": (2.2, 5),
    "gamma": (3, 0.5),
    "exponential": (0.4,),
    "uniform": (1, 9),
    "normal": (4, 2),
    "lognormal": (1, 0.7),
    "cauchy": (4, 1),
}


def example(name):
    return named(name, dict(zip(FAMILIES[name].parameters, EXAMPLES[name], strict=True)))


def test_quakes():
    result = ss.stratify(ss.load("quakes").mag, 2, 300, "fitted")
    assert result.fits.index[0] == "lognormal" and len(result.fits) == 10
    assert result.fits.aic.is_monotonic_increasing
    expected = {"meanlog": 1.52681, "sdlog": 0.0850355}
    assert result.fits.parameters.iloc[0] == pytest.approx(expected, rel=1e-6)
    assert result.boundaries == pytest.approx([4.68124], abs=5e-6)
    assert (result.table.N.tolist(), result.table.n.tolist()) == ([585, 415], [140, 160])


def test_triangular():
    result = ss.stratify_distribution(stats.triang(0, 40, 640), 2, 40, 680, n=300, N=1000)
    assert result.boundaries == pytest.approx([266.72], abs=0.005)
    assert (result.table.N.tolist(), result.table.n.tolist()) == ([583, 417], [145, 155])


def test_pareto_is_conditioned_on_its_range():
    two, four = (ss.stratify_distribution(PARETO, L, 0.15, 38.7, n=500, N=5000) for L in (2, 4))
    assert two.boundaries == pytest.approx([3.20928], abs=5e-6)
    assert (two.table.N.tolist(), two.table.n.tolist()) == ([3967, 1033], [241, 259])
    assert four.boundaries.round(2).tolist() == [1.35, 3.31, 7.39]


@pytest.mark.parametrize("name", FAMILIES)
def test_no_nearby_cuts_are_better_by_quadrature(name):
    law, costs = example(name), np.array([1.0, 2, 4])
    result = ss.stratify_distribution(law, 3, 1, 9, costs=costs)

    def objective(cuts):
        terms = []
        for low, high in pairwise([1, *cuts, 9]):
            x = np.linspace(low, high, 2001)
            W, first, second = (integrate.simpson(x**k * law.pdf(x), x=x) for k in range(3))
            terms.append(np.sqrt(W * second - first**2))
        return terms @ np.sqrt(costs) / (law.cdf(9) - law.cdf(1))

    assert result.objective == pytest.approx(objective(result.boundaries), rel=1e-6)
    for step in ([0.02, 0], [-0.02, 0], [0, 0.02], [0, -0.02]):
        assert result.objective < objective(result.boundaries + step)


def test_known_optima():
    assert ss.stratify_distribution(stats.uniform(), 20).boundaries == pytest.approx(
        np.arange(1, 20) / 20, abs=1e-7
    )
    # With costs, the widths of a uniform distribution go as 1 / √c.
    costly = ss.stratify_distribution(stats.uniform(0, 3), 2, n=50, costs=[1, 4])
    assert costly.boundaries == pytest.approx([2])
    assert costly.table.n.tolist() == [44, 6]
    narrow = ss.stratify_distribution(stats.norm(1e6, 1), 2, 0, 1e9)
    assert narrow.boundaries - 1e6 == pytest.approx([0], abs=1e-4)


def test_a_density_with_a_pole():
    table = ss.stratify_distribution(stats.gamma(0.3), 3).table
    assert table.W @ table["mean"] == pytest.approx(0.3)
    assert table.W @ (table.variance + (table["mean"] - 0.3) ** 2) == pytest.approx(0.3)


def test_one_stratum_is_srs():
    result = ss.stratify_distribution(stats.norm(10, 2), 1, n=25, N=100)
    assert result.variance == pytest.approx(4 / 25 * 0.75)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_is_at_least_as_likely_as_the_truth(name):
    x = np.sort(example(name).rvs(1500, random_state=1))
    fits = fitted(x, np.ones(len(x)), 2)[1]
    assert fits.loglik[name] >= example(name).logpdf(x).sum()
    assert list(fits.parameters[name].values()) == pytest.approx(EXAMPLES[name], rel=0.25)
    assert fits.aic[name] <= fits.aic.min() + 4
    assert np.isnan(fits.aic["gamma"]) == (x[0] <= 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"distribution": stats.poisson(3)}, "continuous"),
        ({"distribution": stats.gamma}, "continuous"),
        ({"distribution": stats.gamma(-1)}, "valid parameters"),
        ({"distribution": stats.cauchy()}, "no finite variance"),
        ({"distribution": "weibul"}, "Did you mean 'weibull'"),
        ({"distribution": "gamma", "parameters": {"a": 2}}, "'shape', 'rate'"),
        ({"distribution": "uniform", "parameters": {"min": 2, "max": 2}}, "valid parameters"),
        ({"parameters": {"a": 2}}, "name of a family"),
        ({"lower": 5, "upper": 2}, "no mass"),
        ({"upper": -1}, "no mass"),
        ({"costs": [1, 2]}, "3 positive"),
        ({"n": 5}, "need 6"),
        ({"n": 50, "N": 20}, "only 20"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ss.InputError, match=message):
        ss.stratify_distribution(**{"distribution": PARETO, "strata": 3} | changes)
