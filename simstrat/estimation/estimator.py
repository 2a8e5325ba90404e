"""What an estimator is: a way to estimate any total, and the options of its interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from simstrat.arrays import Floats
from simstrat.designs import variance
from simstrat.designs.samples import Samples
from simstrat.errors import InputError, check_choice, check_number, check_whole
from simstrat.estimation.known import Known

RESAMPLING = ("jackknife", "bootstrap")


class Fit(Protocol):
    """An estimator applied to a block of samples."""

    #: The final weight of every sampled row; None if the estimator is not a weighting.
    weight: Floats | None

    def total(self, values: Floats) -> tuple[Floats, Floats]:
        """Each sample's estimated total of the values, and the rows' weighted residuals.

        The design's variance of the sum of those residuals is that of the estimate.
        """
        ...


Fitter = Callable[[Samples], Fit]


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimator:
    """The options that every estimator takes. Subclass it and define `__call__` for your own.

    variance
        "design" (the design's own formula), "horvitz_thompson", "sen_yates_grundy", "deville",
        "with_replacement", "ultimate_cluster", "successive_differences", "collapsed", "jackknife"
        or "bootstrap" (Rao and Wu's, with `resamples` resamples).
    interval
        "t" or "normal"; for proportions also "wilson" or "clopper_pearson".
    df
        "design" (first-stage units minus strata), "satterthwaite", or a number.
    side
        "both", or "lower" or "upper" for that one bound alone.
    singletons
        For a stratum with one sampled unit: "refuse" a variance, or "skip" the stratum's share.

    >>> import simstrat as ss
    >>> ss.Ratio(x="Tot04", variance="jackknife")
    Ratio(x='Tot04', variance='jackknife')
    """

    variance: str = "design"
    interval: str = "t"
    df: str | float = "design"
    side: str = "both"
    singletons: str = "refuse"
    resamples: int = 200

    #: Whether the estimate of a total is linear in the design weights.
    _linear: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_choice("variance", self.variance, (*variance.METHODS, *RESAMPLING))
        check_choice("interval", self.interval, ("t", "normal", "wilson", "clopper_pearson"))
        check_choice("side", self.side, ("both", "lower", "upper"))
        check_choice("singletons", self.singletons, ("refuse", "skip"))
        object.__setattr__(self, "resamples", check_whole("resamples", self.resamples, 2, 10**6))
        if isinstance(self.df, str):
            check_choice("df", self.df, ("design", "satterthwaite"))
        elif not np.array_equal(self.df, np.inf) and check_number("df", self.df) <= 0:
            raise InputError(f"df is {self.df}, but must be above 0.")
        if self.interval == "normal" and self.df not in ("design", np.inf):
            raise InputError("A normal interval has no df. Leave df out, or use interval='t'.")
        if self.df == "satterthwaite" and self.variance in (*RESAMPLING, "collapsed"):
            raise InputError(
                f"df='satterthwaite' needs a variance per stratum, which {self.variance!r} does "
                "not give. Use df='design'."
            )

    def __repr__(self) -> str:
        options = vars(Estimator())
        own = {name: value for name, value in vars(self).items() if name not in options}
        own |= {name: vars(self)[name] for name in options if vars(self)[name] != options[name]}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in own.items())})"

    def _bind(self, known: Known) -> Fitter | None:
        """Do all the set-up for one population. None for a user's subclass, which is called."""
        return None
