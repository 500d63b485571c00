"""Transforms that bring a dependent series nearer to IID before it is ranked.

Each keeps its past in one struct, its memory, and gives NaN while it has too little of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Struct, Structs
from cusumx.core.jit import kernel, step
from cusumx.monitor import autoregression


class Transform(NamedTuple):
    """`apply` takes the memory's array, a key for random numbers, the values and their output."""

    apply: Callable[[Structs, int, Floats, Floats], None]
    memory: np.dtype[np.void]
    after_alarm: Callable[[Struct], None]
    shown: bool  # whether an alarm describes the transformed values, and not the given ones


@kernel
def _differences(memories: Structs, _: int, values: Floats, out: Floats) -> None:
    memory = memories[0]
    for i in range(len(values)):
        x, out[i] = values[i], values[i]
        if math.isfinite(x):
            size = max(abs(x), abs(memory.last))
            out[i] = _rounded(x - memory.last, size) if memory.begun else math.nan
            memory.begun, memory.last = 1, x


@step
def _rounded(difference: float, size: float) -> float:
    """A difference without the noise of subtraction, so that 0.3 − 0.2 ties with 0.2 − 0.1."""
    if not 1e-8 < size < 1e13:
        return difference
    scale = 10.0 ** (13 - math.floor(math.log10(size)))
    return np.rint(difference * scale) / scale


BY_NAME = {
    "diff": Transform(
        _differences, np.dtype([("begun", "i8"), ("last", "f8")]), lambda _: None, shown=True
    ),
    "ar": Transform(
        autoregression.forecast_errors,
        autoregression.MEMORY,
        autoregression.forget_level,
        shown=False,
    ),
}
