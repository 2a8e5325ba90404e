"""Weighting within classes: to known counts, or from respondents to the whole sample."""

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import kernel
from simstrat.designs.samples import Samples
from simstrat.designs.segments import segment_sums


@kernel
def class_sums(values: Floats, classes: Ints, count: int, offsets: Ints) -> Floats:
    """For each row, the sum of the values in its class and sample."""
    spread, sums = np.empty(len(values)), np.zeros(count)
    for b in range(len(offsets) - 1):
        for k in range(offsets[b], offsets[b + 1]):
            sums[classes[k]] += values[k]
        for k in range(offsets[b], offsets[b + 1]):
            spread[k] = sums[classes[k]]
        for k in range(offsets[b], offsets[b + 1]):
            sums[classes[k]] = 0.0
    return spread


def _over(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, with 0 for 0/0: a class may have no weight in a resample."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=top != 0)


class PostStrata:
    """Weights scaled to each class's count. A sample that misses a class has no estimate."""

    def __init__(self, samples: Samples, classes: Ints, counts: Floats) -> None:
        self.offsets, self.classes, self.count = samples.offsets, classes[samples.rows], len(counts)
        self.share = _over(samples.weight, self._sums(samples.weight))
        # The shares of a class sum to 1, so their sum counts the classes present.
        self.failed = ~(segment_sums(self.share, self.offsets) > self.count - 0.5)
        self.share[np.repeat(self.failed, np.diff(self.offsets))] = np.nan
        self.weight: Floats | None = self.share * counts[self.classes]

    def _sums(self, values: Floats) -> Floats:
        return class_sums(values, self.classes, self.count, self.offsets)

    def total(self, values: Floats) -> tuple[Floats, Floats]:
        assert self.weight is not None
        z = self.weight * values
        totals = np.where(self.failed, np.nan, segment_sums(z, self.offsets))
        return totals, z - self.share * self._sums(z)


class Respondents:
    """The weights of a block under nonresponse, and what they do to a variance.

    Response is taken as a last phase of Poisson sampling whose rates, constant within classes,
    are estimated by the weighted shares that responded.
    """

    def __init__(self, samples: Samples) -> None:
        assert samples.response is not None
        self.samples, self.response = samples, samples.response
        self.weight = samples.weight * self.response.responds
        self.selected = self._sums(samples.weight)
        self.rate = _over(self._sums(self.weight), self.selected)
        if self.response.adjust:  # 0/0 fails a sample with a class in which nobody responded.
            self.weight = np.where(samples.weight > 0, self.weight / self.rate, 0.0)

    def _sums(self, values: Floats) -> Floats:
        response = self.response
        return class_sums(values, response.classes, response.class_count, self.samples.offsets)

    def linearised(self, z: Floats, final: Floats | None) -> tuple[Floats, Floats]:
        """Residuals over the full sample, and each row's estimate of its response variance.

        Calibration adjusts for nonresponse too, so a row's rate is taken from its `final` weight
        where there is one (Särndal and Lundström 2005).
        """
        rate = self.rate
        if final is not None:
            factor = np.divide(self.weight, final, out=np.ones(len(z)), where=final > 0)
            implied = np.minimum(factor * (rate if self.response.adjust else 1.0), 1.0)
            rate = np.where((rate < 1) & (factor != 1), implied, rate)
        if not self.response.adjust:
            return z, (1 - rate) * z**2
        mean = _over(self._sums(z), self.selected)
        deviation = z - self.weight * mean
        # Deviations from the mean of r respondents are too small by (r − 1)/r, of which the
        # design's formula makes up (n − 1)/n. With these factors the result is unbiased for SRS
        # within the classes, and one respondent among several gives no variance.
        n, r = (self._sums(np.sign(weight)) for weight in (self.samples.weight, self.weight))
        for_noise = np.where(r < n, r / (r - 1), 1.0)
        for_design = np.sqrt(np.where(r < n, for_noise * (n - 1) / n, 1.0))
        residuals = self.samples.weight * mean + for_design * deviation
        return residuals, (1 - rate) * for_noise * deviation**2
