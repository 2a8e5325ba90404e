"""How many units to sample in each stratum.

`inputs` turns what the user has into a `Problem`, `solve` applies a `Rule` to it, and an
`Allocation` presents the answer. The solvers are `whole` (a fixed n), `knapsack` (unequal costs)
and `several` (several variables).
"""

from simstrat.planning.allocation.interface import allocate
from simstrat.planning.allocation.result import Allocation

__all__ = ["Allocation", "allocate"]
