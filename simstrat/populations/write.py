"""Write files so that they are whole or absent, and so that users' text stays text."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstrat.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TEMPORARY_PREFIX = ".writing-"
# What a spreadsheet would run, and the same already behind apostrophes.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same ending, which replaces `path` once it is written."""
    path = Path(path)
    temporary = path.with_name(f"{TEMPORARY_PREFIX}{secrets.token_hex(4)}-{path.name}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def escaped(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula, behind an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescaped(cell: Any) -> Any:
    """The inverse of `escaped`."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _FORMULA.match(cell) else cell


def write_table(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """Write CSV, xlsx or Parquet, by the file's ending, without the index."""
    writers = {".csv": _csv, ".xlsx": _xlsx, ".parquet": _parquet}
    path = Path(path)
    if path.suffix.lower() not in writers:
        raise InputError(f"Cannot write {path}. End its name in .csv, .xlsx or .parquet.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as temporary:
        writers[path.suffix.lower()](frame, temporary)


def _csv(frame: "pd.DataFrame", path: Path) -> None:
    safe = frame.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.map(escaped)
    )
    safe.rename(columns=escaped).to_csv(path, index=False, lineterminator="\n")


def _xlsx(frame: "pd.DataFrame", path: Path) -> None:
    import pandas as pd

    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        frame.to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type in "fe":  # Text that openpyxl took for a formula or an error.
                    cell.data_type = "s"


def _parquet(frame: "pd.DataFrame", path: Path) -> None:
    frame.to_parquet(path, index=False)
