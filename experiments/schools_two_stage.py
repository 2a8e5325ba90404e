"""About 200 of California's schools: drawn directly, or by district in one stage or two.

Districts hold from 1 to 552 schools, so drawing them with equal probabilities is very imprecise.
Nothing is published for this comparison, so simulation is checked against theory.
"""

from checks import Checks, arguments

import simstrat as ss

replicates = 2_000 if arguments(__doc__).quick else 100_000
five = ss.SRS(n=5)
designs = {
    "srs": ss.SRS(n=200),
    "one_stage": ss.Cluster(n=25, by="dnum"),
    "two_stage": ss.Cluster(n=60, by="dnum", within=five),
    "two_stage_pps": ss.Cluster(n=42, by="dnum", size="count", within=five, method="sampford"),
}
estimators = {"ht": ss.HorvitzThompson(), "hajek": ss.Hajek()}
frame = ss.load("schools")
study = ss.simulate(frame, "api00", designs, estimators=estimators, replicates=replicates)
summary = study.summary.set_index(["estimator", "design"])
print(summary[["mean_n", "bias", "rmse", "deff", "coverage"]].round(3))

checks = Checks()
checks.heading("Horvitz–Thompson: theory beside simulation (within 4 Monte Carlo standard errors)")
for name, row in summary.loc["ht"].iterrows():
    checks.close(f"{name}, bias", 0, row.bias, 4 * row.bias_mcse)
    checks.close(f"{name}, variance", row.theory_variance, row.variance, 4 * row.variance_mcse)
print()
rmse = summary.rmse
checks.holds(
    "Hájek beats it on SRS of districts", rmse["hajek", "two_stage"] < rmse["ht", "two_stage"]
)
checks.holds(
    "PPS of districts beats both", rmse["ht", "two_stage_pps"] < rmse["hajek", "two_stage"]
)
checks.holds("SRS of schools beats them all", rmse["ht", "srs"] < rmse["ht", "two_stage_pps"])
checks.finish()
