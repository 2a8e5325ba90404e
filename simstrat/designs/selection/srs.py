"""Simple random sampling, without and with replacement."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from simstrat.arrays import Floats, Ints, offsets_of, segment_of, sum_by
from simstrat.compiled import kernel
from simstrat.designs.selection.multinomial import WithReplacement
from simstrat.designs.selection.selector import Selector
from simstrat.randomness import Seed, below, seed_from, start


class SimpleRandom(Selector):
    """Floyd's algorithm: n random numbers a draw, whatever N is."""

    formula = "srs"
    unbiased_formula = True
    has_joint = True
    has_permanent = True

    def _probabilities(self, size: Floats) -> Floats:
        N = np.diff(self.bounds)
        self.largest = int(N.max())
        return np.repeat(self.n / N, N)

    def select(self, groups: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self.select_sizes(groups, self.n[groups].astype(np.int64), rng)

    def select_sizes(
        self, groups: Ints, sizes: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """`sizes[i]` units from group `groups[i]`."""
        offsets = offsets_of(sizes)
        return _floyd(groups, offsets, self.bounds, self.largest, seed_from(rng)), offsets

    def select_permanent(self, group: int, prn: Floats) -> Ints:
        return self.bounds[group] + np.argsort(prn, kind="stable")[: int(self.n[group])]

    def joint(self, group: int) -> Floats:
        n, N = int(self.n[group]), int(self.bounds[group + 1] - self.bounds[group])
        joint = np.full((N, N), n * (n - 1) / max(N * (N - 1), 1))
        np.fill_diagonal(joint, n / N)
        return joint

    def outcomes(self, group: int) -> Iterator[tuple[Ints, float]]:
        units, n = range(self.bounds[group], self.bounds[group + 1]), int(self.n[group])
        chance = 1 / comb(len(units), n)
        return ((np.array(sample, np.int64), chance) for sample in combinations(units, n))

    def variance(self, y: Floats) -> Floats:
        """N² (1 − n/N) S² / n."""
        group, N = segment_of(self.bounds), np.diff(self.bounds)
        y = y - y[self.bounds[:-1]][group]  # So that a constant gives exactly 0.
        squares = sum_by(group, (y - (sum_by(group, y, len(N)) / N)[group]) ** 2, len(N))
        return N * (N - self.n) / np.maximum(self.n, 1) * squares / np.maximum(N - 1, 1)


class SimpleRandomReplace(WithReplacement):
    """n independent draws."""

    def _draws(self, groups: Ints, offsets: Ints, seed: Seed) -> Ints:
        return _independent(groups, offsets, self.bounds, seed)


@kernel
def _floyd(groups: Ints, offsets: Ints, bounds: Ints, largest: int, seed: Seed) -> Ints:
    state = start(seed)
    units = np.empty(offsets[-1], np.int64)
    taken = np.zeros(largest, np.uint8)
    for i in range(len(groups)):
        first, sample = bounds[groups[i]], units[offsets[i] : offsets[i + 1]]
        spare = bounds[groups[i] + 1] - first - len(sample)
        for k in range(len(sample)):
            unit = below(state, spare + k + 1)
            # A unit that is already taken gives way to the newest candidate, without a branch.
            unit += taken[np.uint64(unit)] * (spare + k - unit)
            taken[np.uint64(unit)] = 1
            sample[k] = first + unit
        if spare < 16 * len(sample):
            taken[: spare + len(sample)] = 0
        else:
            for k in range(len(sample)):
                taken[np.uint64(sample[k] - first)] = 0
    return units


@kernel
def _independent(groups: Ints, offsets: Ints, bounds: Ints, seed: Seed) -> Ints:
    state = start(seed)
    units = np.empty(offsets[-1], np.int64)
    for i in range(len(groups)):
        first, sample = bounds[groups[i]], units[offsets[i] : offsets[i + 1]]
        N = bounds[groups[i] + 1] - first
        for k in range(len(sample)):
            sample[k] = first + below(state, N)
    return units
