"""The total of the counts on a 20 × 20 grid, under two stratifications and under SRS.

The population is a course example. The variances are those of the exact formulas.
"""

from checks import Checks, arguments

import simstrat as ss

BAND_SIZES = dict(enumerate([3, 5, 5, 4, 5, 5, 3], start=1))
CASES = {
    "quadrants": (ss.Stratified(n=20, by="quadrant"), 198_447.90),
    "srs_20": (ss.SRS(n=20), 574_565.90),
    "bands": (ss.Stratified(by="band", allocation=BAND_SIZES), 53_522.35),
    "srs_30": (ss.SRS(n=30), 372_963.83),
}

replicates = 2_000 if arguments(__doc__).quick else 500_000
designs = {name: design for name, (design, _) in CASES.items()}
study = ss.simulate(
    ss.load("abundance"), "count", designs, parameter="total", replicates=replicates
)
summary = study.summary.set_index("design")

checks = Checks()
checks.heading("True variances: exact, then simulated (within 4 Monte Carlo standard errors)")
checks.close("total", 13_354, summary.truth.iloc[0])
for name, (_, variance) in CASES.items():
    row = summary.loc[name]
    checks.close(f"{name}, exact", variance, row.theory_variance, 0.005)
    checks.close(f"{name}, simulated", variance, row.variance, 4 * row.variance_mcse)
checks.finish()
