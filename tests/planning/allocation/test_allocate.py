import re

import numpy as np
import pandas as pd
import pytest

import simstrat as ss

BANDS = [45, 60, 66, 58, 66, 60, 45]
SDS = [3.215, 3.847, 4.393, 2.062, 2.881, 3.286, 5.132]
COSTS = {"costs": [20, 25, 25, 30, 35, 35, 40], "overhead": 500}
DC = pd.DataFrame(
    {
        "stratum": ["NE", "NW", "SE", "SW"],
        "N": [68953.08, 166931.60, 49423.68, 11844.80],
        "variance": [55231295979, 728182282168, 136823871969, 25025018879],
    }
)
TABLE = pd.DataFrame({"region": ["b", "a"], "N": [100, 50], "sd": [1.0, 6.0], "mean": [9.0, 2.0]})
FRAME = pd.DataFrame({"g": list("aaaaaaaabbbbbbbbbb"), "y": np.arange(18.0) ** 2})
PILOT = pd.DataFrame({"g": list("bbbbaaaa"), "y": [0, 4, np.nan, np.nan, 1, 2, 3, np.nan]})


@pytest.mark.parametrize(
    ("x", "sizes"),
    [("Tot04", [13, 9, 4, 6, 6, 6, 2, 2, 2]), ("averageincome", [6, 14, 4, 5, 6, 6, 2, 4, 3])],
)
def test_belgian_optimum(belgian, x, sizes):
    assert ss.allocate(belgian, by="Province", x=x, n=50).n.tolist() == sizes
    groups = belgian.groupby("Province")[x]
    assert ss.allocate(groups.size(), groups.std()[::-1], n=50).n.tolist() == sizes


@pytest.mark.parametrize(
    ("method", "x", "sizes"),
    [
        ("equal", None, [20] * 9),
        ("proportional", None, [21, 34, 20, 20, 21, 26, 13, 13, 12]),
        ("mean", "averageincome", [22, 23, 19, 21, 18, 20, 20, 18, 19]),
        ("total", "TaxableIncome", [31, 44, 19, 26, 19, 16, 14, 4, 7]),
    ],
)
def test_belgian_methods(belgian, method, x, sizes):
    assert ss.allocate(belgian, by="Province", x=x, n=180, method=method).n.tolist() == sizes
    assert ss.allocate(belgian, by="Province", x=x, n=30, method=method).n.sum() == 30


def test_belgian_efficiency(belgian):
    row = ss.allocate(belgian, by="Province", x="Tot04", n=180).efficiency.loc["Tot04"]
    expected = [3_009_853.71, 2_969_902.05, 2_108_341.09, 2_108_341.09]
    assert row[["srs", "proportional", "optimal", "chosen"]].tolist() == pytest.approx(
        expected, abs=0.005
    )
    assert row.within_strata + row.between_strata == pytest.approx(belgian.Tot04.var())
    assert row.between_strata == pytest.approx(
        belgian.groupby("Province").Tot04.transform("mean").var()
    )


def test_bands():
    result = ss.allocate(BANDS, [3.2, 3.8, 4.4, 2.1, 2.9, 3.3, 5.1], n=50)
    assert result.n.tolist() == [5, 8, 11, 4, 7, 7, 8]


def test_bands_within_a_budget():
    result = ss.allocate(BANDS, SDS, budget=3000, **COSTS)
    assert result.n.tolist() == [10, 16, 19, 7, 10, 11, 12]
    assert (round(result.variance, 6), result.cost) == (0.113939, 3000)
    assert result.table.n_real.round(1).tolist() == [10.6, 15.1, 18.9, 7.1, 10.5, 10.9, 11.9]


@pytest.mark.parametrize(
    ("variance", "real", "sizes", "cost"),
    [(0.30, 37.433, [5, 7, 8, 3, 5, 5, 5], 1615), (0.35, 32.544, [4, 6, 7, 3, 4, 5, 4], 1470)],
)
def test_bands_to_a_variance(variance, real, sizes, cost):
    result = ss.allocate(BANDS, SDS, variance=variance, **COSTS)
    assert (result.n.tolist(), result.cost) == (sizes, cost)
    assert round(result.table.n_real.sum(), 3) == real


@pytest.mark.parametrize(
    ("n", "sizes", "variance"),
    [
        (4, [1, 1, 1, 1], 236_600_681_280),
        (5, [1, 2, 1, 1], 121_698_964_413),
        (15, [1, 11, 2, 1], 25_795_945_069),
        (37, [3, 29, 4, 1], 9_900_093_153),
        (54, [5, 43, 5, 1], 6_734_325_317),
    ],
)
def test_washington(n, sizes, variance):
    result = ss.allocate(DC, n=n, minimum=1)
    assert result.n.tolist() == sizes
    assert result.variance == pytest.approx(variance, abs=1)
    trace = ss.allocate(DC, n=4, minimum=1).trace(54).set_index("n")
    assert trace.variance[n] == pytest.approx(variance, abs=1)
    raised = trace.stratum.loc[5:n].tolist()
    assert [1 + raised.count(name) for name in DC.stratum] == sizes


def test_washington_to_a_variance():
    result = ss.allocate(DC, variance=1e10, minimum=1)
    assert result.n.to_dict() == {"NE": 3, "NW": 29, "SE": 4, "SW": 1}
    assert result.trace().priority[1] == pytest.approx(236_600_681_280 - 121_698_964_413)


def test_largest_remainder():
    assert ss.allocate([34, 33, 33], n=10, method="proportional").n.tolist() == [4, 3, 3]


@pytest.mark.parametrize("minimum", [2, 5])
def test_a_capped_stratum_gives_its_surplus_away(minimum):
    result = ss.allocate([100, 100, 5], [1, 2, 100], n=35, minimum=minimum, parameter="total")
    assert (result.n.tolist(), result.variance) == ([10, 20, 5], pytest.approx(2500))
    assert result.table.take_all.tolist() == [False, False, True]


def test_strata_without_spread():
    assert ss.allocate([50, 30, 20], [0, 2, 3], n=12).n.tolist() == [2, 5, 5]
    assert ss.allocate([50, 30, 20], [0, 2, 3], n=60).n.tolist() == [10, 30, 20]
    assert ss.allocate([50, 30, 20], [0, 0, 0], n=10).n.tolist() == [5, 3, 2]


def test_a_stratum_of_one_unit_is_taken_and_adds_no_variance():
    result = ss.allocate([1, 10], [np.nan, 2], n=3, parameter="total")
    assert (result.n.tolist(), result.variance) == ([1, 2], pytest.approx(160))


def test_a_large_offset_costs_no_digits():
    shifted = ss.allocate(FRAME.assign(y=FRAME.y + 1e12), by="g", x="y", n=8)
    assert shifted.variance == pytest.approx(ss.allocate(FRAME, by="g", x="y", n=8).variance)


@pytest.mark.parametrize(("power", "sizes"), [(0, [45, 45]), (None, [30, 60]), (1, [18, 72])])
def test_power(power, sizes):
    result = ss.allocate([100, 100], means=[1, 4], n=90, method="power", power=power)
    assert result.n.tolist() == sizes


def test_one_precision_in_every_spelling():
    se, mean = 0.3, 1000 / 150
    results = [
        ss.allocate(TABLE, variance=se**2),
        ss.allocate(TABLE, variance=(150 * se) ** 2, parameter="total"),
        ss.allocate(TABLE, cv=se / mean),
        ss.allocate(TABLE, margin=1.959964 * se),
        ss.allocate(TABLE, margin=1.644854 * se * 150, level=0.9, parameter="total"),
    ]
    assert all(result.n.equals(results[0].n) for result in results)
    assert results[0].se <= se < ss.allocate(TABLE, n=results[0].n.sum() - 1).se


def test_proportions():
    worst = ss.allocate([1e9], margin=0.03, parameter="proportion")
    assert worst.n.tolist() == [1068] and "0.5" in worst.notes[0]
    known = ss.allocate([10], means=[0.2], n=4, parameter="proportion")
    assert known.variance == pytest.approx(10 / 9 * 0.16 * (1 / 4 - 1 / 10))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (TABLE, {}),
        (TABLE, {"by": "region"}),
        (TABLE.set_index("region"), {}),
        (TABLE.set_axis(["Stratum", "N_h", "Std. dev.", "MEAN"], axis=1), {}),
        (TABLE.set_axis(list("wxyz"), axis=1), {"N": "x", "sds": "y"}),
        ({"b": 100, "a": 50}, {"sds": {"a": 6, "b": 1}}),
    ],
)
def test_tables_in_many_spellings(table, options):
    assert ss.allocate(table, n=20, **options).n.to_dict() == {"b": 5, "a": 15}


def test_a_table_supplies_options_and_names_what_it_left():
    result = ss.allocate(TABLE.assign(maximum=[np.nan, 9], cost=[1, 2], price=3), n=20)
    assert (result.n.tolist(), result.cost) == ([11, 9], 29)
    assert "not used: 'price'" in result.notes[0]


def test_several_variables_from_a_frame_or_its_table(belgian):
    limits = {"Tot04": 0.1, "averageincome": 0.008}
    both = ss.allocate(belgian, by="Province", x=list(limits), cv=limits)
    assert (both.cv <= pd.Series(limits)).all()
    assert ss.allocate(both.table, cv=limits).n.sum() == both.n.sum()
    alone = [ss.allocate(belgian, by="Province", x=x, cv=cv).n for x, cv in limits.items()]
    assert max(n.sum() for n in alone) < both.n.sum() < np.maximum(*alone).sum()


def test_a_pilot_gives_variances_and_missing_rates():
    table = ss.allocate(FRAME, pilot=PILOT, by="g", x="y", n=6, adjust=True).table
    assert table.sd.tolist() == pytest.approx([1, 8**0.5])
    assert (table.missing_rate.tolist(), table.N.tolist()) == ([0.25, 0.5], [6, 5])
    inflated = ss.allocate(
        {"a": 80, "b": 100}, pilot=PILOT, by="g", x="y", n=18, response_rate="pilot"
    )
    assert inflated.n.tolist() == [6, 28]  # 4 and 14 respondents.


def test_a_precision_allows_for_nonresponse():
    result = ss.allocate([1000], [10], variance=0.9, response_rate=0.4)
    assert (result.n.tolist(), result.table.respondents.tolist()) == ([250], [100])


def test_controlled_rounding_follows_the_seed():
    def sizes(seed):
        options = {"method": "equal", "rounding": "controlled", "seed": seed}
        return tuple(ss.allocate([34, 33, 33], n=10, **options).n)

    assert {sizes(seed) for seed in range(20)} == {(4, 3, 3), (3, 4, 3), (3, 3, 4)}
    assert [sizes(seed) for seed in range(5)] == [sizes(seed) for seed in range(5)]


def test_doubtful_results_warn():
    with pytest.warns(ss.InputWarning, match="all alike in 'a'"):
        ss.allocate(FRAME, pilot=PILOT.assign(y=[0, 1, 2, 3, 5, 5, 5, 5]), by="g", x="y", n=6)
    with pytest.warns(ss.InputWarning, match="no sample"):
        assert ss.allocate(TABLE, n=1, minimum=0).variance == np.inf


@pytest.mark.parametrize("goal", ["variance", "cv", "margin"])
def test_the_nearest_feasible_precision_is_feasible(goal):
    with pytest.raises(ss.InputError, match="out of reach") as caught:
        ss.allocate(TABLE, maximum=7, **{goal: 1e-6})
    nearest = float(re.search(r"gives ([\d.]+\d)", str(caught.value))[1])
    assert ss.allocate(TABLE, maximum=7, **{goal: nearest}).n.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ([50, 30, 20], {"sds": [0, 2, 3], "n": 5}, "6 are needed"),
        (TABLE, {"n": 151}, "Lower n to 150"),
        (TABLE, {"budget": 10, "costs": 3, "overhead": 5}, "cost 17"),
        (TABLE, {"budget": 10}, "needs costs"),
        (TABLE, {}, "no goal"),
        (TABLE, {"n": 9, "cv": 0.1}, "2 goals"),
        (TABLE, {"n": 9.5}, "whole number"),
        (TABLE, {"cv": 5}, "give 0.05"),
        (TABLE, {"n": 9, "method": "neymann"}, "Did you mean 'neyman'"),
        (TABLE, {"n": 9, "costs": {"a": 1}}, "no value for 'b'"),
        (TABLE, {"n": 9, "minimum": {"c": 1}}, "Unknown label"),
        (TABLE, {"n": 9, "costs": [1, 0]}, "0 in stratum 'a'"),
        (TABLE, {"n": 9, "costs": [1]}, "1 values for 2"),
        (TABLE, {"n": 9, "maximum": 1}, "at least minimum"),
        (TABLE, {"n": 9, "response_rate": 80}, "at most 1"),
        (TABLE, {"n": 9, "adjust": True}, "needs missing rates"),
        (TABLE, {"cv": 0.1, "rounding": "controlled"}, "could miss"),
        (TABLE, {"n": 9, "means": [-1, 2], "method": "total"}, "negative in 'b'"),
        (TABLE.assign(sd=[1, np.nan]), {"n": 9}, "missing in stratum 'a'"),
        (TABLE.assign(region="a"), {"n": 9}, "repeats"),
        (TABLE.assign(region=["a", "Total"], N=50), {"n": 9}, "sum of the others"),
        (TABLE.assign(s=1), {"n": 9}, "could each be"),
        ([0.4, 0.6], {"sds": [1, 1], "n": 9}, "count of units"),
        ([9, 9], {"n": 9}, "needs standard deviations"),
        ([9, 9], {"sds": [1, 1], "cv": 0.1}, "Give means"),
        (FRAME, {"n": 9}, "name its strata as by"),
        (FRAME, {"n": 9, "by": "g", "x": "y", "costs": "y"}, "varies within"),
        (FRAME, {"n": 9, "by": "g", "x": "y", "parameter": "proportion"}, "0 and 1"),
        (FRAME.assign(z=1), {"n": 9, "by": "g", "x": ["y", "z"]}, "one variable"),
        (FRAME.replace("a", None), {"n": 9, "by": "g", "x": "y"}, "'g' has no label in 8 rows"),
        (FRAME, {"n": 9, "by": "g", "x": "y", "pilot": PILOT[:5]}, "1 in stratum 'a'"),
        (FRAME, {"n": 9, "by": "g", "x": "y", "pilot": PILOT.replace("a", "c")}, "pilot 'c'"),
    ],
)
def test_bad_input(sizes, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.allocate(sizes, **options)
