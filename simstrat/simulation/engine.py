"""Run a job: find the replicates that are missing, compute them, and tally them in order."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Protocol

import numpy as np

from simstrat.simulation import tables
from simstrat.simulation.blocks import blocks
from simstrat.simulation.folder import Folder
from simstrat.simulation.job import Arm, Job, Piece, ReplicateError, Span
from simstrat.simulation.measures import Tally
from simstrat.simulation.replicates import InMemory
from simstrat.simulation.results import Results
from simstrat.simulation.store import Store
from simstrat.simulation.workers import Workers

# A span is one task and one saved file: long enough to be worth both, short enough to lose.
_BLOCKS_PER_SPAN = 8
_ESTIMATES_PER_SPAN = 100_000
_SLOW_SPAN = 100

Finish = Callable[[Results, Folder], None]


class Keeper(Protocol):
    def saved(self, span: Span) -> Iterator[Piece | Span]:
        """The span in order: pieces where they are kept, and the spans that are not."""
        ...

    def keep(self, piece: Piece) -> None: ...


def execute(job: Job, finish: Finish | None = None) -> Results:
    """The results, saved if the job has an output. `finish` runs while the folder is still held."""
    request = job.request
    if request.replay is not None:
        return _replay(job, request.replay)
    if request.output is None:
        kept = InMemory()
        return tables.results(job, _run(job, kept), kept.tables)
    with Folder(request.output) as folder:
        identity = tables.identity(job)
        store = Store(folder, job, identity)
        with _resumable(folder):
            tallies = _run(job, store)
            lengths = [int(tally.sums["replicates"][0]) for tally in tallies]
            folder.save(tables.results(job, tallies, lambda _: store.tables(lengths), identity))
        results = folder.open()
        if finish is not None:
            finish(results, folder)
        return results


@contextmanager
def _resumable(folder: Folder) -> Iterator[None]:
    kept = f"The finished blocks are kept in {folder.path}: run the study again to resume."
    try:
        yield
    except KeyboardInterrupt:
        logging.getLogger("simstrat").warning(kept)
        raise
    except OSError as error:
        raise OSError(f"The run stopped, perhaps for lack of space: {error}. {kept}") from error


def _run(job: Job, keeper: Keeper) -> list[Tally]:
    request, tallies = job.request, [tables.new_tally(arm) for arm in job.arms]
    active, done = list(range(len(job.arms))), 0
    with Workers(job.arms, request) as workers, _progress(request.cap * len(active)) as advance:
        for stop in [request.cap] if request.precision is None else _checkpoints(request.cap):
            wanted = [Span(design, done, stop) for design in active]
            for piece in _pieces(job, wanted, keeper, workers):
                tallies[piece.span.design].add(piece.values)
                advance(piece.span.stop - piece.span.start)
            done = stop
            if request.precision is not None:
                active = [d for d in active if _imprecision(tallies[d]) > request.precision]
                if not active:
                    break
    for design in active if request.precision is not None else []:
        job.warn(
            job.arms[design].name,
            "",
            f"The precision is {_imprecision(tallies[design]):.2g}, not {request.precision:g}, "
            f"at the cap of {request.cap:,} replicates. Raise replicates.",
        )
    return tallies


def _pieces(job: Job, wanted: list[Span], keeper: Keeper, workers: Workers) -> Iterator[Piece]:
    """The wanted replicates in order, read where they are kept and computed where not."""
    gaps: list[Span] = []

    def fill() -> Iterator[Piece]:
        for piece in workers.compute(s for gap in gaps for s in _cut(job.arms[gap.design], gap)):
            keeper.keep(piece)
            yield piece
        gaps.clear()

    for span in wanted:
        for part in keeper.saved(span):
            if isinstance(part, Span):
                gaps.append(part)
                continue
            if gaps and gaps[-1].design == span.design:
                yield from fill()
            yield part
    yield from fill()


def _cut(arm: Arm, gap: Span) -> Iterator[Span]:
    """Spans of whole blocks. Slow estimators get shorter ones, for which blocks are redrawn."""
    most = _SLOW_SPAN if arm.is_slow else arm.block_size * _BLOCKS_PER_SPAN
    most = max(1, min(most, _ESTIMATES_PER_SPAN // len(arm.cells)))
    if not arm.plan.compiled:
        most = arm.block_size
    start = gap.start
    while start < gap.stop:
        stop = min(start + most, gap.stop)
        last = next(blocks(arm.block_size, stop, stop + 1))
        if stop < gap.stop and last.start > start:
            stop = last.start
        yield Span(gap.design, start, stop)
        start = stop


def _checkpoints(cap: int) -> Iterator[int]:
    """Where precision is looked at. They are fixed, so that the stopping point is reproducible."""
    for power in count(2):
        for digits in (10, 15, 20, 30, 40, 50, 70):
            yield min(digits * 10**power, cap)
            if digits * 10**power >= cap:
                return


def _imprecision(tally: Tally) -> float:
    """The largest standard error: of bias and RMSE as shares of the RMSE, and of coverage."""
    measures = tally.measures()
    rmse = np.where(measures["rmse"] > 0, measures["rmse"], np.nan)
    errors = [measures["bias_mcse"] / rmse, measures["rmse_mcse"] / rmse, measures["coverage_mcse"]]
    return float(np.nan_to_num(errors).max())


def _replay(job: Job, replicate: int) -> Results:
    kept, tallies = InMemory(), [tables.new_tally(arm) for arm in job.arms]
    for design, arm in enumerate(job.arms):
        try:
            values = arm.compute(replicate, replicate + 1)
        except ReplicateError as error:
            raise (error.__cause__ or error) from None
        kept.keep(Piece(Span(design, replicate, replicate + 1), values))
        tallies[design].add(values)
    return tables.results(job, tallies, lambda _: kept.tables(None))


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Simulating", total=total)
        yield lambda steps: bar.advance(task, steps)
