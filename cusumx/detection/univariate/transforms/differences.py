"""The transform ``diff``: the first differences xₜ − xₜ₋₁, which are IID for a random walk."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, Structs, new_struct
from cusumx.core.jit import inlined, kernel
from cusumx.detection import stateful
from cusumx.detection.stateful import state_type
from cusumx.detection.univariate.transforms.transform import Transform

_MEMORY = state_type(begun="i8", last="f8")

_ENOUGH_STEPS = 1e7  # in a difference, for rounding to make next to no false ties
_DENOMINATOR = 25_200  # of the grids that are not decimal, such as thirds, sevenths and sixtieths
_SUBTRACTION_ERROR = 4e-16  # as a share of the larger value


class Differences(Transform):
    """Each value less the one before. The differences of a random walk are IID."""

    shown = True

    memory: Struct = stateful.struct("diff")

    def __init__(self) -> None:
        self.memory = new_struct(_MEMORY)

    @property
    def effect(self) -> str:
        return "the values were transformed"

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        out = np.empty(len(values))
        _differences(self.memory.base, values, out)
        return out


@kernel(per="values", microseconds=10)
def _differences(memories: Structs, values: Floats, out: Floats) -> None:
    memory = memories[0]
    for i in range(len(values)):
        x, out[i] = values[i], values[i]
        if math.isfinite(x):
            size = max(abs(x), abs(memory.last))
            out[i] = _rounded(x - memory.last, size) if memory.begun else math.nan
            memory.begun, memory.last = 1, x


@inlined
def _rounded(difference: float, size: float) -> float:
    """A difference without the noise of subtraction, so that 0.3 − 0.2 ties with 0.2 − 0.1."""
    if not 1e-8 < size < 1e13:
        return difference
    scale = 10.0 ** (13 - math.floor(math.log10(size)))  # which keeps 14 digits of the values
    decimal = np.rint(difference * scale) / scale
    fraction = np.rint(difference * _DENOMINATOR) / _DENOMINATOR
    error = _SUBTRACTION_ERROR * size
    if abs(decimal - difference) <= error:
        return decimal
    if abs(difference) * scale > _ENOUGH_STEPS:
        return fraction if abs(fraction - difference) <= 1 / scale else decimal
    # The level dwarfs the difference, so rounding further would tie differences that are unequal.
    return fraction if abs(fraction - difference) <= error else difference
