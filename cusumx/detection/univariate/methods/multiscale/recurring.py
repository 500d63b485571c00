"""Recurring changes, such as those of a nightly job, which keep a schedule and are not reported."""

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
from cusumx.detection.univariate.tuning import MULTISCALE


class Shift(NamedTuple):
    """What is remembered of a change: its first index, its `Candidate.sign`, and its size."""

    index_of_start: int
    sign: int
    height: float

    def is_like(self, other: "Shift") -> bool:
        """Whether the `other` shift goes the same way, and about as far."""
        factor = MULTISCALE.alike_factor * (1 + TIE)
        is_as_far = self.height / factor <= other.height <= factor * self.height
        return other.sign == self.sign and is_as_far


class SavedShifts(Declaration):
    """A list of shifts is saved as a matrix, with one row for each."""

    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: np.array(getattr(owner, self.attribute), float)}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        rows = taken_rows(arrays, key, len(Shift._fields)).tolist()
        require(len(rows) <= MULTISCALE.shifts_remembered)
        shifts = []
        for index, sign, height in rows:
            require(abs(index) < COUNT_LIMIT, abs(sign) < COUNT_LIMIT)  # a height may be NaN
            shifts.append(Shift(int(index), int(sign), height))
        setattr(owner, self.attribute, shifts)


def recurs(shift: Shift, earlier: list[Shift], slack: float) -> bool:
    """Whether changes like this one have come at even intervals, within a share `slack` of one."""
    alike = (other for other in reversed(earlier) if shift.is_like(other))
    lags = [shift.index_of_start - other.index_of_start for other in alike]
    if len(lags) < MULTISCALE.recurrences_needed:
        return False
    # The period may be one of the three shortest lags, or a gap between two of them. Each of these
    # candidates has a row below, and each lag a column.
    periods = np.array([*lags[:3], lags[1] - lags[0], lags[2] - lags[1]])[:, None]
    multiples = np.rint(np.array(lags) / np.maximum(periods, 1)).astype(np.int64)
    on_time = np.abs(lags - multiples * periods) <= np.rint(slack * periods)
    on_time &= (multiples >= 1) & (multiples <= MULTISCALE.recurrences_checked)
    on_time &= periods >= MULTISCALE.shortest_schedule
    times_met = (len(set(row[met])) for row, met in zip(multiples, on_time, strict=True))
    return max(times_met) >= MULTISCALE.recurrences_needed
