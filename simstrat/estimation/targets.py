"""What is estimated: a parameter of one study variable, in the population or in one domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from simstrat.arrays import Floats, Ints
from simstrat.designs.segments import take
from simstrat.errors import InputError, check_choice, check_number, listed
from simstrat.estimation.quantiles import Distributions
from simstrat.populations.columns import Columns, as_names, find, label_text, labels, numeric

PARAMETERS = ("mean", "total", "proportion", "ratio", "quantile")


@dataclass(frozen=True, eq=False)
class Target:
    """`values` and `denominator` hold a number per row, and `codes` each row's domain."""

    y: str
    parameter: str
    values: Floats
    denominator: Floats | None = None
    quantile: float | None = None
    domain: str = ""
    codes: Ints | None = None
    code: int = 0

    @property
    def is_ratio(self) -> bool:
        """Whether it divides by an estimated total. A domain's size is not taken as known."""
        in_domain = self.codes is not None and self.parameter != "total"
        return in_domain or self.parameter in ("ratio", "quantile")

    def inside(self, rows: Ints) -> Floats:
        """1 for the rows in the domain, and 0 for the others."""
        if self.codes is None:
            return np.ones(len(rows))
        return (self.codes[rows] == self.code).astype(np.float64)

    def top(self, rows: Ints) -> Floats:
        values = take(self.values, rows)
        return values if self.codes is None else values * self.inside(rows)

    def bottom(self, rows: Ints) -> Floats:
        inside = self.inside(rows)
        return inside if self.denominator is None else inside * take(self.denominator, rows)

    @property
    def population(self) -> Floats:
        """Every row's term of the total."""
        return self.values if self.codes is None else self.top(np.arange(len(self.values)))

    @cached_property
    def divisor(self) -> float:
        """What the population's total is divided by."""
        if self.is_ratio:
            return float(self.bottom(np.arange(len(self.values))).sum())
        return 1.0 if self.parameter == "total" else float(len(self.values))

    @cached_property
    def truth(self) -> float:
        if self.quantile is not None:
            weight = self.inside(np.arange(len(self.values)))
            whole = Distributions(self.values, weight, np.array([0, len(weight)]))
            return float(whole.inverse(np.array([self.quantile]))[0])
        if self.divisor == 0:
            where = f" in domain {self.domain!r}" if self.domain else ""
            raise InputError(f"The denominator's total is 0{where}, so there is no ratio.")
        return float(self.population.sum()) / self.divisor

    @cached_property
    def scale(self) -> float:
        """The size of the terms, to which rounding errors are proportional."""
        if self.quantile is not None:
            return abs(self.truth)
        return float(np.abs(self.population).sum()) / abs(self.divisor)

    def srs_variance(self, n: float) -> float:
        """The variance under SRS of size n: exact, or by linearisation for a ratio."""
        N = len(self.values)
        if self.quantile is not None or not 0 < n < N:
            return np.nan
        return N * (N - n) / n * self._spread / self.divisor**2

    @cached_property
    def _spread(self) -> float:
        terms = self.population
        if self.is_ratio:
            terms = terms - self.truth * self.bottom(np.arange(len(terms)))
        return float(np.var(terms - terms[0], ddof=1)) if len(terms) > 1 else 0.0


def make_targets(
    frame: pd.DataFrame,
    y: Columns,
    parameter: str = "mean",
    by: Columns | None = None,
    denominator: str | None = None,
    quantile: float | None = None,
) -> list[Target]:
    """A target for each study variable and domain, with the domains sorted."""
    check_choice("parameter", parameter, PARAMETERS)
    if (parameter == "ratio") != (denominator is not None):
        raise InputError("parameter='ratio' and denominator, a column, go together. Give both.")
    if parameter == "quantile":
        quantile = check_number("quantile", 0.5 if quantile is None else quantile)
        if not 0 < quantile < 1:
            raise InputError(f"quantile is {quantile}, but must lie between 0 and 1.")
    elif quantile is not None:
        raise InputError(f"quantile has no meaning for a {parameter}. Use parameter='quantile'.")
    names = [] if y is None else [find(frame, name) for name in as_names(y)]
    if not names or len(set(names)) < len(names):
        raise InputError(f"y is {y!r}, but must name a column, or several different ones.")
    bottom = None if denominator is None else numeric(frame, denominator)
    codes, domains = (None, pd.Index([""])) if by is None else labels(frame, by)
    targets = []
    for name in names:
        values = numeric(frame, name)
        if parameter == "proportion" and len(odd := np.setdiff1d(values, [0, 1])):
            raise InputError(
                f"A proportion needs values of 0 and 1, but {name!r} also holds {listed(odd, 3)}. "
                "Recode it, or use parameter='mean'."
            )
        for code, domain in enumerate(map(label_text, domains)):
            targets.append(
                Target(str(name), parameter, values, bottom, quantile, domain, codes, code)
            )
    return targets
