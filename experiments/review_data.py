"""Find the populations of Er's review, and the sugarcane farms, as CSV files or R's own."""

import sys
from pathlib import Path

import pandas as pd

import simstrat as ss

CASES = pd.read_csv(Path(__file__).with_name("er_review.csv"))
# Variables that the R packages stratification and stratifyR keep in a larger table.
_TABLES = {"ME84": "Sweden", "P75": "Sweden", "REV84": "Sweden", "HHINCTOT": "SHS"}
_TABLES["Production"] = "sugarcane"


def population(folder: Path, name: str) -> pd.Series | None:
    """The variable's positive values, from anywhere under the folder; None if it is not there."""
    if not folder.is_dir():
        sys.exit(f"{folder} is not a folder.")
    for stem in (name, _TABLES.get(name, name)):
        for path in sorted(folder.rglob(f"{stem}.*")):
            if path.suffix.lower() in (".csv", ".rda", ".rdata"):
                frame = ss.load(path)
                x = frame[name] if name in frame else frame.iloc[:, -1]
                return x[x > 0].rename(name)
    return None


def populations(folder: Path) -> dict[str, pd.Series]:
    found = {name: population(folder, name) for name in CASES.population.unique()}
    if absent := [name for name, x in found.items() if x is None]:
        print(f"Not under {folder}, and so left out: {', '.join(absent)}.")
    return {name: x for name, x in found.items() if x is not None}
