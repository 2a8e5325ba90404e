import numpy as np
import pytest

import simstrat as ss
from simstrat.report.allocation_plot import plot_allocation


def test_the_plot_shows_the_sizes_and_the_least_error_for_each_n():
    strata = {"sizes": {"$a$": 100, "b": 80}, "sds": [1, 3], "means": [5, 9]}
    allocation = ss.allocate(**strata, n=30)
    sizes, precision = plot_allocation(allocation).axes
    assert [bar.get_width() for bar in sizes.patches] == allocation.n.tolist()
    assert sizes.get_yticklabels()[0].get_text() == r"\$a\$"
    srs, proportional, optimal, chosen = (line.get_xydata() for line in precision.lines)
    assert optimal[:, 1] == pytest.approx([ss.allocate(**strata, n=n).se for n in optimal[:, 0]])
    assert (optimal[:, 1] <= proportional[:, 1]).all() and (proportional[:, 1] < srs[:, 1]).all()
    assert chosen.tolist() == [[30, allocation.se]]


def test_many_strata_without_sds_get_one_panel():
    (axes,) = plot_allocation(ss.allocate(np.arange(10, 110), n=900, method="proportional")).axes
    assert axes.lines[0].get_ydata().sum() == 900


def test_each_variable_gets_a_panel(belgian):
    allocation = ss.allocate(belgian, by="Province", x=["Tot04", "averageincome"], cv=[0.1, 0.01])
    panels = plot_allocation(allocation).axes[1:]
    assert [axes.lines[-1].get_ydata()[0] for axes in panels] == allocation.se.tolist()
