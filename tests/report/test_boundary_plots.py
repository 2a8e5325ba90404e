import numpy as np
import pytest
from scipy import stats

import simstrat as ss
from simstrat.report.style import render


def test_the_cuts_and_the_fractions_are_drawn(belgian):
    result = ss.stratify(belgian.Tot04.rename("$x^$"), 4, 100)
    figure = ss.plot(result)
    top, bottom = figure.axes
    assert [line.get_xdata()[0] for line in top.lines] == result.boundaries.tolist()
    assert top.patches[0].get_data().values.sum() == len(belgian)
    assert bottom.patches[0].get_data().values == pytest.approx(100 * result.table.fraction)
    assert render(figure, "svg")


def test_a_distribution_without_n_has_one_panel():
    (axes,) = ss.plot(ss.stratify_distribution(stats.norm(), 3, -3, 3)).axes
    assert axes.patches[0].get_data().values.sum() == pytest.approx(1)


@pytest.mark.parametrize("goal", [{"n": 60}, {"cv": 0.05}])
def test_a_line_per_method(belgian, goal):
    methods = ("exact", "quantile")
    results = [ss.stratify(belgian.Tot04, L, method=m, **goal) for m in methods for L in (3, 2)]
    lines = ss.plot(results).axes[0].lines
    values = [each.cv if "n" in goal else each.table.n.sum() for each in results]
    assert tuple(line.get_label() for line in lines) == methods
    assert np.array_equal(lines[0].get_xydata(), [[2, values[1]], [3, values[0]]])


def test_results_without_a_cv_are_refused(belgian):
    with pytest.raises(ss.InputError, match="no cv"):
        ss.plot([ss.stratify(belgian.Tot04, 3, method="quantile")])
