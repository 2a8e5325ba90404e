"""Estimators of the mean score of California's schools, when not all sampled schools respond.

An estimator removes the bias only if it uses what drives the response. Nothing is published for
this comparison, so each bias is checked against its large-sample value, worked out from the frame.
"""

import numpy as np
import pandas as pd
from checks import Checks, arguments

import simstrat as ss

RATES = {"E": 0.8, "M": 0.4, "H": 0.2}

replicates = 200 if arguments(__doc__).quick else 10_000
frame = ss.load("schools")
srs = ss.SRS(n=500)
designs = {
    "full": srs,
    "at_random": ss.Nonresponse(srs, 0.6),
    "by_type": ss.Nonresponse(srs, RATES, by="stype"),
    "by_type_classes": ss.Nonresponse(srs, RATES, by="stype", classes="stype"),
    "by_poverty": ss.Nonresponse(srs, 0.6, x="meals", slope=-0.5),
}
estimators = {
    "ht": ss.HorvitzThompson(),
    "post_stratified": ss.PostStratified("stype"),
    "raking": ss.Raking(["stype", "awards"]),
    "regression": ss.Regression(["stype", "meals"]),
}
study = ss.simulate(frame, "api00", designs, estimators=estimators, replicates=replicates)
summary = study.summary.set_index(["design", "estimator"])
print(summary[["bias", "bias_mcse", "rmse", "coverage", "mean_n"]].round(3))

y = frame.api00.to_numpy(float)
types = pd.get_dummies(frame.stype).to_numpy(float)
models = {
    "ht": np.ones((len(y), 1)),
    "post_stratified": types,
    "regression": np.column_stack([types, frame.meals]),
}
checks = Checks()
checks.heading("Large-sample beside simulated bias (within 4 Monte Carlo standard errors + 0.1)")
for design in ("at_random", "by_type", "by_poverty"):
    root = np.sqrt(designs[design].prepare(frame).pi)
    for estimator, X in models.items():
        # The model is fitted to respondents, and predicts for the whole population.
        slopes = np.linalg.lstsq(X * root[:, None], y * root)[0]
        row = summary.loc[design, estimator]
        bias = round((X @ slopes - y).mean(), 6)
        checks.close(f"{design}, {estimator}", bias, row.bias, 4 * row.bias_mcse + 0.1)
row = summary.loc["by_type_classes", "ht"]
checks.close("by_type_classes, ht", 0, row.bias, 4 * row.bias_mcse + 0.1)
checks.finish()
