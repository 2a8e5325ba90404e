"""Kernels on flat arrays that every design and estimator shares."""

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import kernel


@kernel
def take(table: Floats, positions: Ints) -> Floats:
    """`table[positions]` for positions known to be in range: no checks, and no GIL."""
    out = np.empty(len(positions))
    for k in range(len(positions)):
        out[k] = table[np.uint64(positions[k])]
    return out


@kernel
def segment_sums(values: Floats, offsets: Ints) -> Floats:
    sums = np.empty(len(offsets) - 1)
    for i in range(len(sums)):
        part = values[offsets[i] : offsets[i + 1]]
        # Four running sums, since each addition must wait for the last one of its own sum.
        a = b = c = d = 0.0
        for k in range(len(part) // 4):
            a += part[4 * k]
            b += part[4 * k + 1]
            c += part[4 * k + 2]
            d += part[4 * k + 3]
        for k in range(len(part) // 4 * 4, len(part)):
            a += part[k]
        sums[i] = (a + b) + (c + d)
    return sums
