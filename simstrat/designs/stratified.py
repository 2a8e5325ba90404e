"""Stratified sampling."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Floats, Ints, segment_of, sum_by
from simstrat.designs.design import Design, Scope
from simstrat.designs.equal import SRS
from simstrat.designs.nodes import Node, Strata
from simstrat.designs.own import as_design
from simstrat.designs.partition import Partition
from simstrat.errors import InputError, check_choice, check_whole, warn
from simstrat.limits import MAX_SAMPLE_SIZE, MAX_STRATA
from simstrat.planning.allocation.whole import optimal_sizes, proportional_sizes
from simstrat.populations.columns import by_label, find, labels, numeric

_METHODS = ("equal", "proportional", "total", "mean", "neyman")


@dataclass(frozen=True)
class Stratified(Design):
    """An independent sample from every stratum: by SRS, or by the design `within`.

    `by` is a column, several, or `Boundaries`. `allocation` shares `n` among the strata, at least
    `minimum` each: a method of `allocate`, working on the column `x`, or a mapping from label to
    size. It sets the `n` of `within`, and so counts clusters if that is a `Cluster`.

    >>> frame = pd.DataFrame({"region": list("aabbbb")})
    >>> Stratified(by="region", allocation={"a": 2, "b": 1}).prepare(frame).pi.tolist()
    [1.0, 1.0, 0.25, 0.25, 0.25, 0.25]
    """

    n: int | None = None
    by: Any = None
    allocation: str | Mapping[Any, int] = "proportional"
    x: str | None = None
    minimum: int = 2
    within: Any = None

    def __post_init__(self) -> None:
        self._set_whole("n")
        self._set_whole("minimum", least=0)
        if self.by is None:
            raise InputError("Stratified needs by, the column that says which stratum a row is in.")
        if self.within is not None:
            as_design(self.within)
        if not self._given:
            check_choice("allocation", self.allocation, _METHODS)
            if self.x is None and self.allocation in ("total", "mean", "neyman"):
                raise InputError(f"The allocation {self.allocation!r} needs x, a numeric column.")

    @property
    def _given(self) -> bool:
        return isinstance(self.allocation, Mapping | pd.Series)

    @property
    def _inner(self) -> Design:
        return SRS() if self.within is None else as_design(self.within)

    def _units(self, frame: pd.DataFrame, groups: Partition) -> Partition | None:
        if self._inner._units(frame, groups) is None:
            return None
        return self._inner._units(frame, groups.split(*labels(frame, self.by), "stratum"))

    def _bind(self, scope: Scope) -> Node:
        strata = self._strata(scope)
        if strata.count > MAX_STRATA:
            raise InputError(f"There are {strata.count:,} strata; the limit is {MAX_STRATA:,}.")
        inner_n = getattr(self.within, "n", None)
        units = self._inner._units(scope.frame, strata)
        stratum = strata.codes if units is None else strata.codes[units.first_rows]
        N = np.bincount(stratum, minlength=strata.count)
        if self._given:
            sizes = self._given_sizes(scope, strata)
        elif self.n is None and scope.allocated is None and inner_n is not None:
            sizes = np.full(strata.count, check_whole("n", inner_n))
        else:
            x = np.ones(len(scope.frame)) if self.x is None else numeric(scope.frame, self.x)
            sizes = self._allocated(scope, strata, stratum, x if units is None else units.totals(x))
        if inner_n not in (None, self.n) and (sizes != inner_n).any():
            warn(f"The allocation replaces n={inner_n} of the design within. Leave that n out.")
        if (empty := np.flatnonzero(sizes == 0)).size:
            warn(
                f"{len(empty):,} of {strata.count:,} strata get no sample, first "
                f"{strata.path(int(empty[0]))!r}, so estimates leave them out and may be biased. "
                "Give every stratum at least one unit."
            )
        node = Strata(strata, self._inner._bind(scope.inside(strata, sizes)))
        if scope.groups.parent is None:
            names = [strata.path(each) for each in range(strata.count)]
            scope.remarks.allocation = pd.DataFrame({"stratum": names, "N": N, "n": sizes})
        return node

    def _strata(self, scope: Scope) -> Partition:
        frame = scope.frame
        if not hasattr(self.by, "cut"):
            return scope.groups.split(*labels(frame, self.by), "stratum")
        allocation = "proportional" if self.allocation == "proportional" else "neyman"
        cuts = self.by.cut(frame, n=self.n, minimum=self.minimum, allocation=allocation)
        for name in filter(None, (self.by.x, self.by.y)):
            scope.remarks.uses[find(frame, name)] = "stratum boundaries"
        for note in cuts.notes:
            scope.remarks.note(note)
        codes = np.asarray(cuts.assign(numeric(frame, self.by.x)), np.int64)
        return scope.groups.split(codes, pd.Index(cuts.labels), "stratum")

    def _given_sizes(self, scope: Scope, strata: Partition) -> Ints:
        codes, index = pd.factorize(strata.labels)
        given = by_label(self.allocation, index, "allocation")  # type: ignore[arg-type]
        sizes = np.array([check_whole("A stratum's size", n, 0, MAX_SAMPLE_SIZE) for n in given])
        if scope.allocated is not None:
            raise InputError("Sizes cannot be given inside another allocation. Use one Stratified.")
        if self.n not in (None, sizes.sum()):
            raise InputError(f"n is {self.n}, but the sizes sum to {sizes.sum()}. Leave n out.")
        return sizes[codes]

    def _allocated(self, scope: Scope, strata: Partition, stratum: Ints, x: Floats) -> Ints:
        """Share each group's n among its strata. `stratum` and `x` have a value per unit."""
        N = np.bincount(stratum, minlength=strata.count)
        total = sum_by(stratum, x, strata.count)
        squares = sum_by(stratum, (x - (total / N)[stratum]) ** 2, strata.count)
        shares = {
            "equal": np.ones(strata.count),
            "proportional": N.astype(np.float64),
            "total": total,
            "mean": total / N,
            "neyman": N * np.sqrt(squares / np.maximum(N - 1, 1)),
        }[str(self.allocation)]
        if self.allocation in ("total", "mean", "neyman"):
            scope.remarks.uses[find(scope.frame, self.x)] = "allocation"
        available = np.bincount(segment_of(strata.bounds)[stratum])
        lower, sizes = np.minimum(self.minimum, N), np.empty(strata.count, np.int64)
        solve = optimal_sizes if self.allocation == "neyman" else proportional_sizes
        for group, n in enumerate(scope.sizes(self.n, available)):
            part = slice(strata.bounds[group], strata.bounds[group + 1])
            if n < lower[part].sum():
                raise InputError(
                    f"n is {n:,}, but {lower[part].sum():,} are needed to give each stratum of "
                    f"{scope.groups.name(group)} {self.minimum}. Raise n or lower minimum."
                )
            sizes[part] = solve(shares[part], int(n), lower[part], N[part])
        return sizes
