"""Get a frame by name or from a file."""

import os
from pathlib import Path

import pandas as pd

from simstrat.errors import unknown
from simstrat.populations.bundled import BUNDLED, read_bundled


def load(source: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """A bundled population, or the table in a CSV file.

    >>> len(load("belgian"))
    589
    """
    if isinstance(source, pd.DataFrame):
        return source
    if source in BUNDLED:
        return read_bundled(str(source))
    if not Path(source).is_file():
        raise unknown("file or population", str(source), BUNDLED)
    return pd.read_csv(source, keep_default_na=False, na_values=[""])
