"""Find the table in a grid of cells: below its titles, above its footnotes, between blank rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from simstrat.arrays import Bools, Ints
from simstrat.errors import listed
from simstrat.populations.numerals import MISSING_WORDS, Text, is_numeral
from simstrat.populations.reading.options import Reading

#: How many rows are looked at to find the separator and the header.
HEAD = 300
Row = Sequence[str]
_FOOTNOTE = re.compile(
    r"(?i)[#*©†]|```|\(\d+ rows?|(sources?|notes?|quelle|fuente|fonte|bron|källa|kilde)\s*:"
)


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def header_row(rows: Sequence[Row], reading: Reading) -> int:
    """The position of the row of column names, or −1 if the user says that there is none."""
    used = [i for i, row in enumerate(rows) if filled(row)]
    if not used:
        raise reading.error("There is no table in it. Check that it is the right file.")
    if reading.header is not None:
        if reading.header and reading.header - 1 not in used:
            raise reading.error(f"header is {reading.header}, but that line holds no names.")
        return reading.header - 1
    top = _likely_header(rows, used)
    if all(is_numeral(cell) for cell in rows[top] if cell.strip()):
        raise reading.error(
            f"Line {top + 1} holds numbers where the names of the columns should be. Set the "
            f"reading option header to {top + 1} if they are names, or to 0 if there are none."
        )
    if above := [_first_cell(rows[i])[:40] for i in used if i < top]:
        reading.note(f"The names are in line {top + 1}. Skipped above them: {listed(above, 2)}.")
    return top


def _likely_header(rows: Sequence[Row], used: list[int]) -> int:
    """The first row that is as full as the table's rows usually are."""
    counts = Counter(filled(rows[i]) for i in used)
    width = max(counts, key=lambda count: (counts[count] * count, count))
    full = [i for i in used if filled(rows[i]) >= width]
    top = next((i for i, below in pairwise(full) if not _is_preamble(rows, i, below)), full[-1])
    if not _has_figures(rows[top]) or _names_are_years(rows[top]):
        return top
    # That is data, so the header above it leaves some columns without a name.
    least = max(width / 2, min(2, width - 1))
    above = [i for i in used if i < top and filled(rows[i]) >= least and not _has_figures(rows[i])]
    return max(above, key=lambda i: (filled(rows[i]), i), default=top)


def _is_preamble(rows: Sequence[Row], top: int, below: int) -> bool:
    """Whether a row as wide as the table is a comment or a title, with the true header below."""
    if _has_figures(rows[below]) and not _names_are_years(rows[below]):
        return False
    first = _first_cell(rows[top])
    if first.startswith("# ") or first.endswith(":"):
        return True
    # In a table of labels alone, nothing tells a header from a row.
    if not any(map(_has_figures, rows[below + 1 : below + 8])):
        return False
    is_set_apart = not all(map(filled, rows[top:below])) and filled(rows[below + 1]) > 0
    is_narrow = filled(rows[top]) < max(filled(rows[below]), 2)
    return is_set_apart or (is_narrow and " " in first)


def _has_figures(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return any(is_numeral(cell) or cell.lower() in MISSING_WORDS[:3] for cell in cells)


def _names_are_years(row: Row) -> bool:
    figures = [cell.strip() for cell in row if is_numeral(cell)]
    if len(figures) < 2 or not all(re.fullmatch(r"(19|20)\d\d", cell) for cell in figures):
        return False
    return all(abs(int(a) - int(b)) == 1 for a, b in pairwise(figures))


def _first_cell(row: Row) -> str:
    return next(cell.strip() for cell in row if cell.strip())


def data_rows(present: Sequence[Bools], first: Text, reading: Reading) -> Ints:
    """The rows that are neither blank nor footnotes. `first` is the first column, as text."""
    counts = np.sum(present, axis=0)
    rows = np.flatnonzero(counts)
    if not rows.size:
        raise reading.error("There are no rows below the names of the columns.")
    if (wide := np.flatnonzero(counts > 1)).size:
        tail = rows[rows > wide[-1]]
        cells = [cell or "" for cell in first.take(tail[:HEAD]).to_pylist()]
        for i, (row, cell) in enumerate(zip(tail, cells, strict=False)):
            # Anything less plain may be a unit without answers, and stays.
            if _FOOTNOTE.match(cell) or (row > wide[-1] + i + 1 and cell.count(" ") >= 2):
                reading.warn(f"Skipped as notes below the table: {listed(cells[i:], 2)}.")
                rows = rows[rows < row]
                break
    if blank := int(rows[-1] - rows[0] + 1 - len(rows)):
        if len(present) == 1:
            reading.warn(
                f"Skipped {blank:,} blank rows. If they are missing values, write NA in them."
            )
        else:
            reading.note(f"Skipped {blank:,} blank rows.")
    return rows


def column_names(header: Row, positions: Sequence[int], reading: Reading) -> list[str]:
    """Tidy, distinct names. Repeated ones are all numbered, so that none is used by mistake."""
    cells = [header[j] if j < len(header) else "" for j in positions]
    names = [
        " ".join(unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", cell)).split())
        or f"column_{j + 1}"
        for j, cell in zip(positions, cells, strict=True)
    ]
    counts = Counter(names)
    for name in (name for name, count in counts.items() if count > 1):
        places = [k for k, each in enumerate(names) if each == name]
        for k in places:
            names[k] = f"{name} (column {positions[k] + 1})"
        reading.warn(f"Columns share a name, and are now {listed(names[k] for k in places)}.")
    return names
