"""What a study is asked to do."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstrat.errors import InputError, check_choice, check_flag, check_number, check_whole
from simstrat.estimation.simple import HorvitzThompson
from simstrat.limits import MAX_REPLICATES
from simstrat.populations.columns import Columns

DEFAULT_REPLICATES = 1_000
DEFAULT_CAP = 1_000_000


@dataclass
class Request:
    """The arguments of `simulate`, checked as far as they can be without the frame."""

    frame: Any
    y: Columns
    designs: Mapping[str, Any]
    estimators: Mapping[str, Any] | None = None
    parameter: str = "mean"
    by: Columns | None = None
    denominator: str | None = None
    quantile: float | None = None
    replicates: int | None = None
    precision: float | None = None
    seed: int = 1
    level: float = 0.95
    n_jobs: int = -1
    backend: str = "auto"
    scheduler: str | None = None
    population: str | None = None
    output: str | os.PathLike[str] | None = None
    overwrite: bool = False
    replay: int | None = None
    config: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        self.designs = _named(self.designs, "designs", "{'srs': simstrat.SRS(n=100)}")
        estimators = {"ht": HorvitzThompson()} if self.estimators is None else self.estimators
        self.estimators = _named(estimators, "estimators", "{'ratio': simstrat.Ratio(x='size')}")
        if self.precision is not None and not 0 < check_number("precision", self.precision) < 1:
            raise InputError(f"precision is {self.precision}, but must lie between 0 and 1.")
        default = DEFAULT_REPLICATES if self.precision is None else DEFAULT_CAP
        replicates = default if self.replicates is None else self.replicates
        #: The number of replicates, or the most under `precision`.
        self.cap = check_whole("replicates", replicates, most=MAX_REPLICATES)
        self.seed = check_whole("seed", self.seed, least=0)
        self.n_jobs = check_whole("n_jobs", self.n_jobs, least=-1024, most=1024)
        if self.n_jobs == 0:
            raise InputError("n_jobs is 0, but must be a number of workers, or -1 for all cores.")
        if self.replay is not None:
            self.replay = check_whole("replay", self.replay, 0, MAX_REPLICATES)
        check_flag("overwrite", self.overwrite)
        check_choice("backend", self.backend, ("auto", "threads", "processes", "dask"))
        if self.scheduler is not None:
            if self.backend not in ("auto", "dask"):
                raise InputError(f"scheduler is for Dask, but backend is {self.backend!r}.")
            self.backend = "dask"


def _named(components: Any, what: str, example: str) -> dict[str, Any]:
    if not isinstance(components, Mapping) or not components:
        raise InputError(f"{what} is {components!r}, but must map names to {what}: {example}.")
    named = {str(name): each for name, each in components.items()}
    if len(named) < len(components):
        raise InputError(f"Two {what} have the same name as text. Rename one.")
    return named
