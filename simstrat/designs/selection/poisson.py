"""Poisson sampling: an independent trial for each unit, at a cost that follows the successes."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from simstrat.arrays import Floats, Ints, offsets_of, segment_of, sum_by
from simstrat.compiled import inline, kernel
from simstrat.designs.selection.selector import Selector
from simstrat.randomness import Seed, State, seed_from, start, uniform

# Below this probability a geometric jump, with its logarithm, is cheaper than trying every unit.
_SPARSE = 1 / 16
_BUCKETS_PER_OCTAVE = 4


class Trials(NamedTuple):
    """Each group's units by roughly falling probability. Those from `sparse[g]` on are skipped."""

    unit: Ints
    p: Floats
    #: A probability that neither this unit nor a later one of its group exceeds.
    ceiling: Floats
    #: 1 / log(1 − ceiling).
    stride: Floats
    bounds: Ints
    sparse: Ints


def trials(p: Floats, bounds: Ints) -> Trials:
    group, count = segment_of(bounds), len(bounds) - 1
    unit = np.flatnonzero(p > 1e-300)
    bucket = np.floor(-_BUCKETS_PER_OCTAVE * np.log2(p[unit])).astype(np.int16)
    order = np.lexsort((bucket, group[unit])) if count > 1 else np.argsort(bucket, kind="stable")
    unit, ceiling = unit[order], np.exp2(-bucket[order] / _BUCKETS_PER_OCTAVE) * (1 + 1e-12)
    own = offsets_of(np.bincount(group[unit], minlength=count))
    dense = np.bincount(group[unit][ceiling > _SPARSE], minlength=count)
    stride = 1 / np.log1p(-np.minimum(ceiling, _SPARSE))
    return Trials(unit, p[unit], ceiling, stride, own, own[:-1] + dense)


@inline
def run_trials(state: State, table: Trials, group: int, out: Ints) -> int:
    """Write the units that succeed into `out`, which has room for all, and return their number."""
    count = 0
    for k in range(np.uint64(table.bounds[group]), np.uint64(table.sparse[group])):
        out[np.uint64(count)] = table.unit[k]
        count += uniform(state) < table.p[k]
    k, last = table.sparse[group], table.bounds[group + 1]
    while k < last:
        # Jump to the next success at the ceiling's rate, and thin it to the unit's own.
        ceiling = table.ceiling[k]
        jump = np.log(1 - uniform(state)) * table.stride[k]
        if jump >= last - k:
            break
        k += int(jump)
        out[np.uint64(count)] = table.unit[k]
        count += uniform(state) * ceiling < table.p[k]
        k += 1
    return count


class Poisson(Selector):
    """Hájek (1964). π and the joint probabilities are exact; the size is random. O(n) a draw."""

    formula = "poisson"
    unbiased_formula = True
    fixed_size = False
    has_joint = True
    has_permanent = True

    def __init__(self, size: Floats, bounds: Ints, n: Ints | Floats) -> None:
        super().__init__(size, bounds, n)
        self.trials = trials(self.pi, bounds)
        self.largest = int(np.diff(bounds).max())

    def select(self, groups: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        seed, expected = seed_from(rng), float(self.n[groups].sum())
        room = int(expected + 6 * expected**0.5) + self.largest
        offsets = np.zeros(len(groups) + 1, np.int64)
        # In the rare block that overflows, the same seed gives the same samples in more room.
        while not _fill(self.trials, groups, units := np.empty(room, np.int64), offsets, seed):
            room *= 2
        return units[: offsets[-1]], offsets

    def _pi(self, group: int) -> Floats:
        return self.pi[self.bounds[group] : self.bounds[group + 1]]

    def select_permanent(self, group: int, prn: Floats) -> Ints:
        pi = self._pi(group)
        return self.bounds[group] + np.flatnonzero((prn < pi) | (pi == 1))

    def joint(self, group: int) -> Floats:
        pi = self._pi(group)
        return np.outer(pi, pi) + np.diag(pi * (1 - pi))

    def outcomes(self, group: int) -> Iterator[tuple[Ints, float]]:
        pi = self._pi(group)
        for taken in product(*([False, True] if 0 < p < 1 else [p == 1] for p in pi)):
            chance = float(np.where(taken, pi, 1 - pi).prod())
            yield self.bounds[group] + np.flatnonzero(taken), chance

    def variance(self, y: Floats) -> Floats:
        """Σ (1 − π) y² / π."""
        terms = np.divide((1 - self.pi) * y * y, self.pi, out=np.zeros(len(y)), where=self.pi > 0)
        return sum_by(segment_of(self.bounds), terms, len(self.n))


@kernel
def _fill(table: Trials, groups: Ints, units: Ints, offsets: Ints, seed: Seed) -> bool:
    state = start(seed)
    for i in range(len(groups)):
        if offsets[i] + table.bounds[groups[i] + 1] - table.bounds[groups[i]] > len(units):
            return False
        offsets[i + 1] = offsets[i] + run_trials(state, table, groups[i], units[offsets[i] :])
    return True
