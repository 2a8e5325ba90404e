"""What the benchmarks share: processor time, and calls to peers that are already installed."""

import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).parent
ROUNDS = 3


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    began = clock()
    work()
    return clock() - began


def has_r(*packages: str) -> bool:
    """Whether R has these packages. If not, it says so."""
    loads = "; ".join(f"library({name})" for name in packages)
    command = ["Rscript", "-e", loads]
    if shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0:
        return True
    print(f"R with {', '.join(packages)} is not installed, so that comparison is skipped.")
    return False


def reported(*command: object) -> list[float]:
    """The numbers on the last line that another process prints."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[1]} failed:\n{done.stderr}")
    return [float(word) for word in done.stdout.splitlines()[-1].split()]
