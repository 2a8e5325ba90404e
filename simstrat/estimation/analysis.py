"""One estimator under one plan, with what theory says about the pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Floats
from simstrat.designs.plan import Plan
from simstrat.designs.samples import Samples
from simstrat.errors import warn
from simstrat.estimation.known import KnownFrame
from simstrat.estimation.procedure import Procedure, options_of
from simstrat.estimation.targets import Target

_MOST_TABULATED = 20_000_000


class Analysis(Procedure):
    def __init__(
        self,
        estimator: Any,
        plan: Plan,
        frame: pd.DataFrame,
        targets: Sequence[Target],
        level: float,
    ) -> None:
        options = options_of(estimator)
        super().__init__(estimator, options, plan.stages, KnownFrame(frame, frame), targets, level)
        self.plan, self.side = plan, options.side
        self._is_linear = options._linear and not targets[0].is_ratio and not plan.has_nonresponse
        exact = all(stage.selector and stage.selector.exact_pi for stage in plan.stages)
        self.variance_method = self.label(exact and self._is_linear)
        self._tables = self._tabulate()
        self.notes = [
            f"The design uses the study variable {name!r} itself for its {use}. A real survey "
            "would have only a proxy, and would usually do worse."
            for name, use in plan.uses.items()
            if any(str(name) == target.y for target in targets)
        ]
        self.notes += self.caveats(plan.has_nonresponse)
        if (problem := self.singleton_problem()) is not None:
            warn(problem)

    def _tabulate(self) -> tuple[Floats, Floats] | None:
        """y/π for every target and unit, and the units' fractions, where those are all it takes."""
        stage, N = self.plan.stages[0], len(self.plan.pi)
        simple = self._is_linear and self.plan.node.is_flat and self.rule.is_one_pass
        simple &= self.options.interval in ("t", "normal") and self.options.df != "satterthwaite"
        if not simple or self.resampled or len(self.targets) * N > _MOST_TABULATED:
            return None
        assert stage.selector is not None
        z, pi = np.empty((len(self.targets), N)), np.where(self.plan.pi > 0, self.plan.pi, np.inf)
        for t, target in enumerate(self.targets):
            z[t, stage.unit_of_row] = target.population / pi
        return z, stage.selector.pi * stage.selector.correction_share

    @property
    def has_shortcut(self) -> bool:
        """Whether `look_up` and `finish` can stand in for `run`, with the same results."""
        return self._tables is not None

    def look_up(self, samples: Samples) -> Floats:
        """The totals and their variances (2 × targets × samples), in one pass over the units."""
        assert self._tables is not None
        tables, fraction = self._tables
        return np.array([self.rule.look_up(samples, z, fraction) for z in tables]).swapaxes(0, 1)

    def finish(self, totals: Floats, variances: Floats, n: Floats) -> Floats:
        """The fields of `Estimates`, for any number of looked-up blocks at once.

        Many small steps per block would have threads queue for the GIL.
        """
        results, df = np.empty((5, *totals.shape)), n - self.plan.stages[0].groups.count
        with np.errstate(all="ignore"):
            for t, target in enumerate(self.targets):
                figures = totals[t] / self.divisor, variances[t] / self.divisor**2, df
                results[:, t] = self._interval(target, None, *figures, None)
        return results

    def theory_variance(self, target: Target) -> float:
        """The exact design variance of the estimate, or nan where no formula gives it."""
        if not self._is_linear:
            return np.nan
        return self.plan.variance(target.population) / target.divisor**2
