"""One estimator under one plan, with what theory says about the pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstrat.designs.plan import Plan
from simstrat.errors import warn
from simstrat.estimation.known import KnownFrame
from simstrat.estimation.procedure import Procedure, options_of
from simstrat.estimation.targets import Target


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
        self.variance_method = self.label(plan.exact_pi and self._is_linear)
        self.notes = [
            f"The design uses the study variable {name!r} itself for its {use}. A real survey "
            "would have only a proxy, and would usually do worse."
            for name, use in plan.uses.items()
            if any(str(name) == target.y for target in targets)
        ]
        self.notes += self.caveats(plan.has_nonresponse)
        if (problem := self.singleton_problem()) is not None:
            warn(problem)

    def theory_variance(self, target: Target) -> float:
        """The exact design variance of the estimate, or nan where no formula gives it."""
        if not self._is_linear:
            return np.nan
        return self.plan.variance(target.population) / target.divisor**2
