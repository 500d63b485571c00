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
    # The period may be one of the three shortest lags, or a gap between two of them.
    periods = {*lags[:3], lags[1] - lags[0], lags[2] - lags[1]}
    return any(
        _times_met(period, lags, slack) >= MULTISCALE.recurrences_needed
        for period in periods
        if period >= MULTISCALE.shortest_schedule
    )


def _times_met(period: int, lags: list[int], slack: float) -> int:
    """How many of the first few multiples of a `period` have one of the `lags` close to them."""
    met, allowed = set(), round(slack * period)
    for lag in lags:
        multiple = round(lag / period)
        is_checked = 1 <= multiple <= MULTISCALE.recurrences_checked
        if is_checked and abs(lag - multiple * period) <= allowed:
            met.add(multiple)
    return len(met)
