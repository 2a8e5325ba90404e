"""Every design's unit and pair frequencies, by the check that users get, and that it can fail."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simstrat as ss
from simstrat.designs.pps import METHODS
from simstrat.testing import check_design

FRAME = pd.DataFrame(
    {"x": [2.0, 1, 3, 6, 5, 2, 4, 30], "half": list("abababab"), "block": [1, 1, 1, 2, 2, 3, 3, 3]}
)
INEXACT = ("pareto", "sequential_poisson", "successive")
DESIGNS = [
    ss.SRS(3),
    ss.SRS(7),
    ss.SRS(3, replace=True),
    ss.Bernoulli(2.5),
    ss.Systematic(3, order="x"),
    *(ss.PPS(4, "x", method) for method in METHODS if method not in INEXACT),
    ss.Balanced(3, "x"),
    ss.Stratified(5, "half"),
    *(
        ss.Stratified(4, "half", within=ss.PPS(size="x", method=method))
        for method in ("poisson", "systematic", "random_systematic", "multinomial", "sampford")
    ),
    ss.Cluster(2, "block"),
    ss.Cluster(2, "block", "x", ss.SRS(2)),
    ss.Cluster(2, "block", within=ss.Stratified(2, "half", minimum=1)),
]


def enumerated_joint(design):
    with_y = FRAME.assign(y=0)
    table = ss.enumerate_samples(with_y, "y", design, {"ht": ss.HorvitzThompson(singletons="skip")})
    held = np.array([np.isin(range(len(FRAME)), rows) for rows in table.rows], float)
    return held.T @ (held * table.probability.to_numpy()[:, None])


@pytest.mark.filterwarnings("ignore:Only one unit")
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_units_and_pairs_come_up_as_often_as_theory_says(design):
    joint = enumerated_joint(design)
    assert len(check_design(design, FRAME, joint=joint, replicates=50_000)) == 8 + 28
    if (formula := design.prepare(FRAME).joint()) is not None:
        np.testing.assert_allclose(formula, joint, atol=1e-11)


def test_nonresponse_thins_units_and_pairs_independently():
    design = ss.Nonresponse(ss.SRS(4), {"a": 0.5, "b": 0.8}, by="half")
    rate = np.tile([0.5, 0.8], 4)
    joint = np.outer(rate, rate) * 4 * 3 / (8 * 7)
    assert check_design(design, FRAME, joint=joint).expected[:8].tolist() == list(rate / 2)


def test_wrong_margins_fail():
    with pytest.raises(AssertionError, match="frequencies are off"):
        check_design(ss.PPS(4, "x", "successive"), FRAME)


def test_right_margins_with_wrong_pairs_fail():
    joint = ss.SRS(3).prepare(FRAME).joint()
    check_design(ss.Systematic(3), FRAME)
    with pytest.raises(AssertionError, match=r"rows \[\d, \d\]"):
        check_design(ss.Systematic(3), FRAME, joint=joint)


@pytest.mark.parametrize("replace", [False, True])
def test_a_users_sampler_that_never_reaches_the_last_row_fails(replace):
    plan = SimpleNamespace(pi=np.full(8, 3 / 8), draw=lambda rng: rng.choice(7, 3, replace))
    with pytest.raises(AssertionError, match=r"rows \[7\]"):
        check_design(SimpleNamespace(prepare=lambda frame: plan), FRAME, replicates=1000)
