"""A design's variance rule: from weighted residuals to the estimated variance of their sum.

Each stage adds its own formula, applied to the weighted totals of its units, times the
probability that the earlier stages reached it (Särndal, Swensson and Wretman 1992, section 4.3).
The sum is unbiased if every stage's formula is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.designs import formulas
from simstrat.designs.collapse import collapse
from simstrat.designs.pairs import PairFormula
from simstrat.designs.samples import Samples, Stage
from simstrat.designs.segments import segment_sums
from simstrat.designs.stages import StagePlan
from simstrat.errors import InputError

_PAIR_FORMS = ("horvitz_thompson", "sen_yates_grundy")
_FIRST_STAGE_ONLY = ("with_replacement", "ultimate_cluster")
METHODS = (
    "design",
    *_PAIR_FORMS,
    "deville",
    *_FIRST_STAGE_ONLY,
    "successive_differences",
    "collapsed",
)


class Variance(NamedTuple):
    """A value per sample, and the first stage's share of it per stratum."""

    total: Floats
    by_stratum: Floats
    #: The degrees of freedom that collapsing strata has freed.
    gained_df: Ints | int = 0


class VarianceRule:
    def __init__(self, stages: Sequence[StagePlan], method: str, skip_singletons: bool) -> None:
        self.stages, self.method, self.skip_singletons = stages, method, skip_singletons
        self.formulas = [self._formula(stage, depth) for depth, stage in enumerate(stages)]
        self.pairs = {
            depth: PairFormula(stages[depth], method)
            for depth, formula in enumerate(self.formulas)
            if formula in _PAIR_FORMS
        }

    def _formula(self, stage: StagePlan, depth: int) -> str:
        method, own = self.method, stage.formula
        if method in ("design", "collapsed"):
            return own
        replaced = depth == 0 or method in ("sen_yates_grundy", "deville")
        if own == "poisson" and replaced and method != "horvitz_thompson":
            raise InputError(
                "This variance estimator needs a fixed sample size, and would miss a part of the "
                "variance under Poisson or Bernoulli sampling. Use variance='design'."
            )
        if method in _PAIR_FORMS:
            return own if own in ("srs", "poisson") else method  # Both forms reduce to these.
        if method == "deville":
            return own if own in ("srs", "with_replacement") else method
        if depth > 0:
            return own
        return "with_replacement" if method in _FIRST_STAGE_ONLY else method

    @property
    def label(self) -> str:
        if self.method in (*_FIRST_STAGE_ONLY, "collapsed"):
            return self.method
        return " + ".join(self.formulas)

    @property
    def unbiased(self) -> bool:
        """Whether the rule is unbiased for a Horvitz–Thompson total."""
        if self.method == "collapsed":
            return False
        for depth, (stage, formula) in enumerate(zip(self.stages, self.formulas, strict=True)):
            if depth in self.pairs:
                if not self.pairs[depth].unbiased:
                    return False
            elif not (stage.unbiased and formula == stage.formula):
                return False
            if formula == "with_replacement":  # It covers all later stages.
                break
        return True

    def estimate(self, samples: Samples, z: Floats, noise: Floats | None = None) -> Variance:
        """`noise` is an estimate, per row, of variance that arose after the last stage."""
        first = samples.stages[0]
        units = _unit_totals(z, first)
        by_stratum = self._by_group(0, first, units)
        gained: Ints | int = 0
        # The formula for sampling with replacement already holds its units' later stages.
        covered = first.fraction < 1 if self.method in _FIRST_STAGE_ONLY else None
        if self.method == "collapsed" and self.formulas[0] != "poisson":
            free = formulas.count_free(first.fraction, first.groups)
            joined, gained = collapse(
                units, first.fraction, first.groups, first.samples, free, by_stratum
            )
            covered = first.per_unit(joined) & (first.fraction < 1)
        total = self._sum(first, by_stratum)
        for depth, stage in enumerate(samples.stages[1:], 1):
            assert stage.reach is not None
            reach = stage.reach
            if covered is not None:
                reach = np.where(covered[_first_stage_unit(first, stage)], 0.0, reach)
            within = self._by_group(depth, stage, _unit_totals(z, stage))
            total += self._sum(stage, np.where(reach > 0, reach * within, 0.0))
        if noise is not None:
            last = samples.stages[-1]
            reach = last.fraction * (1.0 if last.reach is None else last.per_unit(last.reach))
            noise = noise * last.per_row(reach)
            if covered is not None:
                noise[first.per_row(covered)] = 0.0
            total += segment_sums(noise, samples.offsets)
        return Variance(total, by_stratum, gained)

    def _by_group(self, depth: int, stage: Stage, z: Floats) -> Floats:
        formula, fraction = self.formulas[depth], stage.fraction
        if depth in self.pairs:
            return self.pairs[depth](z, stage)
        if formula == "successive_differences":
            order = stage.in_frame_order()
            return formulas.successive_differences(z[order], fraction[order], stage.groups)
        if (balance := self.stages[depth].balance) is not None and formula == "balanced":
            return formulas.balanced(z, fraction, stage.groups, stage.unit, balance)
        if formula == "with_replacement" != self.stages[depth].formula:
            formula, fraction = "deville", np.floor(fraction)  # Certain units stay certain.
        return formulas.ONE_PASS[formula](z, fraction, stage.groups, np.arange(len(z)))[1]

    @property
    def is_one_pass(self) -> bool:
        """Whether `look_up` can serve, for a plan with one stage."""
        formula, plain = self.formulas[0], self.method != "collapsed" and not self.skip_singletons
        return plain and formula == self.stages[0].formula and formula in formulas.ONE_PASS

    def look_up(self, samples: Samples, z: Floats, fraction: Floats) -> tuple[Floats, Floats]:
        """Each sample's sum of z and its variance, from a value per unit of the frame."""
        stage = samples.stages[0]
        sums, by_stratum = formulas.ONE_PASS[self.formulas[0]](
            z, fraction, stage.groups, stage.unit
        )
        if len(sums) == samples.count:  # No strata.
            return sums, by_stratum
        return segment_sums(sums, stage.samples), segment_sums(by_stratum, stage.samples)

    def _sum(self, stage: Stage, by_group: Floats) -> Floats:
        if self.skip_singletons:
            lonely = formulas.count_free(stage.fraction, stage.groups) == 1
            by_group[lonely & np.isnan(by_group)] = 0.0
        return segment_sums(by_group, stage.samples)

    def lonely(self) -> list[str]:
        """The groups whose single free unit leaves this rule without a variance."""
        names: list[str] = []
        for depth, (stage, formula) in enumerate(zip(self.stages, self.formulas, strict=True)):
            if formula != "poisson" and (self.method, depth) != ("collapsed", 0):
                names += [
                    stage.groups.name(group) for group in np.flatnonzero(stage.free == 1).tolist()
                ]
            if formula == "with_replacement":
                break
        return names


def _unit_totals(z: Floats, stage: Stage) -> Floats:
    return z if stage.spans is None else segment_sums(z, stage.spans)


def _first_stage_unit(first: Stage, later: Stage) -> Ints:
    """For each group of a later stage, the first-stage unit that its rows lie in."""
    assert first.spans is not None
    rows = later.groups[:-1] if later.spans is None else later.spans[later.groups[:-1]]
    # A group without rows may be given to a neighbour, but its variance is 0 anyway.
    return np.minimum(np.searchsorted(first.spans, rows, "right"), len(first.unit)) - 1
