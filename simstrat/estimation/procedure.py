"""From a block of samples to estimates, variances and intervals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstrat.arrays import Floats
from simstrat.designs.samples import SampleError, Samples
from simstrat.designs.segments import segment_sums, take
from simstrat.designs.stages import StagePlan
from simstrat.designs.variance import Variance, VarianceRule
from simstrat.errors import InputError, check_number
from simstrat.estimation import intervals
from simstrat.estimation.classes import Respondents
from simstrat.estimation.estimator import RESAMPLING, Estimator, Fit
from simstrat.estimation.known import Known
from simstrat.estimation.own import Looped
from simstrat.estimation.quantiles import Distributions
from simstrat.estimation.resampling import Resampler
from simstrat.estimation.simple import residuals
from simstrat.estimation.targets import Target

#: The generator for the resamples of a block's sample b, so that each can be computed alone.
Streams = Callable[[int], np.random.Generator]


class Estimates(NamedTuple):
    """Each array is targets × samples. A failure is nan."""

    estimate: Floats
    variance: Floats
    df: Floats
    lower: Floats
    upper: Floats


def options_of(estimator: Any) -> Estimator:
    """An estimator's own options, or the defaults for a plain callable."""
    if isinstance(estimator, type):
        raise InputError(f"{estimator.__name__} is a class. Call it to get an estimator.")
    built_in = isinstance(estimator, Estimator) and type(estimator)._bind is not Estimator._bind
    if not (built_in or callable(estimator)):
        raise InputError(
            f"{estimator!r} is not an estimator. Use one such as simstrat.HorvitzThompson(), or "
            "a callable that takes a sample and returns (total, residuals)."
        )
    return estimator if isinstance(estimator, Estimator) else Estimator()


class Procedure:
    """The steps that a simulated and a collected sample both go through."""

    def __init__(
        self,
        estimator: Any,
        options: Estimator,
        stages: Sequence[StagePlan],
        known: Known,
        targets: Sequence[Target],
        level: float,
    ) -> None:
        self.options, self.targets = options, targets
        fitter = estimator._bind(known) if isinstance(estimator, Estimator) else None
        self.compiled = fitter is not None
        self.fitter = fitter or Looped(estimator, known)
        self.resampled = options.variance in RESAMPLING
        method = "with_replacement" if self.resampled else options.variance
        self.rule = VarianceRule(stages, method, options.singletons == "skip")
        first = targets[0]
        self.divisor = 1.0 if first.is_ratio or first.parameter == "total" else known.N
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is {level}, but must lie between 0 and 1, such as 0.95.")
        self.p = (1 + level) / 2 if options.side == "both" else level
        self._refuse_what_would_be_wrong(first.parameter)

    def _refuse_what_would_be_wrong(self, parameter: str) -> None:
        options = self.options
        if self.p <= 0.5:
            raise InputError(f"A one-sided level must be above 0.5, but it is {self.p}.")
        if options.interval in ("wilson", "clopper_pearson") and parameter != "proportion":
            raise InputError(
                f"interval={options.interval!r} is for proportions, not for a {parameter}. "
                "Use parameter='proportion' or interval='t'."
            )
        if parameter == "quantile" and not self.compiled:
            raise InputError("A quantile needs final weights. Use one of the built-in estimators.")

    def label(self, linear: bool) -> str:
        """The variance estimator's name, marked unless it is unbiased."""
        if self.resampled:
            return f"{self.options.variance} (approximate)"
        if not self.rule.unbiased or self.rule.lonely():
            return f"{self.rule.label} (approximate)"
        return self.rule.label if linear else f"{self.rule.label} (linearised)"

    def corrects(self, samples: Samples) -> bool:
        """Whether the variance has a finite-population correction."""
        without = self.options.variance in ("with_replacement", "ultimate_cluster")
        return not without and bool(samples.stages[0].fraction.any())

    def caveats(self, has_nonresponse: bool) -> list[str]:
        """Why the chosen variance estimator may be far off under this design."""
        stages, method = self.rule.stages, self.options.variance
        corrected = stages[0].formula != "with_replacement"
        if self.resampled and corrected and (len(stages) > 1 or has_nonresponse):
            return [
                f"The {method} corrects for the share of first-stage units sampled, and so leaves "
                "out that share of the variance from later stages and nonresponse. "
                "variance='design' has it all."
            ]
        if not all(pairs.unbiased for pairs in self.rule.pairs.values()):
            return [
                f"Some pairs of units are never drawn together, so variance={method!r} is biased, "
                "perhaps grossly."
            ]
        if method == "successive_differences" and stages[0].selector and stages[0].unbiased:
            return ["Successive differences suit systematic samples, and run low for this design."]
        return []

    def singleton_problem(self) -> str | None:
        """What to tell the user of groups with a single unit left to chance."""
        if not (names := self.rule.lonely()):
            return None
        more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
        where = f"Only one unit is sampled at random from {', '.join(names[:3])}{more}"
        if self.options.singletons == "skip":
            return f"{where}. That share of the variance is left out, so intervals are too short."
        return (
            f"{where}, so the variance cannot be estimated. Sample two, or choose "
            "variance='collapsed' (for strata), variance='ultimate_cluster' (within clusters) or "
            "singletons='skip'."
        )

    def run(self, samples: Samples, rng_of: Streams) -> Estimates:
        with np.errstate(all="ignore"):  # Failures are nan, and are counted by the caller.
            fit, respondents = self._fit(samples)
            curves = [self._distribution(target, samples, fit) for target in self.targets]
            cuts = [
                None if curve is None else curve.inverse(np.full(samples.count, target.quantile))
                for target, curve in zip(self.targets, curves, strict=True)
            ]
            resampled = self._resample(samples, cuts, rng_of) if self.resampled else None
            results = np.empty((5, len(self.targets), samples.count))
            for t, target in enumerate(self.targets):
                estimate, z = self._linearise(target, samples, fit, cuts[t])
                if resampled is None:
                    z, noise = (
                        (z, None) if respondents is None else respondents.linearised(z, fit.weight)
                    )
                    variance, df = self._with_df(samples, self.rule.estimate(samples, z, noise))
                else:
                    variance, df = resampled[t], intervals.design_df(samples)
                results[:, t] = self._interval(target, samples, estimate, variance, df, curves[t])
        return Estimates(*results)

    def _fit(self, samples: Samples) -> tuple[Fit, Respondents | None]:
        if samples.response is None:
            return self.fitter(samples), None
        respondents = Respondents(samples)
        return self.fitter(Samples(samples.rows, samples.offsets, respondents.weight)), respondents

    def _distribution(self, target: Target, samples: Samples, fit: Fit) -> Distributions | None:
        if target.quantile is None or fit.weight is None:
            return None
        weight = fit.weight * target.inside(samples.rows)
        return Distributions(take(target.values, samples.rows), weight, samples.offsets)

    def _linearise(
        self, target: Target, samples: Samples, fit: Fit, cut: Floats | None
    ) -> tuple[Floats, Floats]:
        """The estimate and its weighted residuals. For a quantile, those of F at `cut`."""
        rows, n = samples.rows, np.diff(samples.offsets)
        top = target.top(rows)
        if cut is not None:
            top = (top <= np.repeat(cut, n)) * target.inside(rows)
        total, z = fit.total(top)
        if not target.is_ratio:
            return total / self.divisor, z
        base, base_z = fit.total(target.bottom(rows))
        ratio = total / base
        return ratio, residuals(np.repeat(1 / base, n), z, base_z, ratio, samples.offsets)

    def _with_df(self, samples: Samples, variance: Variance) -> tuple[Floats, Floats]:
        if self.options.df == "satterthwaite":
            df = intervals.satterthwaite_df(samples, variance.by_stratum)
        else:
            df = intervals.design_df(samples) + variance.gained_df
        return variance.total / self.divisor**2, df

    def _resample(self, samples: Samples, cuts: Sequence[Floats | None], rng_of: Streams) -> Floats:
        variances = np.full((len(self.targets), samples.count), np.nan)
        for b in range(samples.count):

            def statistic(copies: Samples, b: int = b) -> Floats:
                fit, _ = self._fit(copies)
                at = [None if cut is None else np.full(copies.count, cut[b]) for cut in cuts]
                pairs = zip(self.targets, at, strict=True)
                return np.array([self._linearise(t, copies, fit, cut)[0] for t, cut in pairs])

            resampler = Resampler(samples.slice(b, b + 1))
            if resampler.has_singleton and self.options.singletons == "refuse":
                continue
            try:
                if self.options.variance == "jackknife":
                    variances[:, b] = resampler.jackknife(statistic)
                else:
                    variances[:, b] = resampler.bootstrap(
                        statistic, self.options.resamples, rng_of(b)
                    )
            except SampleError as error:
                raise SampleError(b) from error.__cause__
        return variances

    def _interval(
        self,
        target: Target,
        samples: Samples | None,
        estimate: Floats,
        variance: Floats,
        df: Floats,
        curve: Distributions | None,
    ) -> Estimates:
        options = self.options
        variance[~np.isfinite(estimate + variance)] = np.nan
        if options.interval == "normal" or not isinstance(options.df, str):
            df = np.full(len(df), np.inf if options.interval == "normal" else options.df, float)
        else:  # Poisson samples of one unit, and censuses, have a variance but no df.
            df = np.maximum(df, 1.0)
        t = intervals.t_quantiles(df, self.p)
        half = t * np.sqrt(variance)
        if curve is not None:  # Woodruff's interval, and the variance that its width implies.
            p = np.full(len(half), target.quantile)
            estimate, lower, upper = (
                curve.inverse(p),
                curve.inverse(p - half),
                curve.inverse(p + half),
            )
            variance = ((upper - lower) / (2 * t)) ** 2
        elif options.interval in ("t", "normal"):
            lower, upper = estimate - half, estimate + half
        else:
            assert samples is not None
            counted = target.inside(samples.rows)
            if samples.response is not None:
                counted *= samples.response.responds
            n = segment_sums(counted, samples.offsets)
            lower, upper = intervals.proportion_limits(
                options.interval, estimate, variance, n, df, self.p
            )
        if options.side == "lower":
            upper = lower + np.inf
        elif options.side == "upper":
            lower = upper - np.inf
        return Estimates(
            np.where(np.isfinite(estimate), estimate, np.nan), variance, df, lower, upper
        )
