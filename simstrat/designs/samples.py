"""A block of samples as a few flat arrays, with the structure that a variance needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from simstrat.arrays import Bools, Floats, Ints, lengths_of, offsets_of, segment_of


class SampleError(Exception):
    """A user's code failed on sample `index` of a block. The cause is chained."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


@contextmanager
def unwrapped() -> Iterator[None]:
    """Let the user's own exception through, where there is no replicate to name."""
    try:
        yield
    except SampleError as error:
        raise (error.__cause__ or error) from None


class Deferred:
    """An array that is made on first use. The quickest estimates never ask for it."""

    def __init__(self, make: Callable[[], np.ndarray]) -> None:
        self.make = make
        self.array: np.ndarray | None = None

    def __call__(self) -> np.ndarray:
        if self.array is None:
            self.array = self.make()
        return self.array


def _made(array: np.ndarray | Deferred) -> np.ndarray:
    return array() if isinstance(array, Deferred) else array


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of selection in a block: samples hold groups, groups units, and units rows.

    A group is whatever units were selected from independently: a stratum, a cluster of the stage
    before, or the whole frame.
    """

    #: Sample b holds the groups `samples[b]:samples[b + 1]`.
    samples: Ints
    #: Group g holds the units `groups[g]:groups[g + 1]`.
    groups: Ints
    #: Unit u holds the rows `spans[u]:spans[u + 1]`; None where each unit is one row.
    spans: Ints | None
    #: The plan's own number for each group and each unit.
    group: Ints
    unit: Ints
    _fraction: Floats | Deferred
    #: For each group, the product of the fractions of the units it lies in; None at stage one.
    reach: Floats | None = None

    @property
    def fraction(self) -> Floats:
        """What the finite-population correction uses: a unit's π in its group, 0 if replaced."""
        return _made(self._fraction)

    def slice(self, start: int, stop: int) -> Stage:
        g0, g1 = self.samples[start], self.samples[stop]
        u0, u1 = self.groups[g0], self.groups[g1]
        return Stage(
            self.samples[start : stop + 1] - g0,
            self.groups[g0 : g1 + 1] - u0,
            None if self.spans is None else self.spans[u0 : u1 + 1] - self.spans[u0],
            self.group[g0:g1],
            self.unit[u0:u1],
            self.fraction[u0:u1],
            None if self.reach is None else self.reach[g0:g1],
        )

    def in_frame_order(self) -> Ints:
        """The units' positions, sorted within each group as the plan numbers them."""
        return np.lexsort((self.unit, segment_of(self.groups)))

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """A value per unit, repeated for each of the unit's rows."""
        return values if self.spans is None else np.repeat(values, lengths_of(self.spans), axis=-1)

    def per_unit(self, values: np.ndarray) -> np.ndarray:
        """A value per group, repeated for each of the group's units."""
        return np.repeat(values, lengths_of(self.groups))


@dataclass(frozen=True, eq=False)
class Response:
    """Which sampled rows answered, and the classes within which they stand for the others."""

    responds: Bools
    classes: Ints
    class_count: int
    adjust: bool = True

    def take(self, positions: Ints | slice) -> Response:
        return replace(self, responds=self.responds[positions], classes=self.classes[positions])


@dataclass(frozen=True, eq=False)
class Samples:
    """Sample b is the frame's rows `rows[offsets[b]:offsets[b + 1]]`, with their weights.

    A row selected twice appears twice. Rows that did not respond are still here.
    """

    _rows: Ints | Deferred
    offsets: Ints
    _weight: Floats | Deferred
    stages: tuple[Stage, ...] = ()
    response: Response | None = None

    @property
    def rows(self) -> Ints:
        return _made(self._rows)

    @property
    def weight(self) -> Floats:
        return _made(self._weight)

    @property
    def count(self) -> int:
        return len(self.offsets) - 1

    @property
    def n(self) -> Ints:
        """The number of responding rows in each sample."""
        if self.response is None:
            return lengths_of(self.offsets)
        return lengths_of(offsets_of(self.response.responds)[self.offsets])

    def slice(self, start: int, stop: int) -> Samples:
        if (start, stop) == (0, self.count):
            return self
        part = slice(self.offsets[start], self.offsets[stop])
        return Samples(
            self.rows[part],
            self.offsets[start : stop + 1] - part.start,
            self.weight[part],
            tuple(stage.slice(start, stop) for stage in self.stages),
            self.response and self.response.take(part),
        )

    def merged(self, offsets: Ints) -> Samples:
        """Each run of samples `offsets[i]:offsets[i + 1]` as one sample."""
        stages = tuple(replace(stage, samples=stage.samples[offsets]) for stage in self.stages)
        return replace(self, offsets=self.offsets[offsets], stages=stages)
