"""Stratum boundaries beside R's strata.LH and stratifyR, warm and in CPU time.

The parts `forty` and `sugarcane` need --data. stratifyR takes about two minutes for `pareto`.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import stats

import simstrat as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "experiments"))
from review_data import CASES, population, populations


def warm(job):
    """The least of three times after a first run, and the result."""
    times = []
    for _ in range(4):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return min(times[1:]), result


def peer(name, seconds, *words):
    """Print the peer's time beside ours, and return its boundaries for each case."""
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), *words]
    if args.no_peers:
        return []
    done = shutil.which("Rscript") and subprocess.run(command, capture_output=True, text=True)
    if not done or done.returncode == 3:
        print(f"  {name} is not installed: skipped")
        return []
    if done.returncode:
        sys.exit(done.stderr)
    rows = [np.array(line.split(), float) for line in done.stdout.splitlines()]
    total = sum(row[0] for row in rows)
    print(f"  {name}: {total:.1f} s, {total / seconds:,.1f} times as long")
    return [row[1:] for row in rows]


def race(title, cases):
    seconds, results = warm(lambda: [ss.stratify(*case) for case in cases])
    proven = sum(each.optimal for each in results)
    print(f"{title}\n  exact: {seconds:.2f} s, {proven} of {len(cases)} proven optimal")
    if len(cases) == 1:
        print(f"  CV {results[0].cv:.7f}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.txt"
        path.write_text("".join(f"{L} {n} {' '.join(map(str, x))}\n" for x, L, n in cases))
        cuts = peer("strata.LH", seconds, "lh", str(path))
    if cuts:
        # Its strata are [lower, upper), and ours are (lower, upper].
        ratios = [
            ss.stratify(x, n=n, boundaries=np.nextafter(each, -np.inf)).cv / result.cv
            for (x, _, n), each, result in zip(cases, cuts, results, strict=True)
        ]
        misses = sum(ratio > 1 + 1e-9 for ratio in ratios)
        print(f"  it misses the optimum in {misses}, by up to {max(ratios) - 1:.2%}")


def forty():
    if not (data := args.data and populations(args.data)):
        return print("The review's cases need --data: skipped")
    rows = CASES[CASES.population.isin(data)].itertuples()
    return race("The review's cases", [(data[row.population], row.strata, row.n) for row in rows])


def sugarcane():
    if (x := args.data and population(args.data, "Production")) is None:
        return print("The sugarcane farms need --data: skipped")
    return race(f"Sugarcane, {x.nunique():,} distinct values, 6 strata", [(x, 6, 500)])


def pareto():
    law = stats.lomax(5.05, scale=8.2)
    seconds, result = warm(lambda: ss.stratify_distribution(law, 4, 0.15, 38.7, n=500, N=5000))
    print(f"Pareto II, 4 strata\n  simstrat: {seconds:.3f} s, cuts {result.boundaries.round(3)}")
    for cuts in peer("stratifyR", seconds, "pareto"):
        print(f"  its cuts {cuts.round(3)}")


def million():
    print("Log-normal values, all distinct, 6 strata: not proven")
    for count in (250_000, 500_000, 1_000_000):
        x = np.random.default_rng(1).lognormal(size=count)
        seconds, _ = warm(lambda x=x: ss.stratify(x, 6, 500))
        tracemalloc.start()
        ss.stratify(x, 6, 500)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {count:>9,}: {seconds:.2f} s, {peak / 1e6:.0f} MB, {peak / count:.0f} bytes each")


PARTS = {part.__name__: part for part in (forty, sugarcane, pareto, million)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, help="a folder of published data sets, csv or rda")
parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
parser.add_argument("--no-peers", action="store_true", help="time simstrat alone")
args = parser.parse_args()
for name in args.parts:
    PARTS[name]()
