"""Random numbers inside kernels.

Calling a NumPy generator from numba costs a function call per number. Kernels instead carry
the four words of an SFC64 generator (Doty-Humphrey), seeded from the caller's `rng`, and step
it inline. The stream equals that of `numpy.random.SFC64` from the same state.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from simstrat.compiled import inline

Seed = NDArray[np.uint64]
State = Any  # A pointer to four words on a kernel's stack.


def seed_from(rng: np.random.Generator) -> Seed:
    """The argument that seeds one kernel call. It advances `rng` by four words."""
    return rng.integers(0, 2**64, 4, dtype=np.uint64)


def _start(context: Any, seed: Any) -> Any:
    """`state = start(seed)` opens a kernel, and gives the state that the functions below step.

    The copy lives on the stack, so LLVM keeps it in registers. Stepping the array itself is
    less than half as fast, since any store to another array might have changed it.
    """

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = target.make_array(signature.args[0])(target, builder, arguments[0]).data
        four = target.get_data_type(types.UniTuple(types.uint64, 4))
        copy = cgutils.alloca_once_value(
            builder, builder.load(builder.bitcast(words, four.as_pointer()))
        )
        return builder.bitcast(copy, words.type)

    return types.CPointer(types.uint64)(seed), generate


start: Callable[[Seed], State] = intrinsic(_start)  # type: ignore[assignment]


@inline
def bits(state: State) -> np.uint64:
    """64 random bits."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    out = a + b + counter
    state[0] = b ^ (b >> np.uint64(11))
    state[1] = c + (c << np.uint64(3))
    state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + out
    state[3] = counter + np.uint64(1)
    return out


@inline
def uniform(state: State) -> float:
    """Uniform on [0, 1), in steps of 2⁻⁵³."""
    return float(np.int64(bits(state) >> np.uint64(11)) * 2.0**-53)


@inline
def below(state: State, bound: int) -> np.int64:
    """Exactly uniform on 0 … bound − 1, for 1 ≤ bound < 2³² (Lemire's multiply and reject)."""
    limit = np.uint64(bound)
    low = np.uint64(0xFFFFFFFF)
    product = (bits(state) >> np.uint64(32)) * limit
    if (product & low) < limit:
        threshold = (low + np.uint64(1) - limit) % limit
        while (product & low) < threshold:
            product = (bits(state) >> np.uint64(32)) * limit
    return np.int64(product >> np.uint64(32))
