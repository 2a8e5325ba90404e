"""Where to cut a numeric variable into strata.

`interface` checks the input and builds a `Problem`, whose objective scores every method.
`methods` chooses among `exact` (with `programme` and `proportional`), `formulas`, `sethi`,
`kozak`, `genetic` and a fit of `families`. `distribution` needs no data.
"""

from simstrat.planning.boundaries.distribution import stratify_distribution
from simstrat.planning.boundaries.interface import Boundaries, stratify
from simstrat.planning.boundaries.result import (
    DataStratification,
    DistributionStratification,
    Stratification,
)

__all__ = [
    "Boundaries",
    "DataStratification",
    "DistributionStratification",
    "Stratification",
    "stratify",
    "stratify_distribution",
]
