"""Estimate from one collected sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Bools, Floats, Ints
from simstrat.designs.design import check_frame
from simstrat.designs.draw import RENAMED
from simstrat.designs.samples import Response, Samples, unwrapped
from simstrat.errors import InputError, check_choice, check_whole, listed, warn
from simstrat.estimation import collected
from simstrat.estimation.estimator import Estimator
from simstrat.estimation.known import Known, KnownFrame, KnownTotals
from simstrat.estimation.procedure import Estimates, Procedure, options_of
from simstrat.estimation.simple import Hajek, HorvitzThompson
from simstrat.estimation.targets import Target, make_targets
from simstrat.populations.columns import Columns, as_names, find, labels, numeric


def estimate(
    sample: pd.DataFrame,
    y: Columns,
    parameter: str = "mean",
    *,
    weight: str | None = None,
    strata: Columns | None = None,
    cluster: Columns | None = None,
    fpc: Columns | float | None = None,
    by: Columns | None = None,
    denominator: str | None = None,
    quantile: float | None = None,
    estimator: Any = None,
    population: pd.DataFrame | None = None,
    totals: Mapping[Any, Any] | None = None,
    N: float | None = None,
    level: float = 0.95,
    variance: str | None = None,
    interval: str | None = None,
    df: str | float | None = None,
    side: str | None = None,
    singletons: str | None = None,
    missing: str = "reweight",
    classes: Columns | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """Estimates, standard errors and intervals: a row for each y and each domain of `by`.

    A sample from `draw` needs only `y`, and gets the result that it would in a simulation. For any
    other, name its `weight`, `strata`, `cluster` and `fpc` columns. The last two take one column
    per stage, and `fpc` holds population counts. Without it, first-stage units count as drawn with
    replacement. Such a sample's mean divides by the sum of its weights.

    An `estimator` that uses auxiliary columns needs the `population` frame, or else `totals` (a
    total per numeric column, a mapping from label to count for the others) and `N`. `variance`,
    `interval`, `df`, `side` and `singletons` set its options; `seed` is for the bootstrap.

    Where y is missing, the weights of the rows that answered are raised to stand for the others in
    the same stratum, or in the same `classes`, with a warning. `missing="refuse"` stops instead.

    >>> sample = pd.DataFrame({"y": [1, 2, 3, 4, 5], "N": 10})
    >>> estimate(sample, "y", "total", fpc="N")[["estimate", "se", "df"]]
       estimate   se   df
    0      30.0  5.0  4.0
    """
    check_frame(sample)
    check_choice("missing", missing, ("reweight", "refuse"))
    drawn = collected.is_drawn(sample) and all(c is None for c in (weight, strata, cluster, fpc))
    if drawn:
        layers = collected.drawn_layers(sample)
        weights = _weights(sample, "weight")
        N = numeric(sample, "population_size")[0] if N is None and population is None else N
    else:
        layers = collected.named_layers(sample, strata, cluster, fpc)
        weights = _implied(layers, parameter) if weight is None else _weights(sample, weight)
    samples, stages = collected.assemble(layers, weights)
    if estimator is None:
        estimator = HorvitzThompson() if drawn or parameter == "total" else Hajek()
    if isinstance(estimator, Hajek) and parameter != "total" and N is None and totals is None:
        N = None if population is not None else float(weights.sum())  # It cancels.
    own = options_of(estimator)
    options = _changed(
        own, variance=variance, interval=interval, df=df, side=side, singletons=singletons
    )
    class_codes = layers[0].groups.codes if classes is None else labels(sample, classes)[0]
    rng = np.random.default_rng(check_whole("seed", seed, least=0))

    rows = []
    for name in as_names(y):
        if drawn and f"{find(sample, name)}{RENAMED}" in sample.columns:
            raise InputError(f"Column {name!r} is the design's. The frame's is '{name}{RENAMED}'.")
        answered = _answered(sample, [name, denominator], missing)
        # Rows without an answer get no weight, so another row's values can fill their gaps.
        data = sample.iloc[np.where(answered, np.arange(len(sample)), answered.argmax())]
        targets = make_targets(data, name, parameter, by, denominator, quantile)
        known = _known(data, population, totals, N)
        procedure = Procedure(estimator, options, stages, known, targets, level)
        block = samples if answered.all() else _responding(samples, answered, class_codes, name)
        result = _run(procedure, block, rng)
        if drawn and own._linear and not targets[0].is_ratio:
            _warn_of_unsteady_mean(parameter, weights, known.N)
        domains = [None] if by is None else labels(data, by)[1]
        for t, (target, domain) in enumerate(zip(targets, domains, strict=True)):
            n = _count(target, answered, layers[0].units.codes)
            _check_result(target, Estimates(*(each[t, 0] for each in result)), block)
            rows.append(
                {"y": target.y}
                | ({} if by is None else {"domain": domain})
                | _figures(result, t)
                | {
                    "n": n,
                    "missing": int((~answered).sum()),
                    "estimator": getattr(estimator, "__name__", type(estimator).__name__),
                    "variance_method": procedure.label(own._linear and not target.is_ratio),
                    "correction": "finite population" if procedure.corrects(block) else "none",
                }
            )
    if not rows:
        raise InputError("y is empty, but must name a column or several.")
    return pd.DataFrame(rows)


def _changed(estimator: Estimator, **given: Any) -> Estimator:
    """An estimator's options, with those that were given in their place."""
    options = {name: getattr(estimator, name) for name in vars(Estimator())}
    return Estimator(**options | {name: each for name, each in given.items() if each is not None})


def _weights(sample: pd.DataFrame, name: str) -> Floats:
    weights = numeric(sample, name)
    if (bad := np.flatnonzero(weights < 0)).size or not weights.any():
        raise InputError(
            f"Column {name!r} must hold weights that are 0 or more and not all 0, but "
            f"{len(bad):,} are negative. Use the design weights."
        )
    if weights.max() < 1:
        warn(f"All weights in {name!r} are below 1. If they are probabilities, use their inverses.")
    return weights


def _implied(layers: list[collected.Layer], parameter: str) -> Floats:
    if layers[-1].formula == "srs":
        return collected.implied_weights(layers)
    if parameter == "total" or len(layers) > 1 or layers[0].groups.count > 1:
        raise InputError("The sample's weights are unknown. Give weight, or fpc for every stage.")
    warn("No weight or fpc was given, so all rows count equally.")
    return np.ones(len(layers[0].units.codes))


def _known(
    data: pd.DataFrame, population: pd.DataFrame | None, totals: Any, N: float | None
) -> Known:
    if population is None:
        return KnownTotals(data, totals or {}, N)
    if totals is not None or N is not None:
        raise InputError("population already gives N and the totals. Leave those out.")
    check_frame(population)
    return KnownFrame(data, population)


def _answered(sample: pd.DataFrame, names: list[str | None], missing: str) -> Bools:
    columns = [
        numeric(sample, n, allow_missing=missing != "refuse") for n in names if n is not None
    ]
    answered = np.asarray(np.isfinite(columns).all(axis=0))
    if not answered.any():
        raise InputError(f"Column {names[0]!r} has no answers. Fill it in.")
    return answered


def _responding(samples: Samples, answered: Bools, classes: Ints, name: str) -> Samples:
    selected, answers = np.bincount(classes), np.bincount(classes, answered)
    if (thin := np.flatnonzero((answers < 2) & (answers < selected))).size:
        raise InputError(
            f"{name!r} has fewer than two answers in {len(thin):,} of {len(selected):,} strata or "
            f"classes, first that of row {np.argmax(classes == thin[0]) + 1}. Give classes, a "
            "column of wider groups within which to reweight."
        )
    warn(
        f"{name!r} is missing in {(~answered).sum():,} of {len(answered):,} rows (first "
        f"{listed(np.flatnonzero(~answered)[:3] + 1)}). The rows that answered stand for them"
        + (f" within each of {len(selected):,} strata or classes." if len(selected) > 1 else ".")
    )
    rows = samples.rows
    return replace(samples, response=Response(answered[rows], classes[rows], len(selected)))


def _run(procedure: Procedure, samples: Samples, rng: np.random.Generator) -> Estimates:
    if (problem := procedure.singleton_problem()) is not None:
        if procedure.options.singletons == "refuse":
            raise InputError(problem)
        warn(problem)
    for caveat in procedure.caveats(samples.response is not None):
        warn(caveat)
    with unwrapped():
        return procedure.run(samples, lambda _: rng)


def _warn_of_unsteady_mean(parameter: str, weights: Floats, N: float) -> None:
    if parameter != "total" and abs(weights.sum() / N - 1) > 1e-6:
        warn(
            f"The weights sum to {weights.sum():,.1f}, but this {parameter} divides by the "
            f"population's {N:,.0f}, as a simulation does by default. The Hájek estimator divides "
            "by the weights' sum, which is steadier unless y follows the measure of size."
        )


def _count(target: Target, answered: Bools, units: Ints) -> int:
    """The answers behind an estimate."""
    inside = answered & (target.inside(np.arange(len(answered))) > 0)
    if target.codes is not None and target.is_ratio and len(np.unique(units[inside])) == 1:
        warn(
            f"Domain {target.domain!r} lies in one sampled unit, so its standard error says "
            "nothing of its precision. Merge it with another domain."
        )
    return int(inside.sum())


def _check_result(target: Target, result: Estimates, samples: Samples) -> None:
    estimate, variance = result.estimate, result.variance
    is_census = all((stage.fraction == 1).all() for stage in samples.stages)
    what = repr(target.y) + (f" in domain {target.domain!r}" if target.domain else "")
    if np.isnan(estimate):
        warn(
            f"There is no estimate of {what}: a denominator is 0, or no weights meet the known "
            "totals in this sample. Use fewer auxiliary columns or wider classes."
        )
    elif not variance >= 0:
        warn(
            f"There is no standard error for {what}: its variance estimate is {variance:.6g}. "
            "Choose another variance estimator."
        )
    elif target.parameter == "proportion" and result.lower == result.upper and not is_census:
        warn(f"The interval for {what} has no width. Use interval='wilson' or 'clopper_pearson'.")


def _figures(result: Estimates, t: int) -> dict[str, float]:
    estimate, variance, df, lower, upper = (float(each[t, 0]) for each in result)
    se = variance**0.5 if variance >= 0 else np.nan
    return {"estimate": estimate, "se": se, "df": df, "lower": lower, "upper": upper}
