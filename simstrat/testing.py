"""Check that a design selects rows as often as it claims to."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from simstrat.arrays import Floats, segment_of
from simstrat.designs.plan import Plan, prepare
from simstrat.designs.samples import unwrapped
from simstrat.errors import InputError, check_whole

__all__ = ["check_design"]

_RISK = 1e-4
_CELLS_AT_ONCE = 2_000_000


def check_design(
    design: Any,
    frame: pd.DataFrame,
    *,
    replicates: int = 20_000,
    seed: int = 1,
    joint: ArrayLike | None = None,
) -> pd.DataFrame:
    """Raise AssertionError unless the rows' selection frequencies agree with the plan's `pi`.

    With `joint`, an N × N matrix of joint inclusion probabilities, pairs are checked too. Each
    count is compared with its exact binomial law, allowing for the number of comparisons, so a
    correct design fails once in 10,000 checks at most. Where rows can be selected twice, the
    binomial is that of independent draws.

    Returns a row per unit or pair: `expected`, `observed`, the Monte Carlo standard error `mcse`
    and the two-sided `p_value`.

    >>> import simstrat as ss
    >>> frame = pd.DataFrame({"x": [1, 2, 3, 4]})
    >>> check_design(ss.PPS(2, "x", "sampford"), frame).expected.tolist()
    [0.2, 0.4, 0.6, 0.8]
    >>> check_design(ss.PPS(2, "x", "successive"), frame)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: ... frequencies are off...
    """
    R, plan, N = check_whole("replicates", replicates), prepare(design, frame), len(frame)
    pairs = None if joint is None else np.array(joint, np.float64)
    if pairs is not None and pairs.shape != (N, N):
        raise InputError(f"joint has shape {pairs.shape}, but must be {N} × {N}.")
    rng = np.random.default_rng(check_whole("seed", seed, least=0))
    hits, together, most = _count(plan, R, rng, pairs is not None)
    draws = R * (max(most, np.ceil(plan.pi.max())) if plan.replace else 1)
    table = _compared(plan.pi, hits, R, draws).assign(row=np.arange(N), other=np.arange(N))
    if pairs is not None:
        row, other = np.triu_indices(N, 1)
        of_pairs = _compared(pairs[row, other], together[row, other], R, R)
        table = pd.concat([table, of_pairs.assign(row=row, other=other)], ignore_index=True)
    if off := int((~(table.p_value >= _RISK / len(table))).sum()):
        worst = table.iloc[
            np.argmax(np.abs(table.observed - table.expected) / (table.mcse + 1e-12))
        ]
        rows = sorted({int(worst.row), int(worst.other)})
        raise AssertionError(
            f"{off:,} of {len(table):,} frequencies are off. The worst is that of rows {rows}: "
            f"{worst.observed:.4g} against {worst.expected:.4g}, with a Monte Carlo standard error "
            f"of {worst.mcse:.2g}."
        )
    return table[["row", "other", "expected", "observed", "mcse", "p_value"]]


def _count(plan: Plan, R: int, rng: np.random.Generator, pairs: bool) -> tuple[Floats, Floats, int]:
    """Selections of each row, samples that hold each pair, and the largest sample's size."""
    N, most = len(plan.pi), 0
    hits, together = np.zeros(N), np.zeros((N, N) if pairs else (0, 0))
    step = max(1, int(_CELLS_AT_ONCE / (max(N, plan.block_width) if pairs else plan.block_width)))
    for done in range(0, R, step):
        with unwrapped():
            samples = plan.draw_block(min(step, R - done), rng)
        kept = slice(None) if samples.response is None else samples.response.responds
        hits += np.bincount(samples.rows[kept], minlength=N)
        most = max(most, int(samples.n.max()))
        if pairs:
            held = np.zeros((samples.count, N), np.float32)
            held[segment_of(samples.offsets)[kept], samples.rows[kept]] = 1
            together += held.T @ held
    return hits, together, most


def _compared(expected: Floats, counts: Floats, R: int, draws: float) -> pd.DataFrame:
    p = np.clip(expected * R / max(draws, 1), 0, 1)
    at_least = np.where(counts > 0, special.betainc(counts, draws - counts + 1, p), 1.0)
    at_most = np.where(counts < draws, special.betainc(draws - counts, counts + 1, 1 - p), 1.0)
    p_value = np.minimum(2 * np.minimum(at_least, at_most), 1)
    mcse = np.sqrt(draws * p * (1 - p)) / R
    return pd.DataFrame(
        {"expected": expected, "observed": counts / R, "mcse": mcse, "p_value": p_value}
    )
