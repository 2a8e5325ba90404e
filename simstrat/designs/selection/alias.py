"""Walker's alias method: one unit drawn in proportion to its weight, in constant time."""

from typing import NamedTuple

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import inline, kernel
from simstrat.randomness import State, uniform


class Alias(NamedTuple):
    """A draw lands on any unit k, and stays with probability `keep[k]` or goes to `other[k]`."""

    keep: Floats
    other: Ints


@kernel
def alias_table(weights: Floats, bounds: Ints) -> Alias:
    """The table of each group `bounds[g]:bounds[g + 1]`. Weights must be positive."""
    keep, other = np.empty(len(weights)), np.empty(len(weights), np.int64)
    for g in range(len(bounds) - 1):
        first, last, total = bounds[g], bounds[g + 1], 0.0
        for k in range(first, last):
            total += weights[k]
        for k in range(first, last):
            keep[k], other[k] = weights[k] / total * (last - first), k
        giver = first
        for k in range(first, last):
            short = k
            # A giver that falls short itself is filled now, if the sweep has already passed it.
            while short <= k and keep[short] < 1 and other[short] == short:
                while giver < last and keep[giver] < 1:
                    giver += 1
                if giver == last:  # What is still missing is rounding.
                    break
                other[short] = giver
                keep[giver] -= 1 - keep[short]
                short = giver
    return Alias(keep, other)


@inline
def pick(state: State, alias: Alias, first: int, last: int) -> int:
    """One unit of the group `first:last`."""
    spot = uniform(state) * (last - first)
    k = np.uint64(first + int(spot))
    other = alias.other[k]
    return other + (spot - int(spot) < alias.keep[k]) * (np.int64(k) - other)
