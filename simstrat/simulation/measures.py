"""Performance measures with their Monte Carlo standard errors, accumulated as replicates come.

Replicates are added one at a time in their own order, so the result does not depend on how they
were cut into pieces. Sums are of deviations from the first value, which keeps them stable.
"""

import numpy as np

from simstrat.arrays import Floats
from simstrat.compiled import kernel

# d is an estimate's deviation from the first, and u a variance estimate's. The "paired" sums run
# over the replicates that have both.
_SUMS = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("replicates", "n", "n2", "count", "first", "d", "d2", "d3", "d4"),
            *("paired", "first_variance", "u", "u2", "ud", "ud2", "paired_d", "paired_d2"),
            *("negative", "intervals", "low", "high", "first_width", "width", "width2", "df"),
        )
    ]
)


class Tally:
    """The running sums of several cells. `rounding` is the error that arithmetic alone can make."""

    def __init__(self, truth: Floats, rounding: Floats) -> None:
        self.truth, self.rounding = truth, rounding
        self.sums = np.zeros(len(truth), _SUMS)

    def add(self, values: Floats) -> None:
        """`values` is fields × cells × replicates."""
        _add(self.sums, np.ascontiguousarray(values), self.truth, self.rounding)

    def measures(self) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):  # Too few replicates give nan.
            measures = self._of_estimates()
            measures |= self._of_variances(measures["variance"], measures["variance_mcse"])
            return measures | self._of_intervals()

    def _of_estimates(self) -> dict[str, np.ndarray]:
        s, R = self.sums, self.sums["count"]
        m, m2, m3, m4 = (s[name] / R for name in ("d", "d2", "d3", "d4"))
        c2 = np.maximum(m2 - m * m, 0)
        varies = ~(c2 <= self.rounding**2)
        c2 = c2 * varies
        c3 = (m3 - 3 * m * m2 + 2 * m**3) * varies
        c4 = (m4 - 4 * m * m3 + 6 * m * m * m2 - 3 * m**4) * varies
        bias = (s["first"] - self.truth) + m
        bias = np.where(~varies & (np.abs(bias) <= self.rounding), 0.0, bias)
        variance, rmse = c2 * R / (R - 1), np.sqrt(c2 + bias**2)
        bias_mcse = np.sqrt(variance / R)
        mse_mcse = _root((c4 - c2 * c2 + 4 * bias * c3 + 4 * bias**2 * c2) / (R - 1))
        size = np.where(self.truth == 0, np.nan, np.abs(self.truth))
        mean_n, mean_n_mcse = _mean(s["n"], s["n2"], s["replicates"])
        return {
            "replicates": s["replicates"].astype(np.int64),
            "failed": (s["replicates"] - R).astype(np.int64),
            "truth": self.truth,
            "mean": self.truth + bias,
            "bias": bias,
            "bias_mcse": bias_mcse,
            "relative_bias": bias / size,
            "relative_bias_mcse": bias_mcse / size,
            "variance": variance,
            "variance_mcse": _root((c4 - variance**2 * (R - 3) / (R - 1)) / R),
            "rmse": rmse,
            "rmse_mcse": np.where(rmse > 0, mse_mcse / (2 * rmse), mse_mcse),
            "skewness": c3 / c2**1.5,
            "mean_n": mean_n,
            "mean_n_mcse": mean_n_mcse,
        }

    def _of_variances(self, variance: Floats, variance_mcse: Floats) -> dict[str, np.ndarray]:
        s, R = self.sums, self.sums["paired"]
        shift, mcse = _mean(s["u"], s["u2"], R)
        mean = s["first_variance"] + shift
        real = ~(np.abs(mean) <= self.rounding**2)
        mean, mcse, m = mean * real, mcse * real, s["d"] / s["count"]
        # The covariance of the mean variance estimate with the simulated variance.
        squares = s["paired_d2"] - 2 * m * s["paired_d"]
        covariance = (s["ud2"] - 2 * m * s["ud"] - shift * squares) / (R * s["count"])
        ratio = mean / np.where(variance > 0, variance, np.nan)
        spread = mcse**2 - 2 * ratio * covariance + (ratio * variance_mcse) ** 2
        return {
            "mean_variance_estimate": mean,
            "mean_variance_estimate_mcse": mcse,
            "variance_relative_bias": ratio - 1,
            "variance_relative_bias_mcse": _root(spread) / variance,
            "negative_variances": s["negative"].astype(np.int64),
        }

    def _of_intervals(self) -> dict[str, np.ndarray]:
        s, R = self.sums, self.sums["intervals"]
        measures = {"intervals": R.astype(np.int64)}
        counts = {
            "coverage": R - s["low"] - s["high"],
            "miss_low": s["low"],
            "miss_high": s["high"],
        }
        for name, count in counts.items():
            measures[name] = count / R
            measures[f"{name}_mcse"] = np.sqrt(count * (R - count) / R**3)
        width, mcse = _mean(s["width"], s["width2"], R)
        width += s["first_width"]
        return measures | {"ci_width": width, "ci_width_mcse": mcse, "mean_df": s["df"] / R}


def _root(values: Floats) -> Floats:
    return np.sqrt(np.maximum(values, 0))


def _mean(total: Floats, squares: Floats, R: Floats) -> tuple[Floats, Floats]:
    """A mean and its standard error."""
    return total / R, _root((squares - total * (total / R)) / (R - 1) / R)


@kernel
def _add(sums: np.ndarray, values: Floats, truths: Floats, roundings: Floats) -> None:
    for cell in range(len(sums)):
        s, truth, rounding = sums[cell], truths[cell], roundings[cell]
        for r in range(values.shape[2]):
            estimate, variance = values[0, cell, r], values[1, cell, r]
            lower, upper, n = values[3, cell, r], values[4, cell, r], values[5, cell, r]
            s["replicates"] += 1
            s["n"] += n
            s["n2"] += n * n
            if not np.isfinite(estimate):
                continue
            if s["count"] == 0:
                s["first"] = estimate
            d = estimate - s["first"]
            s["count"] += 1
            s["d"] += d
            s["d2"] += d * d
            s["d3"] += d * d * d
            s["d4"] += d * d * d * d
            if np.isfinite(variance):
                if s["paired"] == 0:
                    s["first_variance"] = variance
                u = variance - s["first_variance"]
                s["paired"] += 1
                s["u"] += u
                s["u2"] += u * u
                s["ud"] += u * d
                s["ud2"] += u * d * d
                s["paired_d"] += d
                s["paired_d2"] += d * d
                s["negative"] += variance < 0
            if lower <= upper:
                if s["intervals"] == 0:
                    s["first_width"] = upper - lower
                width = upper - lower - s["first_width"]
                s["intervals"] += 1
                s["width"] += width
                s["width2"] += width * width
                s["df"] += values[2, cell, r]
                # An interval of no width must not miss the truth by rounding alone.
                slack = rounding if variance <= rounding * rounding else 0.0
                s["low"] += upper + slack < truth
                s["high"] += lower - slack > truth
