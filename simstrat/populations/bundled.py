"""The populations that ship with the package. `data/README.md` credits them."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

BUNDLED = {
    "abundance": "400 cells of a 20 × 20 grid: a count, and two ways to stratify",
    "belgian": "589 Belgian municipalities: inhabitants and taxable income",
    "mu284": "284 Swedish municipalities: inhabitants, revenue and council seats",
    "quakes": "1,000 earthquakes near Fiji: place, depth and magnitude",
    "schools": "6,194 Californian schools in 757 districts: test scores and pupils",
    "swiss": "2,896 Swiss municipalities: land use, inhabitants and households",
}


def read_bundled(name: str) -> "pd.DataFrame":
    import pandas as pd  # Not at the top: `simstrat list` needs only the names.

    (path,) = (Path(__file__).parent / "data").glob(f"{name}.csv*")
    return pd.read_csv(path, dtype={"cds": str}, keep_default_na=False, na_values=[""])
