"""Allocation over the seven bands of the 20 × 20 grid: for n, for a budget and for a variance.

The inputs and the real-valued sizes are those of a course example. It rounds each size to the
nearest whole number, which under the budget is not the best that can be done.
"""

from checks import Checks, arguments

import simstrat as ss

arguments(__doc__)
N = ss.load("abundance").groupby("band").size()
SDS = [3.215, 3.847, 4.393, 2.062, 2.881, 3.286, 5.132]
COSTS = {"costs": [20, 25, 25, 30, 35, 35, 40], "overhead": 500}
checks = Checks()

checks.heading("n = 50")
result = ss.allocate(N, [3.2, 3.8, 4.4, 2.1, 2.9, 3.3, 5.1], n=50)
checks.close("whole optimum", [5, 8, 11, 4, 7, 7, 8], result.n)

checks.heading("A budget of 3,000")
result = ss.allocate(N, SDS, budget=3000, **COSTS)
checks.close("real", [10.6, 15.1, 18.9, 7.1, 10.5, 10.9, 11.9], result.table.n_real.round(1))
published = [11, 15, 19, 7, 10, 11, 12]
rounded = ss.allocate(N, SDS, n=sum(published), minimum=published)
checks.close("rounded", published, result.table.n_real.round())
checks.close("variance, rounded", 0.114137, rounded.variance, 5e-7)
checks.close("whole optimum", [10, 16, 19, 7, 10, 11, 12], result.n)
checks.close("variance, whole optimum", 0.113939, result.variance, 5e-7)
checks.close("cost", 3000, result.cost)

# The course labels the solution with n = 37.433 as 0.35, but its figures belong to 0.30.
for variance, real, sizes, cost in [
    (0.30, 37.433, [5, 7, 8, 3, 5, 5, 5], 1615),
    (0.35, 32.544, [4, 6, 7, 3, 4, 5, 4], 1470),
]:
    checks.heading(f"A variance of the mean of at most {variance:.2f}")
    result = ss.allocate(N, SDS, variance=variance, **COSTS)
    checks.close("real n", real, result.table.n_real.sum(), 5e-4)
    checks.close("whole optimum", sizes, result.n)
    checks.close("cost", cost, result.cost)
checks.finish()
