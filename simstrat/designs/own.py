"""A user's own design: `prepare(frame)` returns anything with `pi` and `draw(rng)`."""

import dataclasses
from typing import Any

import numpy as np

from simstrat.arrays import Floats, Ints, offsets_of, segment_of, sum_by
from simstrat.designs.design import Design, Scope
from simstrat.designs.nodes import Node, Rows
from simstrat.designs.samples import SampleError
from simstrat.designs.selection.selector import Selector
from simstrat.errors import InputError, check_choice, warn

_FORMULAS = ("srs", "deville", "poisson", "with_replacement", "successive_differences")
_TRIALS = 200


def as_design(design: Any) -> Design:
    if isinstance(design, Design):
        return design
    if isinstance(design, type):
        raise InputError(f"{design.__name__} is a class. Call it to get a design.")
    if not callable(getattr(design, "prepare", None)):
        raise InputError(
            f"{design!r} is not a design. Use one such as simstrat.SRS(n=100), or an object "
            "whose prepare(frame) returns something with pi and draw(rng)."
        )
    return Own(design)


@dataclasses.dataclass(frozen=True)
class Own(Design):
    design: Any

    def _bind(self, scope: Scope) -> Node:
        groups, bounds = scope.groups, scope.groups.row_bounds
        plans = []
        for group in range(groups.count):
            frame = scope.frame
            if groups.count > 1:
                rows = groups.rows[bounds[group] : bounds[group + 1]]
                frame = frame.iloc[rows].reset_index(drop=True)
            size = None if scope.allocated is None else int(scope.allocated[group])
            plans.append(self._sized(size).prepare(frame))
        selector = Looped(plans, bounds)
        if not hasattr(plans[0], "formula"):
            scope.remarks.note(
                f"The design's plan names no variance formula, so {selector.formula!r} was chosen "
                f"from {_TRIALS} trial samples. It takes rows to be selected singly, not in "
                "clusters. Set `formula` on the plan to choose another."
            )
        return Rows(selector, groups, scope.order)

    def _sized(self, n: int | None) -> Any:
        design = self.design
        if n is None:
            return design
        if not (dataclasses.is_dataclass(design) and hasattr(design, "n")):
            raise InputError(
                f"The allocation cannot set the size of {type(design).__name__}. "
                "Make it a dataclass with a field n."
            )
        return dataclasses.replace(design, n=n)  # type: ignore[type-var]


class Looped(Selector):
    """Calls one plan per group, a sample at a time."""

    compiled = False

    def __init__(self, plans: list[Any], bounds: Ints) -> None:
        self.plans = plans
        self.bounds = bounds
        parts = [_checked_pi(plan, N) for plan, N in zip(plans, np.diff(bounds), strict=True)]
        self.pi = np.concatenate(parts)
        self.n = np.array([part.sum() for part in parts])
        self._classify()

    def _classify(self) -> None:
        """Find out by trial whether sizes vary and units repeat."""
        rng = np.random.default_rng(0)
        groups = [trial % len(self.plans) for trial in range(_TRIALS)]
        trials, sizes = [], []
        for group in groups:
            try:
                drawn = self.plans[group].draw(rng)
            except Exception:  # The run meets it again, and can then name the replicate.
                continue
            trials.append(self._checked_rows(drawn, group))
            sizes.append((group, len(trials[-1])))
        self.replace = bool(self.pi.max() > 1 + 1e-9) or any(len(set(t)) < len(t) for t in trials)
        self.fixed_size = len(set(sizes)) == len(dict(sizes))
        excess = np.array([size - self.n[group] for group, size in sizes])
        if len(self.plans) > 1:  # Each group may have been tried only once.
            self.fixed_size &= bool((np.abs(excess) < 1e-6).all())
        if sizes and abs(excess.mean()) > 0.05 + 5 * excess.std() / len(excess) ** 0.5:
            mean = np.mean([size for _, size in sizes])
            warn(
                f"The design draws {mean:,.6g} rows, but its pi sums to {mean - excess.mean():,.6g}"
                ", so estimates will be biased. pi is each row's expected number of selections."
            )
        guess = "with_replacement" if self.replace else "deville" if self.fixed_size else "poisson"
        self.formula = check_choice("formula", getattr(self.plans[0], "formula", guess), _FORMULAS)
        if sizes and not self.fixed_size:
            independent = sum_by(segment_of(self.bounds), self.pi * (1 - self.pi), len(self.n))
            expected = independent[[group for group, _ in sizes]].mean()
            if (
                self.formula != "poisson"
                or self.replace
                or not 0.4 * expected < excess.var() < 2.5 * expected
            ):
                warn(
                    f"The sample's size varies, but not in the way that {self.formula!r} allows "
                    "for, so variance estimates and intervals will be off. For clusters, use "
                    "simstrat.Cluster."
                )
        unequal = self.pi != np.repeat(self.pi[self.bounds[:-1]], np.diff(self.bounds))
        if self.formula == "srs" and unequal.any():
            raise InputError("The plan's formula is 'srs', but its pi differ. Use 'deville'.")

    @property
    def correction_share(self) -> float:
        return 0.0 if self.formula == "with_replacement" else super().correction_share

    def select(self, groups: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        samples = [np.empty(0, np.int64)]
        for index, group in enumerate(groups):
            try:
                samples.append(self._checked_rows(self.plans[group].draw(rng), group))
            except Exception as error:
                raise SampleError(index) from error
        counts = np.array([len(rows) for rows in samples[1:]], np.int64)
        return np.concatenate(samples), offsets_of(counts)

    def _checked_rows(self, drawn: Any, group: int) -> Ints:
        start, N = self.bounds[group], self.bounds[group + 1] - self.bounds[group]
        rows = np.asarray(drawn)
        if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
            raise InputError(
                f"draw returned {rows.dtype} values of shape {rows.shape}, but must return a flat "
                "array of whole row positions. For a mask, use numpy.flatnonzero."
            )
        if rows.size and not 0 <= rows.min() <= rows.max() < N:
            raise InputError(
                f"draw returned positions from {rows.min()} to {rows.max()}, but rows are "
                f"numbered from 0 to {N - 1}."
            )
        units = rows.astype(np.int64) + start
        if not self.pi[units].all():
            raise InputError("draw selected a row whose pi is 0. Correct pi or draw.")
        return units


def _checked_pi(plan: Any, N: int) -> Floats:
    if not hasattr(plan, "pi") or not callable(getattr(plan, "draw", None)):
        raise InputError(
            f"prepare returned a {type(plan).__name__}, but must return something with pi and "
            "draw(rng)."
        )
    pi = np.array(plan.pi, np.float64)
    if pi.shape != (N,) or not np.isfinite(pi).all() or (pi < 0).any():
        raise InputError(
            f"The plan's pi (shape {pi.shape}) must hold one finite value, 0 or more, for each "
            f"of the {N:,} rows."
        )
    return pi
