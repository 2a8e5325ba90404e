"""Five designs for the total taxable income of the Belgian municipalities.

The study is from the GESIS Summer School 2015 tutorial by Zins, Sand and Kolb. The standard
errors are those of the exact formulas.
"""

import numpy as np
from checks import Checks, arguments

import simstrat as ss

STANDARD_ERRORS = {
    "poisson": 5.002065907e9,
    "systematic": 3.600046826e8,
    "srs_replace": 1.337797262e10,
    "srs": 1.088119117e10,
}

replicates = 2_000 if arguments(__doc__).quick else 200_000
frame = ss.load("belgian")
designs = {
    method: ss.PPS(n=200, size="Tot04", method=method)
    for method in ("poisson", "random_systematic", "systematic")
}
designs |= {"srs_replace": ss.SRS(n=200, replace=True), "srs": ss.SRS(n=200)}
study = ss.simulate(frame, "TaxableIncome", designs, parameter="total", replicates=replicates)
summary = study.summary.set_index("design")

checks = Checks()
checks.heading("The population")
checks.close("total", 121_128_481_686, summary.truth.iloc[0])
checks.close("certain units", 31, (ss.inclusion_probabilities(frame.Tot04, 200) == 1).sum())
checks.heading("Standard errors: exact, then simulated (within 4 Monte Carlo standard errors)")
for name, published in STANDARD_ERRORS.items():
    row = summary.loc[name]
    checks.close(f"{name}, exact", published, np.sqrt(row.theory_variance), 5e-10 * published)
    checks.close(f"{name}, simulated", published, row.rmse, 4 * row.rmse_mcse)
checks.heading("Bias (within 4 Monte Carlo standard errors)")
for name, row in summary.iterrows():
    checks.close(name, 0, row.bias, 4 * row.bias_mcse)
checks.finish()
