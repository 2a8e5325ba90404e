"""Two cores against one, and how time and memory grow with replicates, rows and strata.

Peak memory is read from Linux's /proc.
"""

import argparse
import hashlib
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from timing import ROUNDS, reported, seconds

import simstrat as ss

FIVE = {
    "srs": ss.SRS(200),
    "replace": ss.SRS(200, replace=True),
    **{m: ss.PPS(200, "Tot04", m) for m in ("poisson", "systematic", "random_systematic")},
}


def cores() -> None:
    run = partial(ss.simulate, ss.load("belgian"), "TaxableIncome", FIVE)
    run(replicates=2)

    def hashing(n_jobs: int) -> None:
        """Work that shares nothing, to show what this machine's second core is worth."""
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(hashlib.sha512, [bytes(10_000_000)] * 100))

    cases = {"5 designs × 500,000": partial(run, replicates=500_000), "hashing": hashing}
    rounds = [
        [
            seconds(partial(work, n_jobs=n), time.perf_counter)
            for work in cases.values()
            for n in (1, 2)
        ]
        for _ in range(2 * ROUNDS)
    ]
    # A shared machine's speed drifts, so each ratio is of two runs made back to back.
    for name, (one, two) in zip(
        cases, np.transpose(rounds).reshape(len(cases), 2, -1), strict=True
    ):
        ratios = one / two
        print(
            f"{name}: {np.median(one):.1f} s on one core; two are {np.median(ratios):.2f} times "
            f"as fast (from {ratios.min():.2f} to {ratios.max():.2f})"
        )


def measure(what: str, size: int) -> None:
    """One case, in a process of its own. It prints its seconds and its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        if what == "replicates":
            study = ("belgian", "TaxableIncome", {"srs": ss.SRS(200)})
            work = partial(ss.simulate, *study, replicates=size, output=folder)
        elif what == "rows":
            frame = ss.synthetic(size, strata=10)
            designs = {"srs": ss.SRS(1000), "pps": ss.PPS(1000, "x", "systematic")}
            designs["neyman"] = ss.Stratified(1000, "stratum", "neyman", x="x")
            ss.simulate(frame.iloc[:: size // 20_000], "y", designs, replicates=2)
            work = partial(ss.simulate, frame, "y", designs)
        else:
            frame = ss.synthetic(100 * size, strata=size)
            neyman = partial(ss.Stratified, by="stratum", allocation="neyman", x="x")
            ss.simulate(frame.head(200), "y", {"warm": neyman(10)}, replicates=2)
            work = partial(ss.simulate, frame, "y", {"neyman": neyman(5 * size)})
        spent = seconds(work, time.perf_counter)
    # Not getrusage, whose peak is inherited from the parent process.
    status = Path("/proc/self/status").read_text()
    print(spent, int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)


def growth(what: str, sizes: tuple[int, int]) -> None:
    small, large = (reported(sys.executable, __file__, "--measure", what, size) for size in sizes)
    for size, (spent, peak) in zip(sizes, (small, large), strict=True):
        print(f"{size:>12,} {what:<11}{spent:>8.2f} s{peak:>8,.0f} MB")
    print(f"{'ratio':>12} {'':<11}{large[0] / small[0]:>8.2f}  {large[1] / small[1]:>8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    if case := parser.parse_args().measure:
        measure(case[0], int(case[1]))
        return
    cores()
    growth("replicates", (1_000_000, 10_000_000))
    growth("rows", (1_000_000, 10_000_000))
    growth("strata", (500, 5_000))


if __name__ == "__main__":
    main()
