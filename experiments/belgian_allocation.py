"""Allocations to the Belgian provinces, for the mean population of a municipality.

The study is from the GESIS Summer School 2015 tutorial by Zins, Sand and Kolb. The sizes and
variances are those of the exact formulas.
"""

from checks import Checks, arguments

import simstrat as ss


def stratified(allocation, x=None, n=180):
    return ss.Stratified(n=n, by="Province", allocation=allocation, x=x)


# Each design, with its true variance and its sizes by province.
CASES = {
    "equal": (stratified("equal"), 3_503_459.35, [20] * 9),
    "proportional": (
        stratified("proportional"),
        2_969_902.05,
        [21, 34, 20, 20, 21, 26, 13, 13, 12],
    ),
    "mean_income": (
        stratified("mean", "averageincome"),
        3_246_299.22,
        [22, 23, 19, 21, 18, 20, 20, 18, 19],
    ),
    "total_income": (
        stratified("total", "TaxableIncome"),
        2_475_571.80,
        [31, 44, 19, 26, 19, 16, 14, 4, 7],
    ),
    "neyman": (stratified("neyman", "Tot04"), 2_108_341.09, [46, 31, 15, 24, 23, 22, 8, 3, 8]),
    "two_provinces": (ss.Cluster(n=2, by="Province"), 37_700_373.31, None),
    "six_provinces": (ss.Cluster(n=6, by="Province"), 5_385_767.62, None),
    "srs": (ss.SRS(n=180), 3_009_853.71, None),
}
OPTIMA = {"Tot04": [13, 9, 4, 6, 6, 6, 2, 2, 2], "averageincome": [6, 14, 4, 5, 6, 6, 2, 4, 3]}

replicates = 2_000 if arguments(__doc__).quick else 200_000
frame = ss.load("belgian")
designs = {name: design for name, (design, _, _) in CASES.items()}
study = ss.simulate(frame, "Tot04", designs, replicates=replicates)
summary = study.summary.set_index("design")

checks = Checks()
for name, (_, variance, sizes) in CASES.items():
    row = summary.loc[name]
    checks.heading(f"{name} (simulated figures within 4 Monte Carlo standard errors)")
    if sizes:
        checks.close("sizes", sizes, study.allocations.query("design == @name").n)
    checks.close("variance, exact", variance, row.theory_variance, 0.005)
    checks.close("variance, simulated", variance, row.variance, 4 * row.variance_mcse)
    estimated, mcse = row.mean_variance_estimate, row.mean_variance_estimate_mcse
    checks.close("average estimated variance", variance, estimated, 4 * mcse)
    checks.close("average estimate", 17_686.1154, row["mean"], 4 * row.bias_mcse)

checks.heading("Integer optima for n = 50, with at least 2 a province")
for x, sizes in OPTIMA.items():
    checks.close(x, sizes, stratified("neyman", x, n=50).prepare(frame).allocation.n)
proportional = stratified("proportional", n=30).prepare(frame).allocation.n
checks.close("sum of the proportional sizes for n = 30", 30, proportional.sum())
checks.finish()
