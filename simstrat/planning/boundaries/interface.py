"""`stratify`, and `Boundaries`, which holds its options for a design."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Floats
from simstrat.errors import InputError, check_choice, check_number, check_whole
from simstrat.planning.boundaries.methods import SEARCHES, solve
from simstrat.planning.boundaries.problem import ALLOCATIONS, Rules, make_problem
from simstrat.planning.boundaries.result import DataStratification, checked
from simstrat.planning.boundaries.verdict import check_room, scored
from simstrat.populations.columns import numeric

MOST_STRATA = 200
_LH = "lavallee_hidiroglou"
METHODS = ("exact", "cum_root_f", "geometric", "quantile", _LH, "kozak", "genetic", "fitted")
USERS = {"classes": ("cum_root_f",), "iterations": (*SEARCHES, _LH)}
_WHOLE = {  # The least and the most of each option that may be left out.
    "strata": (1, MOST_STRATA),
    "n": (1, None),
    "maximum": (1, None),
    "minimum_N": (1, None),
    "maximum_N": (1, None),
    "take_all": (0, None),
    "classes": (1, 1_000_000),
    "iterations": (1, 10**15),
}


@dataclass(frozen=True)
class Boundaries:
    """Strata cut along the column `x`, for `Stratified(by=Boundaries(...))`.

    The options are those of `stratify`, and `y` is a column too. The design supplies `minimum`,
    and also `n` and `allocation` unless they, or `cv`, are given here.

    >>> import simstrat as ss
    >>> design = ss.Stratified(n=30, by=Boundaries("P75", 3), allocation="neyman", x="P75")
    >>> design.prepare(ss.load("mu284")).allocation.N.sum().item()
    284
    """

    x: str
    strata: int | None = None
    method: str = "exact"
    _: KW_ONLY
    y: str | None = None
    n: int | None = None
    cv: float | None = None
    boundaries: Sequence[float] | None = None
    allocation: str | None = None
    power: float | None = None
    maximum: int | None = None
    minimum_N: int | None = None
    maximum_N: int | None = None
    take_all: int | None = None
    classes: int | None = None
    iterations: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            if pd.api.types.is_list_like(getattr(self, name)):
                raise InputError(f"The {name} of Boundaries must be the name of one column.")
        check_choice("method", self.method, METHODS)
        if isinstance(self.take_all, bool):
            self._set("take_all", int(self.take_all))
        for name, (least, most) in _WHOLE.items():
            if (value := getattr(self, name)) is not None:
                self._set(name, check_whole(name, value, least, most))
        self._set("seed", check_whole("seed", self.seed, least=0))
        if self.boundaries is not None:
            self._check_given(self.boundaries)
        if self.strata is None:
            raise InputError("Give strata, the number of strata, or the boundaries themselves.")
        if self._take_all >= self.strata:
            raise InputError(
                f"With {self._take_all} of {self.strata} strata taken in full, none is sampled. "
                "Raise strata or lower take_all."
            )
        if self.n is not None and self.cv is not None:
            raise InputError("Give either n or cv, not both.")
        if self.cv is not None and check_number("cv", self.cv) <= 0:
            raise InputError(f"cv is {self.cv}, but must be above 0, such as 0.05 for 5%.")
        self._check_method()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_given(self, given: Any) -> None:
        given = [given] if np.isscalar(given) else list(given)
        cuts = tuple(check_number("A boundary", each) for each in given)
        if (np.diff(cuts) <= 0).any():
            raise InputError(f"boundaries are {list(cuts)}, but must rise. Sort them.")
        if self.method != "exact" or self.strata not in (None, len(cuts) + 1):
            raise InputError("Given boundaries fix the strata. Leave out method and strata.")
        self._set("boundaries", cuts)
        self._set("strata", len(cuts) + 1)

    def _check_method(self) -> None:
        method, allocation = self._method, self.allocation
        if allocation is not None:
            check_choice("allocation", allocation, ALLOCATIONS)
        if method == "exact" and allocation not in (None, "neyman", "proportional"):
            raise InputError(
                f"The exact method takes the allocation 'neyman' or 'proportional'. For "
                f"{allocation!r}, use the method 'genetic'."
            )
        if allocation == "evolved" and (method != "genetic" or self.cv is not None):
            raise InputError("The allocation 'evolved' needs the method 'genetic', and n.")
        if method == _LH and self.y is not None:
            raise InputError("Sethi's iteration works on x alone. With y, use the method 'exact'.")
        if self.power is not None and allocation != "power":
            raise InputError("power is the exponent of allocation='power'. Give both or neither.")
        if self.power is not None and not 0 <= check_number("power", self.power) <= 1:
            raise InputError(f"power is {self.power}, but must lie between 0 and 1.")
        for name, users in USERS.items():
            if getattr(self, name) is not None and method not in users:
                raise InputError(f"{name} has no effect on the method {method!r}. Leave it out.")

    @property
    def _method(self) -> str:
        return self.method if self.boundaries is None else "given"

    @property
    def _take_all(self) -> int:
        return int(self.method == _LH) if self.take_all is None else self.take_all

    def cut(
        self,
        frame: pd.DataFrame,
        n: int | None = None,
        minimum: int = 2,
        allocation: str = "neyman",
    ) -> DataStratification:
        """Stratify a frame for a design with this `n`, `minimum` and `allocation`."""
        n = n if self.n is None and self.cv is None else self.n
        options = replace(self, n=n, allocation=self.allocation or allocation)
        y = None if self.y is None else numeric(frame, self.y)
        result = options._apply(numeric(frame, self.x), y, max(minimum, 1))
        if self._method not in (*SEARCHES, _LH):
            return result
        # The design may allocate otherwise, and a proof does not carry over to that.
        aim = (
            f"The cuts along {self.x!r} were chosen for the variance of {self.y or self.x!r}, with "
            f"n = {result.table.n.sum():,} and {result.allocation} allocation"
            + (f", taking the top {self._take_all} in full." if self._take_all else ".")
        )
        return replace(result, notes=[" ".join([aim, *result.notes])])

    def _apply(self, x: Floats, y: Floats | None, minimum: int) -> DataStratification:
        if self.n is None and self.cv is None and self._method in (*SEARCHES, _LH):
            raise InputError(
                f"The method {self.method!r} needs n or cv to choose boundaries. Give one (in a "
                "design without n, give it to Boundaries), or use the method 'cum_root_f'."
            )
        if self.allocation == "power" and (x if y is None else y).min() < 0:
            raise InputError("Power allocation cannot take negative values. Use 'neyman'.")
        problem = make_problem(x, y, self._rules(check_whole("minimum", minimum)))
        check_room(problem, self)
        # The margin keeps rounding from refusing a cv that an earlier result reported.
        target = None if self.cv is None else (self.cv * problem.total) ** 2 * (1 + 1e-12)
        if target == 0:
            raise InputError("The mean is 0, so it has no cv. Give n instead.")
        return scored(problem, self, target, *solve(problem, self, target))

    def _rules(self, minimum: int) -> Rules:
        return Rules(
            strata=self.strata or 1,
            take_all=self._take_all,
            n=self.n or 0,
            at_most=self.cv is not None,
            minimum=float(minimum),
            maximum=float(self.maximum or np.inf),
            minimum_N=float(self.minimum_N or minimum),
            maximum_N=float(self.maximum_N or np.inf),
            allocation=ALLOCATIONS.index(self.allocation or "neyman"),
            power=0.5 if self.power is None else float(self.power),
            origin=0.0,
        )


def stratify(
    x: Any,
    strata: int | None = None,
    n: int | None = None,
    method: str = "exact",
    *,
    cv: float | None = None,
    y: Any = None,
    boundaries: Sequence[float] | None = None,
    allocation: str = "neyman",
    power: float | None = None,
    minimum: int = 2,
    maximum: int | None = None,
    minimum_N: int | None = None,
    maximum_N: int | None = None,
    take_all: int | None = None,
    classes: int | None = None,
    iterations: int | None = None,
    seed: int = 1,
) -> DataStratification:
    """Cut `x` into strata, for a sample of `n` or for the smallest sample that reaches a `cv`.

    Every method, and any `boundaries` that you give, is scored by the CV of the stratified mean of
    `y` (by default x), √(Σ N_h² S_h² (1/n_h − 1/N_h)) / |Σ y|, with whole n_h. Equal values of x
    are never split. The method "exact" finds the global optimum, and `.optimal` says whether it
    was proven; the others are cum_root_f, geometric, quantile, lavallee_hidiroglou, kozak, genetic
    and fitted.

    `minimum` and `maximum` bound n_h; `minimum_N` (by default `minimum`) and `maximum_N` bound N_h.
    `take_all` top strata are sampled in full. `allocation` is neyman (the best whole sizes),
    proportional, equal, power (∝ the stratum's total to the `power`) or, for the genetic algorithm,
    evolved. `classes` is for cum_root_f; `iterations` and `seed` are for the searches.

    >>> result = stratify([1, 2, 3, 4, 11, 12, 13, 14, 90, 150], strata=3, n=6)
    >>> result.labels, result.table.n.tolist(), result.optimal
    (['[1, 4]', '(4, 14]', '(14, 150]'], [2, 2, 2], True)
    >>> result.assign([4, 5, 1000]).tolist()
    [0, 1, 2]
    """
    given = dict(locals())
    values, study = checked("x", x), None if y is None else checked("y", y)
    if study is not None and len(study) != len(values):
        raise InputError(f"x has {len(values):,} values and y has {len(study):,}. Give one a unit.")
    if isinstance(x, pd.Series) and isinstance(y, pd.Series) and not x.index.equals(y.index):
        raise InputError("x and y have different indexes. Take both from one frame.")
    given["x"] = "x" if getattr(x, "name", None) is None else str(x.name)
    given["y"] = None if y is None else "y"
    options = Boundaries(**{field.name: given[field.name] for field in fields(Boundaries)})
    return options._apply(values, study, minimum)
