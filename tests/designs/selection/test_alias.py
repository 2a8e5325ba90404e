import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstrat.arrays import offsets_of
from simstrat.designs.selection.alias import alias_table

weights = st.sampled_from([0.3, 1.0]) | st.floats(1e-12, 1e12)


@given(st.lists(st.lists(weights, max_size=12), min_size=1, max_size=4))
def test_the_table_gives_each_unit_its_share_of_its_group(groups):
    bounds = offsets_of(np.array([len(group) for group in groups]))
    keep, other = alias_table(np.concatenate(groups), bounds)
    landings = keep + np.bincount(other, 1 - keep, len(keep))
    expected = [len(group) * weight / sum(group) for group in groups for weight in group]
    assert ((keep >= 0) & ((keep <= 1) | (other == np.arange(len(keep))))).all()
    assert landings == pytest.approx(expected, abs=1e-12)
