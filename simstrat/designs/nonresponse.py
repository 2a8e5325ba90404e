"""Nonresponse on top of any design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstrat.arrays import Floats, Ints
from simstrat.designs.design import Design, Scope
from simstrat.designs.nodes import Node
from simstrat.designs.own import as_design
from simstrat.designs.samples import Response, Samples
from simstrat.designs.segments import take
from simstrat.designs.stages import Chooser
from simstrat.errors import InputError, check_flag, check_number
from simstrat.populations.columns import Columns, by_label, labels, numeric


@dataclass(frozen=True)
class Nonresponse(Design):
    """Draws by `design`, and lets each selected row respond independently.

    `response_rate` is one probability, or a mapping from the labels of `by` to probabilities. With
    a column `x`, the log odds of responding rise by `slope` per standard deviation of x, and
    `response_rate` is the mean probability in the frame, or in each group.

    Respondents' weights are raised to the sample's sum of weights, within the weighting `classes`
    (a column or several) or else overall. A sampled class without a respondent is a failed
    replicate. `adjust=False` leaves the weights alone, to show what that costs.

    >>> from simstrat import SRS
    >>> frame = pd.DataFrame({"age": ["old", "old", "young", "young"]})
    >>> design = Nonresponse(SRS(n=2), {"old": 0.8, "young": 0.4}, by="age", classes="age")
    >>> design.prepare(frame).pi.tolist()
    [0.4, 0.4, 0.2, 0.2]
    """

    design: Any
    response_rate: float | Mapping[Any, float]
    by: Columns | None = None
    x: str | None = None
    slope: float = 1.0
    classes: Columns | None = None
    adjust: bool = True

    def __post_init__(self) -> None:
        as_design(self.design)
        check_number("slope", self.slope)
        check_flag("adjust", self.adjust)
        grouped = isinstance(self.response_rate, Mapping | pd.Series)
        if grouped != (self.by is not None):
            raise InputError(
                "Response rates by group need both by, the column, and response_rate as a mapping "
                "from its labels to rates. For weighting classes, use classes."
            )
        for rate in dict(self.response_rate).values() if grouped else [self.response_rate]:  # type: ignore[arg-type]
            if not 0 < check_number("response_rate", rate) <= 1:
                raise InputError(f"response_rate is {rate}, but must be above 0 and at most 1.")
        if self.classes is not None and not self.adjust:
            raise InputError("classes has no effect with adjust=False. Leave one of them out.")

    def _bind(self, scope: Scope) -> Node:
        node = None if scope.groups.parent else as_design(self.design)._bind(scope)
        if node is None or isinstance(node, Responding):
            raise InputError("Nonresponse must be the outermost design. Wrap it around the others.")
        classes = scope.groups.codes
        if self.classes is not None:
            classes = labels(scope.frame, self.classes)[0]
        scope.remarks.has_nonresponse = True
        how = "overall" if self.classes is None else f"within the classes of {self.classes!r}"
        scope.remarks.note(
            f"Weights are adjusted for nonresponse {how}; n counts respondents."
            if self.adjust
            else "Weights are not adjusted for nonresponse; n counts respondents."
        )
        return Responding(node, self._propensities(scope), classes, self.adjust)

    def _propensities(self, scope: Scope) -> Floats:
        if isinstance(self.response_rate, Mapping | pd.Series):
            assert self.by is not None
            codes, index = labels(scope.frame, self.by)
            rates = np.array(by_label(self.response_rate, index, "response_rate"), np.float64)
        else:
            codes, rates = scope.groups.codes, np.array([self.response_rate], np.float64)
        if self.x is None:
            return rates[codes]
        x = numeric(scope.frame, self.x)
        score = self.slope * (x - x.mean()) / (x.std() or 1.0)
        propensities = np.ones(len(x))
        for group in np.flatnonzero(rates < 1):
            propensities[codes == group] = _logistic(score[codes == group], rates[group])
        return propensities


def _logistic(score: Floats, mean: float) -> Floats:
    """expit(a + score), with a such that the values have the given mean."""
    from scipy.optimize import brentq
    from scipy.special import expit, logit

    low, high = logit(mean) - score.max() - 1, logit(mean) - score.min() + 1
    return expit(brentq(lambda a: expit(a + score).mean() - mean, low, high) + score)


class Responding(Node):
    def __init__(self, design: Node, propensity: Floats, classes: Ints, adjust: bool) -> None:
        self.design, self.propensity, self.classes, self.adjust = (
            design,
            propensity,
            classes,
            adjust,
        )
        self.class_count = int(classes.max()) + 1
        self.pi = design.pi * propensity
        self.stages = design.stages

    def draw(self, groups: Ints, chooser: Chooser) -> Samples:
        rng = chooser.rng("nonresponse")
        samples = self.design.draw(groups, chooser)
        responds = rng.random(len(samples.rows)) < take(self.propensity, samples.rows)
        response = Response(responds, self.classes[samples.rows], self.class_count, self.adjust)
        return replace(samples, response=response)

    def variance(self, y: Floats) -> Floats | None:
        return None

    def joint(self) -> Floats | None:
        joint = self.design.joint()
        if joint is not None:
            joint = joint * np.outer(self.propensity, self.propensity)
            np.fill_diagonal(joint, self.pi)
        return joint
