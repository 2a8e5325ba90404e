"""Replicates as a stream of long tables, so that a long run never has to fit in memory."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from simstrat.simulation.job import FIELDS, Piece, Span

#: `row` is the replicate's row in the summary, which holds its labels.
COLUMNS = ("row", "replicate", "n", "estimate", "variance", "df", "lower", "upper")
ROWS_PER_TABLE = 100_000

Table = dict[str, np.ndarray]
#: Gives all tables, or with a number at least those that hold earlier replicates than that.
Source = Callable[[int | None], Iterator[Table]]


class InMemory:
    def __init__(self) -> None:
        self.pieces: list[Piece] = []

    def saved(self, span: Span) -> Iterator[Span]:
        yield span

    def keep(self, piece: Piece) -> None:
        self.pieces.append(piece)

    def tables(self, before: int | None) -> Iterator[Table]:
        pieces = sorted(self.pieces, key=lambda piece: piece.span)
        return as_tables(p for p in pieces if before is None or p.span.start < before)


def as_tables(pieces: Iterable[Piece]) -> Iterator[Table]:
    """Pieces in order, recut so that the tables do not depend on how the run was divided."""
    held: list[Piece] = []

    def joined() -> Piece:
        span = held[0].span._replace(stop=held[-1].span.stop)
        return Piece(span, np.concatenate([piece.values for piece in held], axis=2))

    for piece in pieces:
        if held and held[0].span.design != piece.span.design:
            yield _table(joined())
            held = []
        held.append(piece)
        length = max(1, ROWS_PER_TABLE // piece.values.shape[1])
        while held and held[-1].span.stop - held[0].span.start >= length:
            whole = joined()
            cut = whole.span.start + length
            yield _table(part_of(whole, whole.span.start, cut))
            held = [part_of(whole, cut, whole.span.stop)] if cut < whole.span.stop else []
    if held:
        yield _table(joined())


def part_of(piece: Piece, start: int, stop: int) -> Piece:
    first = piece.span.start
    return Piece(
        Span(piece.span.design, start, stop), piece.values[:, :, start - first : stop - first]
    )


def _table(piece: Piece) -> Table:
    (design, start, stop), cells = piece.span, piece.values.shape[1]
    table = {name: values.ravel() for name, values in zip(FIELDS, piece.values, strict=True)}
    table["n"] = table["n"].astype(np.int64)
    table["row"] = np.repeat(np.arange(cells) + design * cells, stop - start)
    table["replicate"] = np.tile(np.arange(start, stop), cells)
    return table


def labelled(table: Table, keys: pd.DataFrame) -> pd.DataFrame:
    """A table with its rows' labels, text as categories, in front."""
    columns = {}
    for name, column in keys.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[name] = column.to_numpy()[table["row"]]
        else:
            codes, categories = pd.factorize(column)
            columns[name] = pd.Categorical.from_codes(codes[table["row"]], categories)
    figures = {name: table[name] for name in COLUMNS if name != "row"}
    # A sweep over n has a label of that name, and the replicates' own n follows it.
    return pd.DataFrame(
        columns | {(f"{k}_drawn" if k in columns else k): v for k, v in figures.items()}
    )
