"""Er, "Computational methods for optimum stratification: a review", with the optimum added.

Ten skewed populations, 3 to 6 strata, n = 100. `--data` names a folder with the review's
populations; without it, bundled and synthetic ones stand in. er_review.csv has the published CVs.
"""

import warnings

import pandas as pd
from checks import Checks, arguments
from review_data import CASES, populations

import simstrat as ss

METHODS = {"root_f": "cum_root_f", "geometric": "geometric", "lh": "lavallee_hidiroglou"}
METHODS |= {"ga": "genetic", "kozak": "kozak", "optimum": "exact"}


def stand_ins() -> dict[str, pd.Series]:
    laws = {"lognorm": {"s": 1.2}, "pareto": {"b": 2}}
    made = {k: ss.synthetic(2000, distribution=k, parameters=v).x for k, v in laws.items()}
    bundled = {"P75": "mu284", "REV84": "mu284", "Tot04": "belgian", "POPTOT": "swiss"}
    return {column: ss.load(name)[column] for column, name in bundled.items()} | made


def cv(x: pd.Series, strata: int, method: str) -> float:
    try:
        return ss.stratify(x, strata, n=100, method=method).cv
    except ss.InputError as error:
        print(f"{x.name}, {strata} strata, {method}: {error}")
        return float("nan")


def show(title: str, table: pd.DataFrame, digits: int) -> None:
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format)}")


args, checks = arguments(__doc__), Checks()
warnings.simplefilter("always", ss.InputWarning)
data = (args.data and populations(args.data)) or {}
is_published = bool(data)
data = dict(list((data or stand_ins()).items())[: 1 if args.quick else None])

figures = {"N": "size", "distinct": "nunique", "min": "min", "max": "max", "mean": "mean"}
figures |= {"sd": "std", "skewness": "skew", "kurtosis": "kurt"}
summaries = {name: {k: x.agg(how) for k, how in figures.items()} for name, x in data.items()}
show("The populations", pd.DataFrame.from_dict(summaries, orient="index"), 2)

index = pd.MultiIndex.from_product([data, range(3, 7)], names=["population", "strata"])
rows = [[cv(data[name], L, method) for method in METHODS.values()] for name, L in index]
cvs = pd.DataFrame(rows, index, list(METHODS))
show("CV of the mean", cvs, 5)
ratios = {f"{a}/{b}": cvs[a] / cvs[b] for a, b in [("lh", "ga"), ("lh", "kozak"), ("ga", "kozak")]}
ratios |= {f"{name}/opt": cvs[name] / cvs.optimum for name in list(METHODS)[:-1]}
show("Efficiency: ratios of variances", pd.DataFrame(ratios) ** 2, 3)

print()
checks.holds("No method beats the optimum", (cvs.min(axis=1) >= cvs.optimum * (1 - 1e-9)).all())
for name in ("ga", "kozak"):
    near = (cvs[name] <= 1.01 * cvs.optimum).sum()
    checks.holds(f"{name} is within 1% of it in {near} of {len(cvs)} cases", near >= 0.9 * len(cvs))

published = CASES.set_index(["population", "strata"])
if is_published:
    published = published.loc[index]
    beside = {}
    for name in ("lh", "ga", "kozak"):
        beside |= {f"{name} published": published[f"cv_{name}_published"], name: cvs[name]}
    show("Published beside computed", pd.DataFrame(beside).assign(optimum=cvs.optimum), 5)
    near = ((cvs.lh / published.cv_lh_published - 1).abs() <= 0.01).sum()
    text = f"lh is within 1% of its published value in {near} of {len(cvs)} cases"
    checks.holds(text, near > len(cvs) / 2)
checks.heading("The optimum")
# Of the bundled variables, only P75 is the same as in the review.
for name, L in index if is_published else index[:4]:
    optimum = published.cv_optimum[name, L]
    checks.close(f"{name}, {L} strata", optimum, round(cvs.optimum[name, L], 8), 1.1e-8)
checks.finish()
