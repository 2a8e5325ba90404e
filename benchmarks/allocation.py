"""Allocation over 10,000 strata, in CPU time, beside one sort of a million numbers."""

import time
from functools import partial

import numpy as np
import pandas as pd

import simstrat as ss

STRATA, SIZE = 10_000, 1_000_000


def timed(job):
    """The least of three times, and the result."""
    times = []
    for _ in range(3):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return min(times), result


rng = np.random.default_rng(1)
N, sds = rng.integers(100, 5_000, STRATA), rng.lognormal(0, 1, STRATA)
whole, real = rng.integers(5, 60, STRATA), rng.uniform(5, 60, STRATA)
three = pd.DataFrame(rng.lognormal(0, 1, (STRATA, 3)))
variance = ss.allocate(N, sds, n=SIZE).variance
CASES = {
    "Neyman, n": {"n": SIZE},
    "proportional, n": {"n": SIZE, "method": "proportional"},
    "Neyman, variance": {"variance": variance},
    "whole costs, budget": {"budget": 28 * SIZE, "costs": whole},
    "whole costs, variance": {"variance": variance, "costs": whole},
    "any costs, budget": {"budget": 28 * SIZE, "costs": real},
    "any costs, variance": {"variance": variance, "costs": real},
    "three variables": {"sds": three, "variance": 2 * variance, "costs": whole},
}

sort, _ = timed(partial(np.sort, rng.random(SIZE)))
print(f"np.sort of {SIZE:,} numbers: {1e3 * sort:.1f} ms\n")
print(f"{'':<24}{'n':>11}{'ms':>9}{'sorts':>8}{'proven gap':>12}")
for name, options in CASES.items():
    seconds, result = timed(partial(ss.allocate, N, **{"sds": sds, **options}))
    gap = "" if np.isnan(result.gap) else f"{result.gap:.1g}"
    print(f"{name:<24}{result.n.sum():>11,}{1e3 * seconds:>9.1f}{seconds / sort:>8.1f}{gap:>12}")
