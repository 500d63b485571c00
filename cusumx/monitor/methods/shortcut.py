"""Scanning one value at a time, made cheap to call.

Unpacking a method's arrays would cost Numba more than the work itself. So they are passed as one
array of their addresses and lengths, and the call skips Numba's look at the types.

A lock would cost as much again. But this code holds the GIL, so no other thread runs during a call,
and the shortcut closes itself as soon as anything more has to be done.
"""

import math
import sys
from functools import cache, partial
from typing import Any, Self

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import COMPILED, inlined
from cusumx.monitor.alarm import Change

STOPPED, CLOSED = 1, 2  # what `take` returns, unless it took the value and saw nothing

_ROOM = 1 << 13  # values
# Places in the one array. The bits of the values that it takes come last.
_OPEN, _STOPPED, _FIRST, _TAKEN, _MISSING, _ARRAYS = range(6)
_MOST_ARRAYS = 10  # each has two places: its address and its length
_VALUES = _ARRAYS + 2 * _MOST_ARRAYS


class Shortcut:
    """Its `take` calls a method's `brief_kernel` with the one array and a value."""

    def __init__(self, kernel: Any, arrays: tuple[NDArray[Any], ...], first: int) -> None:
        self._arrays, self._at = arrays, np.empty(_VALUES + _ROOM, np.int64)  # keeps them alive
        places = [number for array in arrays for number in (array.ctypes.data, len(array))]
        self._at[: _ARRAYS + len(places)] = [1, 0, first, 0, 0, *places]
        self.take = partial(_entry_point(kernel), self._at)
        self.changes: list[Change] = []  # what its stop proved to be

    @classmethod
    def if_possible(cls, kernel: Any, arrays: tuple[NDArray[Any], ...], first: int) -> Self | None:
        """It needs compiled code and the GIL."""
        has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
        return cls(kernel, arrays, first) if COMPILED and has_gil else None

    @property
    def taken(self) -> int:
        """How many values it has taken."""
        return int(self._at[_TAKEN])

    @property
    def missing(self) -> int:
        """How many of them were missing."""
        return int(self._at[_MISSING])

    def close(self) -> tuple[Floats, bool]:
        """Returns the values that it took, and whether it stopped at the last."""
        self._at[_OPEN] = 0
        return self._at[_VALUES:][: self.taken].view(float), bool(self._at[_STOPPED])


@cache
def _entry_point(kernel: Any) -> Any:
    return kernel.compile("(i8[::1], f8)")


@inlined
def next_index(at: Ints) -> int:
    """That of the value in hand, or -1 if the shortcut cannot take it."""
    return at[_FIRST] + at[_TAKEN] if at[_OPEN] and at[_TAKEN] < _ROOM else -1


@inlined
def record(at: Ints, value: float, stopped: bool) -> int:
    """Note that the method has taken `value`. Returns what `take` does."""
    at[_VALUES + at[_TAKEN]] = np.float64(value).view(np.int64)
    at[_TAKEN] += 1
    at[_MISSING] += math.isnan(value)
    at[_OPEN], at[_STOPPED] = not stopped, stopped
    return STOPPED * stopped


@inlined
def address(at: Ints, number: int) -> Any:
    """Where the method's array with this number begins, for Numba's `carray`."""
    return _pointer(at[_ARRAYS + 2 * number])


@inlined
def length(at: Ints, number: int) -> int:
    """The length of that array."""
    return at[_ARRAYS + 2 * number + 1]


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(number), build
