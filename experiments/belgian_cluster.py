"""A biased cluster sample of Belgian provinces, beside the right design and estimator.

The GESIS Summer School 2015 tutorial by Zins, Sand and Kolb draws four provinces one after another,
weighted by their numbers of municipalities, which is not PPS. It then applies the estimator for
clusters drawn with equal probabilities. Its average is found here over all 3,024 orders of drawing.
"""

from itertools import permutations

import numpy as np
from checks import Checks, arguments

import simstrat as ss

TRUTH, TUTORIAL = 25_089.57, 27_457.49

replicates = 1_000 if arguments(__doc__).quick else 20_000
frame = ss.load("belgian")
provinces = frame.groupby("Province").averageincome
sizes, totals = provinces.size().to_numpy(), provinces.sum().to_numpy()


def equal_clusters(sample):
    """9/4 times the sum of the sampled provinces' estimated totals."""
    province = sample["Province"].astype(int) - 1
    return 9 / 4 * (sample.y * sizes[province] / np.bincount(province)[province]).sum()


orders = np.array(list(permutations(range(9), 4)))
drawn = sizes[orders]
chance = (drawn / (len(frame) - drawn.cumsum(axis=1) + drawn)).prod(axis=1)
average = chance @ totals[orders].sum(axis=1) * 9 / 4 / len(frame)

designs = {
    f"{name}_{take}": ss.Cluster(n=4, by="Province", size="count", within=within, method=method)
    for name, method in {"successive": "successive", "pps": "sampford"}.items()
    for take, within in {"all": None, "30": ss.SRS(n=30)}.items()
}
estimators = {"ht": ss.HorvitzThompson(), "equal_clusters": equal_clusters}
study = ss.simulate(frame, "averageincome", designs, estimators=estimators, replicates=replicates)
summary = study.summary.set_index(["design", "estimator"])

checks = Checks()
checks.heading("Exact")
checks.close("true mean", TRUTH, summary.truth.iloc[0], 0.005)
checks.close("the tutorial's average estimate", TUTORIAL, average, 0.005)
checks.close("its bias, in percent", 9.4, 100 * (average / TRUTH - 1), 0.05)
checks.heading("Average estimates (within 4 Monte Carlo standard errors)")
for take in ("all", "30"):
    wrong, right = (
        summary.loc[f"successive_{take}", "equal_clusters"],
        summary.loc[f"pps_{take}", "ht"],
    )
    checks.close(f"successive_{take}, equal_clusters", TUTORIAL, wrong["mean"], 4 * wrong.bias_mcse)
    checks.close(f"pps_{take}, ht", TRUTH, right["mean"], 4 * right.bias_mcse)
checks.finish()
