"""Take checked arrays out of a frame. Every column that the package uses comes through here."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Floats, Ints
from simstrat.errors import InputError, listed, unknown

Columns = str | Sequence[str]


def as_names(names: Columns) -> list[str]:
    """One column name or several, as a list."""
    return list(names) if pd.api.types.is_list_like(names) else [names]  # type: ignore[list-item]


def find(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """The frame's own spelling of a column name, ignoring case and surrounding spaces."""
    if name in frame.columns:
        return name
    wanted = str(name).strip().casefold()
    alike = [each for each in frame.columns if str(each).strip().casefold() == wanted]
    if len(alike) != 1:
        raise unknown("column", name, frame.columns)
    return alike[0]


def numeric(frame: pd.DataFrame, name: Hashable, *, allow_missing: bool = False) -> Floats:
    """A column as a new, writable float array. Text, missing or infinite values are errors."""
    column = frame[find(frame, name)]
    values = np.array(pd.to_numeric(column, errors="coerce").astype("float64"))
    bad = ~np.isfinite(values)
    if allow_missing:
        bad &= column.notna().to_numpy()
    if bad.any():
        raise InputError(
            f"Column {name!r} has {bad.sum():,} text, missing or infinite values, first in rows "
            f"{listed(np.flatnonzero(bad)[:5] + 1)}. Correct them or leave those rows out."
        )
    return values


def labels(frame: pd.DataFrame, by: Columns) -> tuple[Ints, pd.Index]:
    """Each row's group number, and the sorted labels (a MultiIndex for several columns)."""
    names = [find(frame, name) for name in as_names(by)]
    for name in names:
        if missing := int(frame[name].isna().sum()):
            raise InputError(
                f"Column {name!r} has no label in {missing:,} rows. "
                "Give them a label or leave those rows out."
            )
    groups = frame.groupby(names, sort=True, observed=True)
    return np.array(groups.ngroup(), np.int64), groups.size().index


def label_text(label: object) -> str:
    """A label as it is shown; the parts of a combined label are joined by ' / '."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def by_label(values: Mapping[Any, Any] | pd.Series, index: pd.Index, what: str) -> list[Any]:
    """`values` in the order of `index`. An unknown or missing label is an error."""
    given = {label_text(key): value for key, value in values.items()}
    wanted = [label_text(label) for label in index]
    if extra := sorted(given.keys() - set(wanted)):
        raise unknown(f"label in {what}", extra[0], wanted)
    if absent := [label for label in wanted if label not in given]:
        raise InputError(f"{what} has no value for {listed(absent)}. Give one for every label.")
    return [given[label] for label in wanted]
