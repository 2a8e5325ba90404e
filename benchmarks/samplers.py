"""`simulate` as a whole, warm and on one core, beside its peers in the same run.

Each figure is processor time per replicate: the best of three rounds, in which the peer and
simstrat take turns. simstrat's includes its set-up, variances, intervals and summary. sondage's
maximum entropy on a million rows takes minutes and 16 GB, and gets one round.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import HERE, ROUNDS, has_r, reported, seconds

import simstrat as ss

#: For each case, the replicates that sondage draws in one batch, and that simstrat runs.
BELGIAN = {
    "srs": (50_000, 200_000),
    "srs_replace": (50_000, 200_000),
    "systematic": (50_000, 200_000),
    "poisson": (50_000, 200_000),
    "pareto": (30_000, 100_000),
    "max_entropy": (50_000, 200_000),
    "brewer": (5_000, 50_000),
    "sampford": (1_000, 100_000),
    "cube": (5_000, 10_000),
}
MILLION = {
    "srs": (300, 30_000),
    "systematic": (300, 30_000),
    "poisson": (300, 30_000),
    "pareto": (100, 30_000),
    "max_entropy": (10, 3_000),
}


def design(case: str, n: int) -> Any:
    if case.startswith("srs"):
        return ss.SRS(n, replace=case == "srs_replace")
    return ss.Balanced(n, ["y", "a", "b"], "x") if case == "cube" else ss.PPS(n, "x", case)


def ours(frame: pd.DataFrame, designs: Mapping[str, Any], replicates: int) -> float:
    def run(count: int) -> object:
        return ss.simulate(frame, "y", designs, parameter="total", replicates=count, n_jobs=1)

    run(2)
    return seconds(lambda: run(replicates)) / replicates * 1e6


def race(name: str, peer: list[object], *study: Any) -> float:
    rounds: list[tuple[float, float]] = []
    began = time.monotonic()
    while len(rounds) < ROUNDS and time.monotonic() - began < 120:
        rounds.append((reported(*peer)[0], ours(*study)))
    theirs, own = np.min(rounds, axis=0)
    print(f"{name:<26}{theirs:>12,.1f}{own:>12,.2f}{theirs / own:>10,.1f}", flush=True)
    return float(theirs / own)


def heading(title: str) -> None:
    print(f"\n{title:<26}{'peer, µs':>12}{'ours, µs':>12}{'ratio':>10}")


def against_sondage(frame: pd.DataFrame, path: Path, n: int, cases: Mapping[str, Any]) -> None:
    heading(f"N = {len(frame):,}, n = {n:,}")
    ratios = []
    for case, (batch, replicates) in cases.items():
        peer = ["Rscript", HERE / "samplers.R", case, path, n, batch]
        ratios.append(race(case, peer, frame, {case: design(case, n)}, replicates))
    print(f"{'geometric mean':<50}{statistics.geometric_mean(ratios):>10,.1f}")
    floor(frame, n)


def against_loops(frame: pd.DataFrame, path: Path, svy: str | None) -> None:
    heading("Loops, N = 589, n = 200")
    script, srs = ["Rscript", HERE / "samplers.R"], {"srs": design("srs", 200)}
    if has_r("sampling", "survey"):
        cases = ("poisson", "random_systematic", "systematic", "srs_replace", "srs")
        five = {case: design(case, 200) for case in cases}
        race("sampling, five designs", [*script, "sampling", path, 200, 5000], frame, five, 50_000)
        race("sampling + survey, SRS", [*script, "survey", path, 200, 300], frame, srs, 200_000)
    if svy:
        race("svy, SRS", [svy, HERE / "svy_loop.py", path, 200, 200], frame, srs, 200_000)


def floor(frame: pd.DataFrame, n: int) -> None:
    """NumPy making n random positions and gathering their values, and nothing else."""
    rng, y, batch = np.random.default_rng(0), frame.y.to_numpy(), 100_000 // n

    def work() -> None:
        for _ in range(100):
            y.take(rng.integers(len(y), size=batch * n))

    best = min(seconds(work) for _ in range(ROUNDS)) / (100 * batch) * 1e6
    print(f"{'floor':<38}{best:>12,.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["loops", "belgian", "million"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--svy", metavar="PYTHON", help="an interpreter that has svy installed")
    args = parser.parse_args()
    names = {"Tot04": "x", "TaxableIncome": "y", "Men04": "a", "Women03": "b"}
    belgian = ss.load("belgian")[list(names)].rename(columns=names)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frame.csv"
        belgian.to_csv(path, index=False)
        if "loops" in args.only:
            against_loops(belgian, path, args.svy)
        if "belgian" in args.only and has_r("sondage"):
            against_sondage(belgian, path, 200, BELGIAN)
        if "million" in args.only and has_r("sondage"):
            million = ss.synthetic(1_000_000, distribution="lognorm", parameters={"s": 1})
            million.to_csv(path, index=False)
            against_sondage(million, path, 1000, MILLION)


if __name__ == "__main__":
    main()
