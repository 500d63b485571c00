"""The partition of least cost, by dynamic programming over a bounded set of candidates."""

from collections.abc import Callable

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, inlined, kernel
from cusumx.hindsight.moments import Moments, fitted, joined, single

SHORTEST = 3  # values in a segment

_CANDIDATES = 32
_CHUNK = 1 << 16  # values between reports of progress
_START, _BASE, _TOTAL = range(8, 11)  # a candidate's columns, after its `Moments`


def partition(
    values: Floats, floor: float, penalty: float, advance: Callable[[int], object]
) -> tuple[float, list[int]]:
    """The least cost, and where the segments begin but for the first.

    A change costs `penalty`. `advance` is told of the values that are done.
    """
    table, starts, count = np.zeros((_CANDIDATES + 1, 11)), np.zeros(len(values), np.int64), 1
    for first in range(0, len(values), _CHUNK):
        end = min(first + _CHUNK, len(values))
        count = _extend(values[:end], first, floor, penalty, table, count, starts)
        advance(end - first)
    found, end = [], len(values)
    while end := int(starts[end - 1]):
        found.append(end)
    return table[count - 1, _BASE], found[::-1]


@inlined
def slope_cost(penalty: float, start: float) -> float:
    """In the first segment it is that of a change, so that a trend and a step compete as equals.

    A later segment has paid for its change already, and a turn should not pay twice over.
    """
    return 0.3 * penalty if start else penalty


@kernel(per="values", microseconds=400, patience=LONG)
def _extend(
    values: Floats,
    first: int,
    floor: float,
    penalty: float,
    table: Floats,
    count: int,
    starts: Ints,
) -> int:
    """Each row of `table` is a candidate for the start of the last segment. Returns their count."""
    for t in range(first, len(values)):
        best, new = np.inf, single(values[t])
        for k in range(count):
            r = table[k]
            m = (
                joined(Moments(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]), new)
                if r[0]
                else new
            )
            r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7] = m
            r[_TOTAL] = r[_BASE] + fitted(m, floor, slope_cost(penalty, r[_START])).cost
            if m.n >= SHORTEST and r[_TOTAL] < best:
                best, starts[t] = r[_TOTAL], int(r[_START])
        if count > _CANDIDATES - 1:
            _drop_one(table, count)
            count -= 1
        if best < np.inf:
            table[count, 0], table[count, _START], table[count, _BASE] = 0, t + 1, best + penalty
            count += 1
    return count


@inlined
def _drop_one(table: Floats, count: int) -> None:
    """Of the two neighbours that are closest for their age, drop the costlier.

    PELT's pruning removes nothing in a quiet stretch, where it takes quadratic time. This keeps
    the best start at every time scale, and the work for a value is constant.
    """
    closest, place = np.inf, 0
    for k in range(count - 1):
        ratio = table[k, 0] / table[k + 1, 0]
        if ratio < closest:
            closest, place = ratio, k + (table[k, _TOTAL] <= table[k + 1, _TOTAL])
    for k in range(place, count - 1):
        for column in range(table.shape[1]):
            table[k, column] = table[k + 1, column]
