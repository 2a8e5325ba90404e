"""A user's own estimator: a callable from one sample to a total and its residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.designs.samples import SampleError, Samples
from simstrat.errors import InputError
from simstrat.estimation.known import Known
from simstrat.populations.columns import find, holds_labels, numeric


class Looped:
    """Fits a user's estimator, and keeps the columns that it asks for as arrays."""

    def __init__(self, function: Callable[..., Any], known: Known) -> None:
        self.function, self.known = function, known
        self._columns: dict[str, np.ndarray] = {}

    def column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            data = self.known.data
            labelled = holds_labels(data, name)
            self._columns[name] = (
                np.array(data[find(data, name)]) if labelled else numeric(data, name)
            )
        return self._columns[name]

    def __call__(self, samples: Samples) -> "LoopedFit":
        return LoopedFit(self, samples)


@dataclass(frozen=True, eq=False)
class Sample:
    """What a user's estimator sees: `y`, `weight` and `rows` hold a value per responding unit."""

    y: Floats
    weight: Floats
    rows: Ints
    _source: Looped

    def __getitem__(self, name: str) -> np.ndarray:
        """A column's values in the sample."""
        return self._source.column(name)[self.rows]

    def total(self, name: str) -> float:
        """A column's total in the population."""
        return self._source.known.total(name)

    @property
    def N(self) -> float:
        return self._source.known.N


class LoopedFit:
    weight: Floats | None = None

    def __init__(self, source: Looped, samples: Samples) -> None:
        self.source, self.samples = source, samples

    def total(self, values: Floats) -> tuple[Floats, Floats]:
        samples = self.samples
        totals, z = np.full(samples.count, np.nan), np.zeros(len(values))
        for b in range(samples.count):
            start, stop = samples.offsets[b], samples.offsets[b + 1]
            kept = start + np.flatnonzero(samples.weight[start:stop])
            weight = samples.weight[kept]
            if np.isnan(weight).any():  # The adjustment for nonresponse has failed.
                continue
            sample = Sample(values[kept], weight, samples.rows[kept], self.source)
            try:
                totals[b], residuals = _checked(self.source.function(sample), len(kept))
            except Exception as error:
                raise SampleError(b) from error
            z[kept] = samples.weight[kept] * residuals
        return totals, z


def _checked(result: Any, n: int) -> tuple[float, Floats | float]:
    """The total and the residuals, which are nan if the estimator gave none."""
    total, residuals = result if isinstance(result, tuple) and len(result) == 2 else (result, None)
    if (
        total is None
        or np.ndim(total) != 0
        or (residuals is not None and np.shape(residuals) != (n,))
    ):
        raise InputError(
            "An estimator must return the estimated total, or the pair (total, residuals) with "
            f"one residual for each of the sample's {n:,} units. For a variance without "
            "residuals, use variance='jackknife'."
        )
    return float(total), np.nan if residuals is None else np.asarray(residuals, np.float64)
