"""Transforms that bring a dependent series nearer to IID before it is ranked.

Each keeps its past in a small array, its memory, and gives NaN while it has too little of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel, step

_ORDER = 3
_WARM_UP = 15  # values before the first prediction error
_HORIZON = 2000  # the fit weighs about this many recent values
_CLIP = 4.0  # in root mean squares: what a deviation counts for, at most, in the fit

# The autoregression's memory: two counts, the level, the last values, and the spreads. Those are
# the variance, then half the mean square difference at each lag, which needs no level.
_FITTED, _SINCE, _LEVEL, _LAGS = range(4)
_SPREADS = _LAGS + _ORDER


class Transform(NamedTuple):
    """`apply` fills its third argument and updates the memory. An alarm zeroes `forgotten`."""

    apply: Callable[[Floats, Floats, Floats], None]
    memory_size: int
    forgotten: list[int]


@kernel
def _differences(memory: Floats, values: Floats, out: Floats) -> None:
    """Memory: whether there is a last value, and that value."""
    for i in range(len(values)):
        x, out[i] = values[i], values[i]
        if math.isfinite(x):
            out[i] = _rounded(x - memory[1], max(abs(x), abs(memory[1]))) if memory[0] else math.nan
            memory[0], memory[1] = 1.0, x


@step
def _rounded(difference: float, size: float) -> float:
    """A difference without the noise of subtraction, so that 0.3 − 0.2 ties with 0.2 − 0.1."""
    if not 1e-8 < size < 1e13:
        return difference
    scale = 10.0 ** (13 - math.floor(math.log10(size)))
    return np.rint(difference * scale) / scale


@kernel
def _prediction_errors(memory: Floats, values: Floats, out: Floats) -> None:
    """Errors of an AR(3) forecast, fitted to the values before each.

    After an alarm the level is learnt afresh, but the spreads are kept: a few values could not
    give them.
    """
    lags, spreads = memory[_LAGS:_SPREADS], memory[_SPREADS:]
    for i in range(len(values)):
        x, out[i] = values[i], values[i]
        if not abs(x) < 1e150:  # missing, or too extreme to learn from
            continue
        if memory[_SINCE] == 0:
            memory[_LEVEL] = lags[0] = x
        level, warm = memory[_LEVEL], memory[_FITTED] >= _WARM_UP
        limit = _CLIP * math.sqrt(spreads[0]) if warm and spreads[0] > 0 else math.inf
        deviation, out[i] = _clipped(x - level, limit), math.nan
        if memory[_SINCE] >= _ORDER:
            if warm:
                a, b, c = _coefficients(spreads)
                forecast = a * (lags[0] - level) + b * (lags[1] - level) + c * (lags[2] - level)
                out[i] = x - level - forecast
            memory[_FITTED] = min(memory[_FITTED] + 1, _HORIZON)
            for lag in range(_ORDER + 1):
                term = _clipped((x - lags[lag - 1]) * math.sqrt(0.5), limit) if lag else deviation
                spreads[lag] += (term * term - spreads[lag]) / memory[_FITTED]
        memory[_SINCE] = min(memory[_SINCE] + 1, _HORIZON)
        memory[_LEVEL] += deviation / memory[_SINCE]
        lags[0], lags[1], lags[2] = x, lags[0], lags[1]


@step
def _coefficients(spreads: Floats) -> tuple[float, float, float]:
    """Yule–Walker, by the Levinson–Durbin recursion, kept inside the stable range."""
    if not spreads[0] > 0:
        return 0.0, 0.0, 0.0
    r1, r2, r3 = (
        1 - spreads[1] / spreads[0],
        1 - spreads[2] / spreads[0],
        1 - spreads[3] / spreads[0],
    )
    a = _clipped(r1, 0.999)
    error = 1 - a * a
    b = _clipped((r2 - a * r1) / error, 0.999)
    a, error = a * (1 - b), error * (1 - b * b)
    c = _clipped((r3 - a * r2 - b * r1) / error, 0.999)
    return a - c * b, b - c * a, c


@step
def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


TRANSFORMS = {
    "none": None,
    "diff": Transform(_differences, 2, []),
    "ar": Transform(_prediction_errors, _SPREADS + _ORDER + 1, [_SINCE]),
}
