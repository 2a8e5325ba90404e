from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstrat as ss
from simstrat.planning.boundaries import exact, grid, methods
from tests.planning.boundaries.brute import least_variances

CASES = pd.read_csv(Path(__file__).parents[3] / "experiments" / "er_review.csv")


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**9)))
    N = rng.integers(6, 15)
    x = [
        rng.integers(-3, 6, N),
        np.round(rng.lognormal(1, 1.5, N)),
        rng.normal(size=N),
        rng.integers(0, 5, N) + 1e9 * rng.integers(0, 2, N),
    ][rng.integers(4)]
    options = {"x": x, "strata": int(rng.integers(2, 5)), "minimum": int(rng.integers(1, 3))}
    extras = {
        "y": rng.integers(-2, 9, N),
        "maximum": rng.integers(2, 5),
        "minimum_N": rng.integers(1, 4),
        "maximum_N": rng.integers(4, 9),
        "take_all": rng.integers(1, options["strata"]),
    }
    return options | {name: value for name, value in extras.items() if rng.random() < 0.25}


@pytest.mark.parametrize("allocation", ["neyman", "proportional"])
@settings(max_examples=40)
@given(options=problems())
def test_equals_brute_force_at_every_n(allocation, options):
    best = least_variances(**options, allocation=allocation)
    for n in range(1, len(options["x"]) + 1):
        if n in best:
            result = ss.stratify(**options, n=n, allocation=allocation)
            assert result.optimal
            assert result.table.n.sum() == n
            assert result.variance == pytest.approx(best[n], rel=1e-9, abs=0)
        else:
            with pytest.raises(ss.InputError):
                ss.stratify(**options, n=n, allocation=allocation)


@pytest.mark.parametrize("allocation", ["neyman", "proportional"])
@settings(max_examples=25)
@given(options=problems())
def test_finds_the_smallest_n_for_a_cv(allocation, options):
    best = least_variances(**options, allocation=allocation)
    mean = abs(np.mean(options.get("y", options["x"])))
    for target in [1.0001 * each for each in best.values() if each and mean][::2]:
        result = ss.stratify(**options, cv=target**0.5 / mean, allocation=allocation)
        n = min(n for n, variance in best.items() if variance <= target)
        assert (result.table.n.sum(), result.optimal) == (n, True)
        assert result.variance == pytest.approx(best[n], rel=1e-9, abs=0)


def test_closes_the_gap_that_no_price_can():
    """Here the best bound falls short, so only the second programme can prove the answer."""
    x, unproven = ss.load("mu284").P75, 0
    for n in range(8, 60):
        proven = ss.stratify(x, 4, n)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(exact, "_WORK", 0)
            cut_short = ss.stratify(x, 4, n)
        assert proven.optimal
        assert cut_short.cv * (1 - cut_short.gap) <= proven.cv * (1 + 1e-9)
        assert proven.cv <= cut_short.cv * (1 + 1e-9)
        unproven += "Not proven" in cut_short.notes[0] and not cut_short.optimal
    assert unproven > 0


@pytest.mark.parametrize("options", [{}, {"take_all": 1}, {"maximum": 25}, {"maximum_N": 110}])
def test_pruning_a_large_problem_loses_nothing(options, monkeypatch):
    rng = np.random.default_rng(3)
    x = rng.lognormal(size=400)
    options = options | {"x": x, "y": x + rng.normal(size=400), "strata": 4, "n": 80}
    pruned = ss.stratify(**options)
    monkeypatch.setattr(grid, "_COARSE", 1000)
    assert pruned.optimal
    assert pruned.cv == pytest.approx(ss.stratify(**options).cv, rel=1e-10)


def test_no_pair_of_cuts_scores_better():
    x = np.round(np.random.default_rng(1).lognormal(1.5, 0.7, 300))
    results = [ss.stratify(x, n=40, boundaries=cuts) for cuts in combinations(np.unique(x)[:-2], 2)]
    best = min(each.cv for each in results if each.table.N.min() >= 2)
    assert ss.stratify(x, 3, 40).cv == pytest.approx(best)


def test_the_forty_cases(shared_data):
    for case in CASES.itertuples():
        x = pd.read_csv(shared_data / "stratification" / f"{case.population}.csv").x
        result = ss.stratify(x, case.strata, case.n)
        assert result.optimal
        assert result.cv == pytest.approx(case.cv_optimum, abs=5.1e-9)


def test_the_bundled_one_of_the_forty():
    cvs = [ss.stratify(ss.load("mu284").P75, strata, 100).cv for strata in range(3, 7)]
    assert cvs == pytest.approx(CASES.cv_optimum[CASES.population == "P75"].tolist(), abs=5.1e-9)


def test_sugarcane(shared_data):
    result = ss.stratify(pd.read_csv(shared_data / "sugarcane.csv").Production, 6, 500)
    assert (result.optimal, round(result.cv, 7)) == (True, 0.0072684)


@pytest.mark.parametrize("goal", [{"n": 200}, {"cv": 0.02}])
def test_too_many_values_are_refined_and_not_called_proven(goal, monkeypatch):
    assert grid.MOST_PROVEN >= 15_000
    x = np.random.default_rng(1).lognormal(size=3000)
    proven = ss.stratify(x, 5, **goal)
    for module in (exact, methods):
        monkeypatch.setattr(module, "MOST_PROVEN", 1000)
    refined = ss.stratify(x, 5, **goal)
    assert proven.optimal and not refined.optimal
    assert "Not proven" in refined.notes[0] and "3,000 distinct" in refined.notes[0]
    assert refined.cv == pytest.approx(proven.cv, rel=1e-3)


def test_a_proportional_search_that_is_cut_short_says_so():
    options = {"x": ss.load("belgian").Tot04, "strata": 4, "n": 100, "allocation": "proportional"}
    short, full = ss.stratify(**options, iterations=10), ss.stratify(**options)
    assert full.optimal and not short.optimal
    assert short.cv * (1 - short.gap) <= full.cv <= short.cv


def test_a_take_all_stratum_arises_by_itself(belgian):
    assert ss.stratify(belgian.Tot04, 4, 150).table.take_all.tolist() == [False] * 3 + [True]
