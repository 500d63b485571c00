"""Recurring changes, which come back on a schedule and so are not reported."""

from typing import NamedTuple

import numpy as np

from cusumx.detection.stateful import (
    COUNT_LIMIT,
    Arrays,
    Declaration,
    Stateful,
    require,
    taken_rows,
)
from cusumx.detection.timeseries.rounding import TIE

REMEMBERED = 48  # changes

_TURNS, _NEEDED = 7, 4  # a recurring change has come on this many of its last turns
_SHORTEST = 12  # values between turns


class Shift(NamedTuple):
    """A change: its first index, its sign (0 for one of spread), and how far the level moved."""

    index_of_start: int
    sign: int
    height: float

    def is_like(self, other: "Shift") -> bool:
        """Whether it goes the same way, and as far within a factor of 2."""
        factor = 2 * (1 + TIE)
        is_as_far = self.height / factor <= other.height <= factor * self.height
        return other.sign == self.sign and is_as_far


class SavedShifts(Declaration):
    """A list of shifts is saved as a matrix, with one row for each."""

    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: np.array(getattr(owner, self.attribute), float)}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        rows = taken_rows(arrays, key, len(Shift._fields)).tolist()
        require(len(rows) <= REMEMBERED)
        shifts = []
        for index, sign, height in rows:
            require(abs(index) < COUNT_LIMIT, abs(sign) < COUNT_LIMIT)  # a height may be NaN
            shifts.append(Shift(int(index), int(sign), height))
        setattr(owner, self.attribute, shifts)


def recurs(shift: Shift, earlier: list[Shift], slack: float) -> bool:
    """Whether changes like this one have come at even intervals, give or take that `slack`."""
    lags = [
        shift.index_of_start - other.index_of_start
        for other in reversed(earlier)
        if shift.is_like(other)
    ]
    if len(lags) < _NEEDED:
        return False
    periods = np.array([*lags[:3], lags[1] - lags[0], lags[2] - lags[1]])[:, None]
    turns = np.rint(np.array(lags) / np.maximum(periods, 1)).astype(np.int64)
    on_time = (np.abs(lags - turns * periods) <= np.rint(slack * periods)) & (turns >= 1)
    on_time &= (turns <= _TURNS) & (periods >= _SHORTEST)
    return any(len(set(row[hits])) >= _NEEDED for row, hits in zip(turns, on_time, strict=True))
