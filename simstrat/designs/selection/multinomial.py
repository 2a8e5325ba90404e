"""Sampling with replacement (Hansen and Hurwitz 1943)."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import exp, lgamma

import numpy as np

from simstrat.arrays import Floats, Ints, offsets_of, segment_of, sum_by
from simstrat.compiled import kernel
from simstrat.designs.selection.alias import Alias, alias_table, pick
from simstrat.designs.selection.selector import Selector
from simstrat.randomness import Seed, seed_from, start


class WithReplacement(Selector):
    """n independent draws, so `pi` is n · size / Σ size and may exceed 1."""

    formula = "with_replacement"
    unbiased_formula = True
    replace = True

    def _probabilities(self, size: Floats) -> Floats:
        group = segment_of(self.bounds)
        return size * (self.n / sum_by(group, size, len(self.n)))[group]

    def select(self, groups: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        offsets = offsets_of(self.n[groups].astype(np.int64))
        return self._draws(groups, offsets, seed_from(rng)), offsets

    @abstractmethod
    def _draws(self, groups: Ints, offsets: Ints, seed: Seed) -> Ints: ...

    def outcomes(self, group: int) -> Iterator[tuple[Ints, float]]:
        first, n = self.bounds[group], int(self.n[group])
        units = first + np.flatnonzero(self.pi[first : self.bounds[group + 1]])
        for sample in combinations_with_replacement(units.tolist(), n):
            terms = (m * np.log(self.pi[k] / n) - lgamma(m + 1) for k, m in Counter(sample).items())
            yield np.array(sample, np.int64), exp(lgamma(n + 1) + sum(terms))

    def variance(self, y: Floats) -> Floats:
        """Σ π (y/π − Y/n)²."""
        group, count = segment_of(self.bounds), len(self.n)
        z = np.divide(y, self.pi, out=np.zeros(len(y)), where=self.pi > 0)
        mean = sum_by(group, self.pi * z, count) / np.maximum(self.n, 1)
        return sum_by(group, self.pi * (z - mean[group]) ** 2, count)


class Multinomial(WithReplacement):
    """Each draw costs O(1), by an alias table."""

    def __init__(self, size: Floats, bounds: Ints, n: Ints) -> None:
        super().__init__(size, bounds, n)
        self.positive = np.flatnonzero(size)
        self.positive_bounds = offsets_of(size > 0)[bounds]
        self.alias = alias_table(size[self.positive], self.positive_bounds)

    def _draws(self, groups: Ints, offsets: Ints, seed: Seed) -> Ints:
        return _picks(groups, offsets, self.alias, self.positive, self.positive_bounds, seed)


@kernel
def _picks(
    groups: Ints, offsets: Ints, alias: Alias, positive: Ints, bounds: Ints, seed: Seed
) -> Ints:
    state = start(seed)
    units = np.empty(offsets[-1], np.int64)
    for i in range(len(groups)):
        first, last = bounds[groups[i]], bounds[groups[i] + 1]
        sample = units[offsets[i] : offsets[i + 1]]
        for k in range(len(sample)):
            sample[k] = positive[np.uint64(pick(state, alias, first, last))]
    return units
