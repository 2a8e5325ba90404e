"""From a job and its tallies to the tables and the manifest of its results."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

import simstrat
from simstrat.populations.fingerprint import frame_hash
from simstrat.simulation.describe import code_hash, describe
from simstrat.simulation.folder import FORMAT_VERSION
from simstrat.simulation.job import Arm, Job
from simstrat.simulation.measures import Tally
from simstrat.simulation.replicates import Source
from simstrat.simulation.results import Results

_PACKAGES = ("numpy", "pandas", "scipy", "numba", "joblib", "pyarrow")


def new_tally(arm: Arm) -> Tally:
    targets = [target for target, _ in arm.cells]
    # A sum of n terms can be off by about n roundings.
    rounding = np.finfo(np.float64).eps * (256 + arm.plan.expected_n)
    return Tally(
        np.array([t.truth for t in targets]), np.array([t.scale for t in targets]) * rounding
    )


def identity(job: Job) -> dict[str, Any]:
    """All that the replicates depend on. A folder resumes only a study with the same identity."""
    request, estimators = job.request, job.request.estimators or {}
    settings = ("seed", "level", "parameter", "by", "denominator", "quantile")
    components = {"designs": request.designs, "estimators": estimators}
    return {
        "simstrat": simstrat.__version__,
        "population": job.population,
        "data_hash": frame_hash(job.frame),
        "y": list(dict.fromkeys(target.y for target in job.targets)),
        **{name: describe(getattr(request, name)) for name in settings},
        **describe(components),
        "code": {
            f"{axis}.{name}": digest
            for axis, named in components.items()
            for name, each in named.items()
            if (digest := code_hash(each))
        },
    }


def results(
    job: Job, tallies: list[Tally], source: Source, known: dict[str, Any] | None = None
) -> Results:
    """`known` is the job's identity, if that has been worked out already."""
    request, population = job.request, job.population
    parts = [_summary(job, arm, tally) for arm, tally in zip(job.arms, tallies, strict=True)]
    summary = pd.DataFrame({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
    notes = pd.DataFrame(
        [(population, *note) for note in dict.fromkeys(job.notes)],
        columns=["population", "design", "estimator", "kind", "text"],
        dtype=str,
    )
    manifest = {
        "format_version": FORMAT_VERSION,
        **(known or identity(job)),
        "replicates": request.cap,
        "precision": describe(request.precision),
        "versions": _versions(),
        "config": request.config and dict(request.config),
    }
    return Results(summary, notes, _allocations(job), _profile(job), manifest, source)


def _summary(job: Job, arm: Arm, tally: Tally) -> dict[str, Any]:
    measures = tally.measures()
    targets = [target for target, _ in arm.cells]
    analyses = [arm.analyses[name] for _, name in arm.cells]
    baseline = np.array([target.srs_variance(arm.plan.expected_n) for target in targets])
    baseline[~(baseline > 0)] = np.nan
    theory = np.array([a.theory_variance(t) for a, t in zip(analyses, targets, strict=True)])
    same = {"parameter": job.request.parameter, "level": float(job.request.level)}
    return {
        "population": [job.population] * len(targets),
        "y": [target.y for target in targets],
        "domain": [target.domain for target in targets],
        "design": [arm.name] * len(targets),
        "estimator": [name for _, name in arm.cells],
        **measures,
        "theory_variance": np.where(theory <= tally.rounding**2, 0.0, theory),
        "deff": measures["variance"] / baseline,
        "deff_mcse": measures["variance_mcse"] / baseline,
        **{name: [value] * len(targets) for name, value in same.items()},
        "side": [analysis.side for analysis in analyses],
        "variance_method": [analysis.variance_method for analysis in analyses],
    }


def _allocations(job: Job) -> pd.DataFrame:
    columns = ["population", "design", "stratum", "N", "n"]
    parts = [
        arm.plan.allocation.assign(population=job.population, design=arm.name)[columns]
        for arm in job.arms
        if arm.plan.allocation is not None
    ]
    if parts:
        return pd.concat(parts, ignore_index=True)
    return pd.DataFrame(columns=columns, dtype=str).astype({"N": np.int64, "n": np.int64})


def _profile(job: Job) -> pd.DataFrame:
    rows = []
    for name, values in {target.y: target.values for target in job.targets}.items():
        y = pd.Series(values)
        figures = {"mean": y.mean(), "sd": y.std(), "minimum": y.min(), "median": y.median()}
        figures |= {"maximum": y.max(), "skewness": y.skew()}
        rows.append({"population": job.population, "y": name, "N": len(y)} | figures)
    return pd.DataFrame(rows)


@cache
def _versions() -> dict[str, str]:
    own = {"simstrat": simstrat.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}
