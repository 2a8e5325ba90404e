"""From an estimate and its variance to degrees of freedom and confidence limits."""

from functools import lru_cache

import numpy as np
from scipy import special

from simstrat.arrays import Bools, Floats, lengths_of, offsets_of
from simstrat.designs.formulas import count_free
from simstrat.designs.samples import Samples
from simstrat.designs.segments import segment_sums


def design_df(samples: Samples) -> Floats:
    """Sampled first-stage units minus strata. A unit in which nobody responded does not count."""
    first = samples.stages[0]
    units = first.groups[first.samples]
    if (answered := _answered(samples)) is not None:
        units = offsets_of(answered)[units]
    return (lengths_of(units) - lengths_of(first.samples)).astype(np.float64)


def satterthwaite_df(samples: Samples, by_stratum: Floats) -> Floats:
    """(Σ v_h)² / Σ (v_h² / (n_h − 1)) at the first stage; the design's df if every v_h is 0."""
    first, answered = samples.stages[0], _answered(samples)
    fraction = first.fraction if answered is None else np.where(answered, first.fraction, 1.0)
    df = np.maximum(count_free(fraction, first.groups) - 1, 1)
    spread = segment_sums(by_stratum**2 / df, first.samples)
    total = segment_sums(by_stratum, first.samples)
    return np.where(spread > 0, total**2 / spread, design_df(samples))


def _answered(samples: Samples) -> Bools | None:
    if samples.response is None:
        return None
    responds, spans = samples.response.responds, samples.stages[0].spans
    return responds if spans is None else lengths_of(offsets_of(responds)[spans]) > 0


def t_quantiles(df: Floats, p: float) -> Floats:
    """Student's quantile for each df. Whole df are looked up, since the function is slow."""
    least, most = df.min(), df.max()
    if most - least < 5_000 and (df == (whole := df.astype(np.int64))).all():
        # Ends rounded outwards make most blocks of a run share one table.
        low, high = int(least) // 64 * 64, int(most) // 64 * 64 + 64
        return _t_table(low, high, p)[whole - low]
    quantiles = np.full(len(df), special.ndtri(p))
    finite = df != np.inf
    quantiles[finite] = special.stdtrit(df[finite], p)
    return quantiles


@lru_cache(maxsize=256)
def _t_table(low: int, high: int, p: float) -> Floats:
    return special.stdtrit(np.arange(low, high, dtype=np.float64), p)


def proportion_limits(
    method: str, estimate: Floats, variance: Floats, n: Floats, df: Floats, p: float
) -> tuple[Floats, Floats]:
    """Wilson or Clopper–Pearson limits at the effective sample size (Korn and Graubard 1998).

    That size is θ (1 − θ) / variance, or the actual `n` if θ is 0 or 1. It shrinks by the squared
    ratio of t quantiles where the design has fewer than n − 1 degrees of freedom.
    """
    share = np.where((estimate < -1e-12) | (estimate > 1 + 1e-12), np.nan, estimate.clip(0, 1))
    at_an_end = np.minimum(share, 1 - share) < 1e-12
    size = np.where(at_an_end, n, share * (1 - share) / variance)
    size *= np.minimum(t_quantiles(np.maximum(n - 1, 1), p) / t_quantiles(df, p), 1) ** 2
    size[~(variance >= 0)] = np.nan
    if method == "wilson":
        k = special.ndtri(p) ** 2 / size
        half = np.sqrt(k * share * (1 - share) + k * k / 4)
        lower, upper = (share + k / 2 - half) / (1 + k), (share + k / 2 + half) / (1 + k)
    else:
        successes, failures = size * share, size * (1 - share)
        lower = special.betaincinv(successes, failures + 1, 1 - p)
        upper = special.betaincinv(successes + 1, failures, p)
    exact = size > 1e15  # No variance, though not all answers are alike: a census.
    lower = np.where(exact, share, np.where(share < 1e-12, 0 * size, lower))
    upper = np.where(exact, share, np.where(share > 1 - 1e-12, 1 + 0 * size, upper))
    return lower, upper
