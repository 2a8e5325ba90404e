"""Look over a frame for rows that should not be in it."""

import re

import numpy as np
import pandas as pd

from simstrat.errors import listed
from simstrat.populations.columns import (
    find,
    folded,
    holds_labels,
    label_codes,
    label_text,
    numbers_in,
    row_numbers,
)
from simstrat.populations.numerals import MISSING_WORDS, is_numeral
from simstrat.populations.reading.options import Reading

_TOTAL = re.compile(
    r"(grand |sub)?(totaa?l[est]?|sum|summ[ae]|somme|(ins)?gesamt(summe|ergebnis)?|ensemble|razem"
    r"|celkem|yhteensä|i alt|итого|всего|合計|合计|总计)( général| general)?:?"
)


def without_bad(frame: pd.DataFrame, names: list[str], reading: Reading) -> pd.DataFrame:
    """The rows with a finite number, or in a column of labels a label, in each of the columns."""
    for name in (find(frame, name) for name in names):
        if holds_labels(frame, name):
            bad, fault = label_codes(frame[name])[0] < 0, "no label"
        else:
            values = numbers_in(frame, name)[0]
            bad, fault = ~np.isfinite(values), "a text, missing or infinite value"
            if frame[name].dtype.kind not in "biuf":
                frame = frame.copy(deep=False)
                frame[name] = values
        if bad.all():
            raise reading.error(f"Every row has {fault} in {name!r}, so none would be left.")
        if bad.any():
            reading.warn(
                f"Dropped {bad.sum():,} of {len(bad):,} rows with {fault} in {name!r}, first "
                f"rows {listed(row_numbers(frame, bad))}."
            )
            frame = frame[~bad]
            frame.attrs["filtered"] = True
    return frame


def warn_of_duplicates(frame: pd.DataFrame, id: list[str], reading: Reading) -> None:
    """Check the ID columns, or else a column whose name says that it is one."""
    names = [find(frame, name) for name in id] or _likely_id(frame)
    if not names:
        return
    ids = frame[names]
    repeated = np.asarray(ids.duplicated() & ids.notna().all(axis=1))
    # Unless it is called just that, an ID that often repeats is a cluster's.
    if repeated.any() and (id or folded(names[0]) == "id" or repeated.mean() <= 0.25):
        values = ids[repeated].drop_duplicates().head(3).itertuples(index=False, name=None)
        reading.warn(
            f"{repeated.sum():,} rows have a duplicate ID in {listed(names)}, such as "
            f"{listed(map(label_text, values))}, first rows {listed(row_numbers(frame, repeated))}"
            ". Each counts as a unit of its own."
        )


def _likely_id(frame: pd.DataFrame) -> list[str]:
    if "formula_1" in frame or not frame.columns.is_unique:  # A draw may select a unit twice.
        return []
    plain = [name for name in frame.columns if folded(name) == "id"]
    first = [n for n in frame.columns[:1] if re.search(r"(?i:[_ .]id$|^id[_ .])|I[Dd]$", str(n))]
    return plain[:1] or first


def warn_of_headings(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn of a row of units below the header, and of the header repeated among the rows."""
    if len(frame) < 3 or frame.shape[1] < 2:
        return
    figures = frame.head(8).map(lambda cell: is_numeral(str(cell))).to_numpy()
    words = frame.iloc[0].map(lambda cell: str(cell).lower() not in MISSING_WORDS).to_numpy(bool)
    if not figures[0].any() and (figures[1:].all(axis=0) & words).any():
        reading.warn(
            f"The first row has text ({listed(frame.iloc[0].dropna())}) where the others have "
            "numbers, and counts as a unit. If it belongs to the header, remove it."
        )
    if all(dtype.kind == "O" for dtype in frame.dtypes):
        repeated = np.all([frame.iloc[:, j].isin([frame.columns[j]]) for j in (0, -1)], axis=0)
        if repeated.any():
            reading.warn(
                f"Rows {listed(row_numbers(frame, repeated))} repeat the header, and count as "
                "units. Remove them."
            )


def warn_of_total(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn if the last row is called a total, or has blanks and sums the rows above it."""
    if len(frame) < 3:
        return
    last = frame.iloc[-1]
    for j, (name, cell) in enumerate(last.items()):
        is_total = isinstance(cell, str) and _TOTAL.fullmatch(folded(cell))
        if is_total and (frame.iloc[:, j] == cell).sum() == 1:
            reading.warn(
                f"The last row is called {cell!r}, and counts as a unit. If it sums the others, "
                f'leave it out with the reading option where: "{name} != {cell}".'
            )
            return
    if len(frame) > 3 and (last.isna() & frame.iloc[:-1].notna().all()).any():
        for name, column in frame.select_dtypes("number").items():
            above, end = column.iloc[:-1].astype(float), column.astype(float).iloc[-1]
            if (above != 0).sum() > 2 and abs(above.sum() - end) <= 1e-9 * abs(end):
                reading.warn(
                    f"The last row's {name!r} is the total of the rows above, and counts as a "
                    "unit. If it is none, remove it."
                )
                return
