"""Which block a replicate is in, and that block's random stream.

Blocks depend on the design alone: not on the number of replicates, the workers, or what else is in
the study. Changing anything here changes every seeded result.
"""

import hashlib
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from simstrat.designs.plan import Plan

# Long enough to outweigh the Python steps per block, and short enough to stay in the cache.
_ELEMENTS = 400_000
_MOST = 4_096
_MOST_LOOPED = 128
# The first blocks are this many times smaller, so that a short run wastes few draws.
_RAMP = (16, 4, 2)


class Block(NamedTuple):
    number: int
    start: int
    stop: int


def block_size(plan: Plan) -> int:
    return max(1, min(int(_ELEMENTS / plan.block_width), _MOST if plan.compiled else _MOST_LOOPED))


def blocks(size: int, start: int, stop: int) -> Iterator[Block]:
    """The blocks that hold the replicates from `start` to before `stop`."""
    first = 0
    for number, divisor in enumerate(_RAMP):
        last = first + max(1, size // divisor)
        if start < last and first < stop:
            yield Block(number, first, last)
        first = last
    for full in count(max(0, (start - first) // size)):
        if first + full * size >= stop:
            return
        yield Block(len(_RAMP) + full, first + full * size, first + (full + 1) * size)


def stream(seed: int, names: tuple[str, ...], number: int) -> np.random.Generator:
    """The generator of a design's block, or of one replicate's resamples under an estimator."""
    text = "\0".join([str(seed), *names, str(number)]).encode(errors="surrogatepass")
    return np.random.default_rng(int.from_bytes(hashlib.sha256(text).digest()[:16], "little"))
