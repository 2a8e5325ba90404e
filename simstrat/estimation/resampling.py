"""The jackknife and the bootstrap: the estimator is run again under perturbed weights.

Both work on the first-stage units that were left to chance, within their strata, and both apply
that stage's finite-population correction.
"""

from collections.abc import Callable, Iterator

import numpy as np

from simstrat.arrays import Floats, Ints, segment_of, sum_by
from simstrat.compiled import kernel
from simstrat.designs.formulas import count_free
from simstrat.designs.samples import Samples
from simstrat.randomness import Seed, below, seed_from, start

# Resamples are made a few at a time, in blocks of about this many rows.
_BLOCK_ROWS = 100_000

#: From a block of resamples to their estimates: targets × resamples.
Statistic = Callable[[Samples], Floats]


class Resampler:
    """Resamples one sample."""

    def __init__(self, sample: Samples) -> None:
        self.sample, self.first = sample, sample.stages[0]
        self.stratum = segment_of(self.first.groups)
        self.n = count_free(self.first.fraction, self.first.groups)
        self.has_singleton = bool((self.n == 1).any())
        self.varies = (self.first.fraction < 1) & (self.n[self.stratum] > 1)

    def jackknife(self, statistic: Statistic) -> Floats | float:
        """Σ (1 − π) (n_h − 1)/n_h (θ_(k) − θ̄)², deleting each unit k in turn."""
        units = np.flatnonzero(self.varies)
        if not units.size:
            return 0.0
        n = self.n[self.stratum[units]]
        estimates = []
        for part in self._parts(len(units)):
            deleted = units[part]
            raised = (self.stratum == self.stratum[deleted, None]) & self.varies
            factors = np.where(raised, (n / (n - 1))[part, None], 1.0)
            factors[np.arange(len(deleted)), deleted] = 0.0
            estimates.append(statistic(self._copies(factors)))
        return (_deviations(estimates) ** 2 * ((1 - self.first.fraction[units]) * (n - 1) / n)).sum(
            1
        )

    def bootstrap(self, statistic: Statistic, count: int, rng: np.random.Generator) -> Floats:
        """Rao and Wu's rescaled bootstrap, with n_h − 1 draws from each stratum.

        A unit drawn m times has its weight multiplied by 1 − λ + λ m n_h / (n_h − 1), where λ² is
        one minus the stratum's mean π.
        """
        units = np.flatnonzero(self.varies)
        strata, n = self.stratum[units], np.where(self.n > 1, self.n, 0)
        mean_pi = sum_by(strata, self.first.fraction[units], len(n))[strata] / n[strata]
        shrink = np.sqrt(1 - mean_pi)
        estimates = []
        for part in self._parts(count):
            hits = _hits(n, part.stop - part.start, seed_from(rng))
            factors = np.ones((len(hits), len(self.stratum)))
            factors[:, units] = 1 - shrink + hits * (shrink * n[strata] / (n[strata] - 1))
            estimates.append(statistic(self._copies(factors)))
        return (_deviations(estimates) ** 2).sum(1) / (count - 1)

    def _parts(self, count: int) -> Iterator[slice]:
        step = max(1, _BLOCK_ROWS // max(len(self.sample.rows), 1))
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def _copies(self, factors: Floats) -> Samples:
        """A copy of the sample for each row of factors, which has one per first-stage unit."""
        sample, count, n = self.sample, len(factors), len(self.sample.rows)
        weight = (self.first.per_row(factors) * sample.weight).ravel()
        response = sample.response and sample.response.take(np.tile(np.arange(n), count))
        return Samples(np.tile(sample.rows, count), np.arange(count + 1) * n, weight, (), response)


def _deviations(parts: list[Floats]) -> Floats:
    estimates = np.concatenate(parts, axis=1)
    estimates = estimates - estimates[:, :1]  # So that equal estimates give exactly 0.
    return estimates - estimates.mean(axis=1, keepdims=True)


@kernel
def _hits(n: Ints, count: int, seed: Seed) -> Floats:
    """How often each unit comes up in n_h − 1 draws from its stratum, for `count` resamples."""
    state = start(seed)
    hits = np.zeros((count, n.sum()))
    for resample in range(count):
        first = 0
        for size in n:
            for _ in range(size - 1):
                hits[resample, first + below(state, size)] += 1
            first += size
    return hits
