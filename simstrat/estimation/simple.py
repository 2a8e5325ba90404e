"""The estimators that leave the weights alone, or scale them to one known total."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import kernel
from simstrat.designs.samples import Samples
from simstrat.designs.segments import segment_sums, take
from simstrat.errors import InputError
from simstrat.estimation.estimator import Estimator, Fitter
from simstrat.estimation.known import Known
from simstrat.populations.columns import numeric


@dataclass(frozen=True, repr=False)
class HorvitzThompson(Estimator):
    """Σ y/π for a total, and that over N for a mean. With replacement it is Hansen and Hurwitz's.

    Unbiased under every design whose π are exact and positive.

    >>> import pandas as pd, simstrat as ss
    >>> sample = pd.DataFrame({"y": [1, 2, 3], "w": [2, 2, 4]})
    >>> ss.estimate(sample, "y", weight="w", estimator=HorvitzThompson(), N=10).estimate.item()
    1.8
    """

    _linear = True

    def _bind(self, known: Known) -> Fitter:
        return Unchanged


@dataclass(frozen=True, repr=False)
class Hajek(Estimator):
    """Σ w y / Σ w for a mean, and N times that for a total.

    Nearly unbiased, and steadier than Horvitz–Thompson where the weights' sum varies.

    >>> import pandas as pd, simstrat as ss
    >>> sample = pd.DataFrame({"y": [1, 2, 3], "w": [2, 2, 4]})
    >>> ss.estimate(sample, "y", weight="w", estimator=Hajek()).estimate.item()
    2.25
    """

    def _bind(self, known: Known) -> Fitter:
        return partial(Scaled, x=np.ones(len(known.data)), total=known.N)


@dataclass(frozen=True, repr=False)
class Ratio(Estimator):
    """X · Σ w y / Σ w x, where X is the population total of the column `x`.

    Its variance is that of the residuals y − R̂ x, weighted by w X / Σ w x.

    >>> import pandas as pd, simstrat as ss
    >>> sample = pd.DataFrame({"y": [2, 3, 7], "x": [1, 2, 3], "w": 2})
    >>> ratio = Ratio(x="x")
    >>> ss.estimate(sample, "y", "total", weight="w", estimator=ratio, totals={"x": 15}).estimate[0]
    np.float64(30.0)
    """

    x: str

    def _bind(self, known: Known) -> Fitter:
        if not isinstance(self.x, str | int):
            raise InputError(f"x is {self.x!r}, but Ratio takes one column. Use Regression.")
        x, total = numeric(known.data, self.x), known.total(self.x)
        if total == 0:
            raise InputError(f"The total of {self.x!r} is 0, so it has no ratio. Use Regression.")
        return partial(Scaled, x=x, total=total)


class Unchanged:
    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.weight: Floats | None = samples.weight

    def total(self, values: Floats) -> tuple[Floats, Floats]:
        z = self.samples.weight * values
        return segment_sums(z, self.samples.offsets), z


class Scaled:
    """Weights times the factor that makes them estimate the total of x exactly."""

    def __init__(self, samples: Samples, x: Floats, total: float) -> None:
        self.offsets, self.x, self.known = samples.offsets, take(x, samples.rows), total
        estimated = segment_sums(samples.weight * self.x, self.offsets)
        self.factor = total / np.where(estimated == 0, np.nan, estimated)
        self.weight: Floats | None = samples.weight * np.repeat(self.factor, np.diff(self.offsets))

    def total(self, values: Floats) -> tuple[Floats, Floats]:
        assert self.weight is not None
        totals = segment_sums(self.weight * values, self.offsets)
        totals[np.isnan(self.factor)] = np.nan  # An empty sample sums to 0, but has no ratio.
        return totals, residuals(self.weight, values, self.x, totals / self.known, self.offsets)


@kernel
def residuals(weight: Floats, y: Floats, x: Floats, slope: Floats, offsets: Ints) -> Floats:
    """w (y − slope · x), with one slope per sample."""
    z = np.empty(len(y))
    for b in range(len(slope)):
        for k in range(np.uint64(offsets[b]), np.uint64(offsets[b + 1])):
            z[k] = weight[k] * (y[k] - slope[b] * x[k])
    return z
