"""A study made ready to run: every design prepared, and every estimator checked against it."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstrat.arrays import Floats
from simstrat.designs.design import check_frame
from simstrat.designs.plan import Plan, prepare
from simstrat.designs.samples import SampleError
from simstrat.errors import InputError, InputWarning, warn
from simstrat.estimation.analysis import Analysis
from simstrat.estimation.targets import Target, make_targets
from simstrat.limits import check_memory
from simstrat.populations.load import load
from simstrat.simulation.blocks import block_size, blocks, stream
from simstrat.simulation.request import Request

#: What a replicate records, for each target and estimator.
FIELDS = ("estimate", "variance", "df", "lower", "upper", "n")


class Span(NamedTuple):
    """The replicates from `start` to before `stop`, of the design with this number."""

    design: int
    start: int
    stop: int


class Piece(NamedTuple):
    span: Span
    #: Fields × cells × replicates, where a cell is a target under an estimator.
    values: Floats


class Arm:
    """One design with all the estimators, which see the same samples."""

    def __init__(self, name: str, plan: Plan, analyses: dict[str, Analysis], seed: int) -> None:
        self.name, self.plan, self.analyses, self.seed = name, plan, analyses, seed
        self.block_size = block_size(plan)
        self.compiled = plan.compiled and all(each.compiled for each in analyses.values())
        self.is_slow = not self.compiled or any(each.resampled for each in analyses.values())
        targets = next(iter(analyses.values())).targets
        self.cells: list[tuple[Target, str]] = [(t, name) for t in targets for name in analyses]

    def compute(self, start: int, stop: int) -> Floats:
        values, step = np.empty((len(FIELDS), len(self.cells), stop - start)), len(self.analyses)
        for block in blocks(self.block_size, start, stop):
            first, last = max(start, block.start), min(stop, block.stop)
            rng = stream(self.seed, (self.name,), block.number)
            with self._blamed(block.start, None):
                samples = self.plan.draw_block(block.stop - block.start, rng)
            samples = samples.slice(first - block.start, last - block.start)
            out = values[:, :, first - start : last - start]
            out[-1] = samples.n
            for e, (name, analysis) in enumerate(self.analyses.items()):
                if analysis.has_shortcut:
                    out[:2, e::step] = analysis.look_up(samples)
                    continue

                def rng_of(b: int, name: str = name, first: int = first) -> np.random.Generator:
                    return stream(self.seed, (self.name, name), first + b)

                with self._blamed(first, name):
                    out[:-1, e::step] = analysis.run(samples, rng_of)
        for e, analysis in enumerate(self.analyses.values()):
            if analysis.has_shortcut:
                own = values[:, e::step]
                own[:-1] = analysis.finish(own[0], own[1], own[-1, 0])
        return values

    @contextmanager
    def _blamed(self, first: int, estimator: str | None) -> Iterator[None]:
        try:
            yield
        except SampleError as error:
            who = f"Design {self.name!r}" + (f", estimator {estimator!r}," if estimator else "")
            replicate = first + error.index
            raise ReplicateError(
                f"{who} failed in replicate {replicate}: {_described(error.__cause__)} "
                f"To run that replicate alone, with its traceback, add replay={replicate}."
            ) from error.__cause__


class ReplicateError(InputError):
    """A user's design or estimator raised an exception."""


class Job:
    """Building one finds all bad input, before any replicate runs or any file is touched."""

    def __init__(self, request: Request) -> None:
        self.request = request
        named = isinstance(request.frame, str | Path)
        self.frame: pd.DataFrame = load(request.frame)
        check_frame(self.frame)
        default = Path(request.frame).stem if named else "population"
        self.population = str(request.population or default)
        #: Rows of design, estimator, kind and text. An empty name stands for all.
        self.notes = [("", "", "note", text) for text in self.frame.attrs.get("notes", [])]
        self.targets = make_targets(
            self.frame,
            request.y,
            request.parameter,
            request.by,
            request.denominator,
            request.quantile,
        )
        self.truths = [target.truth for target in self.targets]
        self.arms = [self._arm(name, design) for name, design in request.designs.items()]
        if request.output is None and request.precision is None:
            rows = request.cap * len(self.arms) * len(self.arms[0].cells)
            remedy = "Give output, a folder that they stream to."
            check_memory(rows * 8 * len(FIELDS), f"Keeping {rows:,} estimates", remedy)

    def _arm(self, name: str, design: Any) -> Arm:
        request, analyses = self.request, {}
        with self._noting(name, ""):
            plan = prepare(design, self.frame)
        self.notes += [(name, "", "note", text) for text in plan.notes]
        for key, estimator in (request.estimators or {}).items():
            with self._noting(name, key):
                analyses[key] = Analysis(estimator, plan, self.frame, self.targets, request.level)
            self.notes += [(name, key, "note", text) for text in analyses[key].notes]
        return Arm(name, plan, analyses, request.seed)

    @contextmanager
    def _noting(self, design: str, estimator: str) -> Iterator[None]:
        """Say whose an error or warning is, and keep the warnings for the report."""
        who = f"Design {design!r}" + (f", estimator {estimator!r}" if estimator else "")
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                yield
        except InputError as error:
            raise InputError(f"{who}: {error}") from error
        for each in caught:
            if not issubclass(each.category, InputWarning):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
                continue
            self.warn(design, estimator, str(each.message))

    def warn(self, design: str, estimator: str, text: str) -> None:
        if not any(note[0] == design and note[3] == text for note in self.notes):
            warn(f"Design {design!r}: {text}")
        self.notes.append((design, estimator, "warning", text))


def _described(error: BaseException | None) -> str:
    if error is None or isinstance(error, InputError):
        return str(error)
    ours = str(Path(__file__).parents[1])
    steps = [
        s for s in traceback.extract_tb(error.__traceback__) if not s.filename.startswith(ours)
    ]
    where = f" (line {steps[0].lineno} of {Path(steps[0].filename).name})" if steps else ""
    return f"{type(error).__name__}: {error}{where}."
