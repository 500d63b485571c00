"""The loop for one value at a time, made cheap to call.

Unpacking eight arrays would cost Numba more than the work itself. So they are passed as one array
of their addresses and lengths, and the call skips Numba's look at the types.

A lock would cost as much again. But this code holds the GIL, so no other thread runs during a call,
and the shortcut closes itself as soon as anything more has to be done.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cusumx.core.arrays import Ints
from cusumx.core.jit import brief_kernel
from cusumx.core.rank_tree import WIDTH
from cusumx.monitor.alarm import Change
from cusumx.monitor.conformal import STARTS
from cusumx.monitor.contrasts import STEPS
from cusumx.monitor.loop import FULL, RECENT, RECENT_VALUE, TALLY, take

_OPEN, _EVENT = 12, 13  # places in the array, after eight addresses and four lengths


class Shortcut:
    """`take` is `loop.take` on these arrays, for a value that is its own score.

    It closes at its first event. From then on it takes nothing, and returns `FULL`.
    """

    def __init__(self, arrays: tuple[NDArray[Any], ...]) -> None:
        self._arrays = edges, guide, table, tree, *_ = arrays  # keeps the addresses valid
        sizes = len(edges), len(guide), table.shape[1], len(tree)
        self._at = np.array([*(array.ctypes.data for array in arrays), *sizes, 1, 0])
        self.take = partial(_compiled(), self._at)
        self.changes: list[Change] = []  # what that event proved to be

    def close(self) -> int:
        """Returns the event that is waiting to be judged, or 0."""
        self._at[_OPEN] = 0
        return int(self._at[_EVENT]) & ~FULL


@cache
def _compiled() -> Callable[[Ints, float], int]:
    return _take_one.compile("(i8[::1], f8)")  # type: ignore[attr-defined]


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


@brief_kernel
def _take_one(at: Ints, value: float) -> int:
    if not at[_OPEN]:
        return FULL
    cells, guides, columns, rows = at[8], at[9], at[10], at[11]
    edges = carray(_pointer(at[0]), cells, np.float64)
    guide = carray(_pointer(at[1]), guides, np.int64)
    table = carray(_pointer(at[2]), (cells, columns), np.float64)
    tree = carray(_pointer(at[3]), (rows, WIDTH), np.int64)
    bets = carray(_pointer(at[4]), (STARTS + 1, columns), np.float64)
    tally = carray(_pointer(at[5]), 1, TALLY)
    recent = carray(_pointer(at[6]), RECENT, RECENT_VALUE)
    steps = carray(_pointer(at[7]), 1, STEPS)
    event = take(edges, guide, table, tree, bets, tally, recent, steps, value, value)
    tally[0].missing += math.isnan(value) and event != FULL
    at[_OPEN], at[_EVENT] = not event, event
    return event
