"""Weighted distribution functions of a block of samples, and their inverses."""

from itertools import pairwise

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import kernel


class Distributions:
    """F(t) = Σ w [y ≤ t] / Σ w for each sample."""

    def __init__(self, values: Floats, weight: Floats, offsets: Ints) -> None:
        order = np.empty(len(values), np.int64)
        # NumPy's vectorised sort beats a compiled one by more than this loop costs.
        for start, stop in pairwise(offsets.tolist()):
            order[start:stop] = values[start:stop].argsort() + start
        self.values, self.weight, self.offsets = values[order], weight[order], offsets

    def inverse(self, p: Floats) -> Floats:
        """The least sampled value t with F(t) ≥ p; the least or greatest for p beyond (0, 1]."""
        return _inverse(self.values, self.weight, self.offsets, p)


@kernel
def _inverse(values: Floats, weight: Floats, offsets: Ints, p: Floats) -> Floats:
    found = np.full(len(p), np.nan)
    for b in range(len(p)):
        total = 0.0
        for k in range(offsets[b], offsets[b + 1]):
            total += weight[k]
        if not total > 0 or np.isnan(p[b]):
            continue
        # Equal weights often reach p exactly, which rounding must not undo.
        goal, reached, seen = (p[b] - 1e-12) * total, 0.0, False
        for k in range(offsets[b], offsets[b + 1]):
            if weight[k] != 0:
                if seen and reached >= goal and values[k] > found[b]:
                    break
                reached, found[b], seen = reached + weight[k], values[k], True
    return found
