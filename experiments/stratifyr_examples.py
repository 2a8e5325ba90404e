"""Boundaries from a distribution: the examples of Reddy and Khan's stratifyR vignette."""

from checks import Checks, arguments
from scipy import stats

import simstrat as ss

arguments(__doc__)
checks = Checks()


def compare(title, result, boundaries, N=None, n=None):
    print(f"\n{title}\n{result}")
    checks.heading(title)
    checks.close("Boundaries", boundaries, result.boundaries.round(2))
    if N:
        checks.close("N_h", N, result.table.N)
        checks.close("n_h", n, result.table.n)


quakes = ss.stratify(ss.load("quakes").mag, strata=2, n=300, method="fitted")
compare("Magnitudes of earthquakes", quakes, [4.68], [585, 415], [140, 160])
checks.holds("The log-normal has the lowest AIC", quakes.fits.index[0] == "lognormal")
fit = [round(value, 7) for value in quakes.fits.parameters.iloc[0].values()]
checks.close("Its parameters", [1.52681, 0.0850355], fit, 1e-6)
print(quakes.fits[["loglik", "aic"]])

ends = {"min": 40, "mode": 40, "max": 680}
triangle = ss.stratify_distribution("triangular", 2, n=300, N=1000, parameters=ends)
compare("Triangular", triangle, [266.72], [583, 417], [145, 155])

pareto = stats.lomax(5.05, scale=8.2)
two, four = (ss.stratify_distribution(pareto, L, 0.15, 38.7, n=500, N=5000) for L in (2, 4))
compare("Pareto II, two strata", two, [3.21], [3967, 1033], [241, 259])
print("The vignette has N_h = 4057, 943: it puts the mass outside the range in the first stratum.")
compare("Pareto II, four strata", four, [1.35, 3.31, 7.39])
checks.finish()
