"""Variance estimators for one stage, a value per group.

`z` holds each selected unit's weighted total, and `fraction` its π within the group (0 with
replacement). Units with π = 1 add nothing. A group in which exactly one unit was left to chance
gives no estimate: nan.
"""

import numpy as np

from simstrat.arrays import Floats, Ints
from simstrat.compiled import inline, kernel

FORMULAS = ("srs", "deville", "with_replacement", "poisson", "successive_differences", "balanced")


@kernel
def deville(z: Floats, fraction: Floats, groups: Ints) -> Floats:
    """Σ c (z − Σ a z)² / (1 − Σ a²), with c = 1 − π and a = c / Σ c (Hájek 1964, Deville 1999).

    With equal π this is the unbiased formula of SRS, and with π = 0 that of Hansen and Hurwitz.
    """
    variances = np.zeros(len(groups) - 1)
    for g in range(len(variances)):
        values, pi = z[groups[g] : groups[g + 1]], fraction[groups[g] : groups[g + 1]]
        first = 0
        while first < len(pi) and pi[first] >= 1:
            first += 1
        if first == len(pi):
            continue
        # Deviations from a member of the sample make one pass safe from cancellation.
        shift = values[first]
        weights = squared_weights = linear = squares = 0.0
        for k in range(len(pi)):
            c, deviation = 1 - pi[k], values[k] - shift
            weights += c
            squared_weights += c * c
            linear += c * deviation
            squares += c * deviation * deviation
        if weights == 1 - pi[first]:
            variances[g] = np.nan
        else:
            spread = squares - linear * linear / weights
            variances[g] = (0.0 if spread < 0 else spread) / (1 - squared_weights / weights**2)
    return variances


@kernel
def poisson(z: Floats, fraction: Floats, groups: Ints) -> Floats:
    """Σ (1 − π) z²."""
    variances = np.empty(len(groups) - 1)
    for g in range(len(variances)):
        values, pi = z[groups[g] : groups[g + 1]], fraction[groups[g] : groups[g + 1]]
        total = 0.0
        for k in range(len(pi)):
            total += (1 - pi[k]) * values[k] * values[k]
        variances[g] = total
    return variances


@kernel
def successive_differences(z: Floats, fraction: Floats, groups: Ints) -> Floats:
    """n / (2 (n − 1)) Σ (1 − π̄) (z_k − z_{k−1})², with π̄ the mean π of the two neighbours."""
    variances = np.zeros(len(groups) - 1)
    for g in range(len(variances)):
        n, last, total = 0, 0, 0.0
        for k in range(groups[g], groups[g + 1]):
            if fraction[k] < 1:
                if n:
                    total += (1 - (fraction[k] + fraction[last]) / 2) * (z[k] - z[last]) ** 2
                n, last = n + 1, k
        if n:
            variances[g] = total * n / (2 * (n - 1)) if n > 1 else np.nan
    return variances


@kernel
def balanced(z: Floats, fraction: Floats, groups: Ints, unit: Ints, balance: Floats) -> Floats:
    """n / (n − q) Σ (1 − π) e² (Deville and Tillé 2005).

    e is the residual of z on a constant and the balancing variables over π, weighted by 1 − π, and
    q is the rank of that regression.
    """
    variances = np.zeros(len(groups) - 1)
    columns = balance.shape[1] + 1
    for g in range(len(variances)):
        start, size = groups[g], groups[g + 1] - groups[g]
        basis, n = np.empty((columns + 1, size)), 0
        for k in range(size):
            root = np.sqrt(1 - fraction[start + k])
            n += root > 0
            basis[0, k] = root
            for j in range(1, columns):
                basis[j, k] = root * balance[unit[start + k], j - 1]
            basis[columns, k] = root * z[start + k]
        rank, before = 0, np.empty(columns)
        for j in range(columns):
            before[j] = _dot(basis[j], basis[j])
        for j in range(columns):  # Gram–Schmidt, passing over dependent columns.
            length = _dot(basis[j], basis[j])
            if length > 1e-20 * before[j]:
                rank += 1
                for later in range(j + 1, columns + 1):
                    slope = _dot(basis[j], basis[later]) / length
                    for k in range(size):
                        basis[later, k] -= slope * basis[j, k]
        if n:
            squares = _dot(basis[columns], basis[columns])
            variances[g] = squares * n / (n - rank) if n > rank else np.nan
    return variances


@inline
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def from_pairs(
    z: Floats, groups: Ints, cells: Ints, position: Ints, table: Floats, differences: bool
) -> Floats:
    """Σ Σ D z z (Horvitz–Thompson), or −½ Σ Σ D (z − z)² (Sen–Yates–Grundy) with `differences`.

    D = 1 − π π / π_kl of the units k and l is `table[cells[k] + position[l]]`.
    """
    variances = np.empty(len(groups) - 1)
    for g in range(len(variances)):
        total = size = 0.0
        for k in range(groups[g], groups[g + 1]):
            for other in range(groups[g], k + 1):
                d = table[cells[k] + position[other]]
                if differences:
                    term = -d * (z[k] - z[other]) ** 2
                else:
                    term = d * z[k] * z[other] * (1 if other == k else 2)
                total += term
                size += abs(term)
        # Terms that cancel to rounding error are a variance of 0, not a negative one.
        variances[g] = 0.0 if abs(total) < 1e-14 * size else total
    return variances


@kernel
def count_free(fraction: Floats, groups: Ints) -> Ints:
    """How many of each group's selected units were left to chance."""
    counts = np.zeros(len(groups) - 1, np.int64)
    for g in range(len(counts)):
        for k in range(groups[g], groups[g + 1]):
            counts[g] += fraction[k] < 1
    return counts
