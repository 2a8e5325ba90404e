"""Run a study."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstrat.populations.columns import Columns
from simstrat.simulation.engine import execute
from simstrat.simulation.job import Job
from simstrat.simulation.request import Request
from simstrat.study.study import Study, add_report, as_study


def simulate(
    frame: pd.DataFrame | str | os.PathLike[str],
    y: Columns,
    designs: Mapping[str, Any],
    estimators: Mapping[str, Any] | None = None,
    *,
    parameter: str = "mean",
    by: Columns | None = None,
    denominator: str | None = None,
    quantile: float | None = None,
    replicates: int | None = None,
    precision: float | None = None,
    seed: int = 1,
    level: float = 0.95,
    n_jobs: int = -1,
    backend: str = "auto",
    scheduler: str | None = None,
    population: str | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    replay: int | None = None,
) -> Study:
    """Draw `replicates` samples under each design, and run every estimator on them.

    parameter, by, denominator, quantile
        What to estimate of each `y`: its "mean", "total", "proportion", "ratio" or "quantile",
        in the population or in each domain of `by`.
    replicates, precision
        1,000 replicates by default. With `precision`, each design runs until its Monte Carlo
        standard errors are that small, and `replicates` is the cap (a million by default).
    seed
        With a design's name it fixes that design's samples, whatever else is in the study and
        however it is run. More replicates extend fewer.
    n_jobs, backend, scheduler
        Workers (-1 for all cores) and their kind: "auto", "threads", "processes" or "dask".
    population
        The frame's name in the tables.
    output, overwrite
        A folder that replicates stream to. Running the study again resumes or extends it; another
        study is refused unless `overwrite` is set.
    replay
        Run only this replicate, here, and let an exception in your own code through.

    >>> import simstrat as ss
    >>> study = simulate("belgian", "Tot04", {"srs": ss.SRS(n=180)}, replicates=2000)
    >>> round(study.summary.theory_variance.item())
    3009854
    """
    return as_study(execute(Job(Request(**locals())), add_report))
