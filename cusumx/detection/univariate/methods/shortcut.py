"""A fast path for ``Detector.update``, which scans one value at a time.

Unpacking a method's arrays would cost Numba more than the work itself. So they are passed as one
array of their addresses and lengths, the argument buffer, and the call skips Numba's type check.

A lock would cost as much again. But this code holds the GIL, so no other thread runs during a call,
and the shortcut closes itself as soon as anything more has to be done.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import Kernel, inlined
from cusumx.detection.changes.record import Change

# What `take` returns: it saw nothing in the value, it stopped there, or it could not take it.
QUIET, STOPPED, CLOSED = range(3)

_ROOM = 1 << 13  # values that the buffer holds before the stream has to catch up
_MOST_ARRAYS = 12

# Places in the buffer. Each array has two: its address and its length. The values' bits come last.
_OPEN, _STOPPED, _FIRST, _TAKEN, _MISSING, _ARRAYS = range(6)
_VALUES = _ARRAYS + 2 * _MOST_ARRAYS


class Shortcut:
    """A way to give a method one value: `take` calls its compiled code with the argument buffer."""

    def __init__(
        self, code: Callable[[Ints, float], int], arrays: tuple[NDArray[Any], ...], first: int
    ) -> None:
        if len(arrays) > _MOST_ARRAYS:
            # The values would overwrite the last addresses, which compiled code then follows.
            raise ValueError(
                f"a shortcut has room for {_MOST_ARRAYS} arrays, not {len(arrays)}; "
                "raise _MOST_ARRAYS"
            )
        self._arrays = arrays  # to keep them alive
        self._buffer = np.empty(_VALUES + _ROOM, np.int64)
        self._buffer[:_ARRAYS] = 0
        self._buffer[_OPEN] = 1
        self._buffer[_FIRST] = first
        places = [number for array in arrays for number in (array.ctypes.data, len(array))]
        self._buffer[_ARRAYS : _ARRAYS + len(places)] = places
        self.take = partial(code, self._buffer)
        self.changes: list[Change] = []  # those that the stream found when it caught up

    @classmethod
    def if_possible(
        cls, kernel: Kernel[[Ints, float], int], arrays: tuple[NDArray[Any], ...], first: int
    ) -> Self | None:
        """A shortcut whose first value will have the index `first`.

        There is none without the GIL, nor until the `kernel` is worth compiling.
        """
        has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
        code = kernel.entry_point("(i8[::1], f8)") if has_gil else None
        return None if code is None else cls(code, arrays, first)

    @property
    def taken(self) -> int:
        """How many values it has taken."""
        return int(self._buffer[_TAKEN])

    @property
    def missing(self) -> int:
        """How many of the values that it has taken were missing."""
        return int(self._buffer[_MISSING])

    def close(self) -> tuple[Floats, bool]:
        """Take no more. Returns the values that it took, and whether it stopped at the last."""
        self._buffer[_OPEN] = 0
        values = self._buffer[_VALUES : _VALUES + self.taken].view(float)
        return values, bool(self._buffer[_STOPPED])


@inlined
def next_index(buffer: Ints) -> int:
    """The index in the stream of the value being scanned, or -1 if the shortcut cannot take it."""
    if buffer[_OPEN] and buffer[_TAKEN] < _ROOM:
        return buffer[_FIRST] + buffer[_TAKEN]
    return -1


@inlined
def put(buffer: Ints, value: float) -> int:
    """Put the `value` being scanned in its place in the buffer, and return its address."""
    place = _VALUES + buffer[_TAKEN]
    buffer[place] = np.float64(value).view(np.int64)
    return buffer.ctypes.data + place * buffer.itemsize


@inlined
def record(buffer: Ints, value: float, stopped: bool) -> int:
    """Note that the method has taken `value`. Returns what `take` does."""
    buffer[_TAKEN] += 1
    buffer[_MISSING] += math.isnan(value)
    buffer[_OPEN] = not stopped
    buffer[_STOPPED] = stopped
    return STOPPED if stopped else QUIET


@inlined
def address(buffer: Ints, number: int) -> int:
    """Where the method's array with this `number` begins."""
    return buffer[_ARRAYS + 2 * number]


@inlined
def length(buffer: Ints, number: int) -> int:
    """The length of the method's array with this `number`."""
    return buffer[_ARRAYS + 2 * number + 1]
