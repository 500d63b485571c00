"""Breaks from the range: a number that suddenly goes far beyond all that it did, or comes back.

Ranks cannot tell a collapse from the next swing of an autocorrelated column, so such a column is
watched only in thinned streams, which may take no row of a short outage. This rule covers that gap.
The range lags a few rows behind, so a random walk or a trend carries it along and never breaks it.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.core.jit import LONG, inlined, kernel
from cusumx.detection import stateful
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require
from cusumx.detection.timeseries.ranges import gap_from_range
from cusumx.detection.timeseries.rounding import HUGE, exceeds, within_huge

# What is known of one column, by its place in the column's row of facts.
_LOW, _HIGH = 0, 1  # the range
_FORMER_LOW, _FORMER_HIGH = 2, 3  # the range before the last break, until the column returns to it
_MOVES = 4  # how many values have differed from the one before, since the range began
_FORMER_MOVES = 5
_RUN = 6  # how many of the latest values are far from the range; negative if they are below it
_OUTSIDE = 7  # how many of the latest values are outside the range at all
_BREAKS = 8  # a count of the recent breaks, which decays
_FACTS = 9

_ROUNDING = 1e-13  # of a level, within which a move is no break from a constant


class RangeBreak(NamedTuple):
    """A break that the last of so many `rows` completes."""

    rows: int
    columns: Mask
    length: int  # of the run of rows that are outside the range


class RangeBreaks(Stateful):
    """The range of each column of numbers, and its latest values, which have yet to join that."""

    _count: int = stateful.number("count")
    _facts: Floats = stateful.array("facts")
    _latest: Floats = stateful.array("latest")

    def __init__(self, width: int) -> None:
        self._count = 0  # of rows
        self._facts = np.zeros((width, _FACTS))
        self._facts[:, [_LOW, _FORMER_LOW]] = np.inf
        self._facts[:, [_HIGH, _FORMER_HIGH]] = -np.inf
        self._latest = np.full((width, JOINT.range_lag), np.nan)  # a ring for each column

    def begin(self, usual: Floats) -> None:
        """Take the ranges from some `usual` rows, which may be in any order."""
        for facts, cells in zip(self._facts, usual.T, strict=True):
            if found := _trimmed_range(cells):
                facts[_LOW], facts[_HIGH], facts[_MOVES] = found

    def take(self, rows: Floats, numbers: Mask) -> None:
        """Take the next `rows`, whose columns of `numbers` are followed."""
        self._follow(rows, numbers, stops=False)

    def first_in(self, rows: Floats, columns: Mask) -> RangeBreak | None:
        """The first break that these `rows` would bring in any of the `columns`."""
        count, lengths = self.copy()._follow(rows, columns, stops=True)
        return RangeBreak(count, lengths > 0, int(lengths.max())) if lengths.any() else None

    def after_restoring(self) -> None:
        counts = self._facts[:, _MOVES:]
        require(0 <= self._count < COUNT_LIMIT, not np.isnan(self._facts).any())
        require(
            (np.abs(counts) < COUNT_LIMIT).all(), (np.delete(counts, _RUN - _MOVES, 1) >= 0).all()
        )

    def _follow(self, rows: Floats, columns: Mask, stops: bool) -> tuple[int, Ints]:
        lengths = np.zeros(len(columns), np.int64)
        count = _follow_all(
            self._facts, self._latest, self._count, rows.copy(), columns.copy(), stops, lengths
        )
        self._count += count
        return count, lengths


def is_far_from_range(earlier: Floats, level: float) -> bool:
    """Whether a `level` is as far from the `earlier` values as a break has to be."""
    found = _trimmed_range(earlier)
    return found is not None and _far_side(*found, within_huge(level)) != 0


def _trimmed_range(cells: Floats) -> tuple[float, float, float] | None:
    """The least and the greatest of the `cells`, but for two spikes at each end, and their moves.

    The moves are counted in sorted order. With too few cells, there is no range.
    """
    cells = np.sort(cells[~np.isnan(cells)].clip(-HUGE, HUGE))
    if len(cells) < JOINT.fewest_reference_rows:
        return None
    return float(cells[2]), float(cells[-3]), float(np.count_nonzero(np.diff(cells)))


@kernel(per="rows", microseconds=20, patience=LONG, same_types=True)
def _follow_all(
    facts: Floats,
    latest: Floats,
    first: int,
    rows: Floats,
    columns: Mask,
    stops: bool,
    lengths: Ints,
) -> int:
    """Take the `rows`, or if it `stops`, those up to a break. Returns how many it took.

    For each column that breaks, `lengths` gets the length of the run that is outside its range.
    """
    for i in range(len(rows)):
        has_broken = False
        for column in range(len(columns)):
            if columns[column]:
                length = _follow_one(facts[column], latest[column], first + i, rows[i, column])
                lengths[column] = length
                has_broken |= length > 0
        if has_broken and stops:
            return i + 1
    return len(rows)


@inlined
def _follow_one(facts: Floats, latest: Floats, count: int, cell: float) -> int:
    """Take a column's next `cell`. Returns the length of any break that it completes, or 0."""
    lag = len(latest)
    _widen(facts, latest[count % lag], latest[(count + 1) % lag], latest[(count + 2) % lag])
    facts[_BREAKS] *= 1 - 1 / JOINT.break_memory
    latest[count % lag] = cell
    if math.isnan(cell):
        if facts[_OUTSIDE]:
            facts[_OUTSIDE] += 1
        return 0
    value = latest[count % lag] = within_huge(cell)
    if value != latest[(count + lag - 1) % lag]:
        facts[_MOVES] += 1
    if facts[_LOW] <= value <= facts[_HIGH] or facts[_LOW] > facts[_HIGH]:
        facts[_RUN] = facts[_OUTSIDE] = 0.0
        return 0
    facts[_OUTSIDE] += 1
    is_back = _is_back(facts, value)
    side = _far_side(facts[_LOW], facts[_HIGH], facts[_MOVES], value)
    if is_back:
        side = 1 if value > facts[_HIGH] else -1
    facts[_RUN] = facts[_RUN] + side if facts[_RUN] * side > 0 else side
    if abs(facts[_RUN]) < JOINT.break_run:
        return 0
    length = int(min(facts[_OUTSIDE], lag))
    _begin_range(facts, latest, count, is_back)
    return length


@inlined
def _widen(facts: Floats, first: float, second: float, third: float) -> None:
    """Let the range cover a level that three values in a row have reached, as no spike does."""
    if not math.isnan(first + second + third):
        if facts[_LOW] > facts[_HIGH]:
            facts[_LOW] = facts[_HIGH] = second
        facts[_LOW] = min(facts[_LOW], max(first, max(second, third)))
        facts[_HIGH] = max(facts[_HIGH], min(first, min(second, third)))


@inlined
def _far_side(low: float, high: float, moves: float, value: float) -> int:
    """1 if a `value` is far above the range, −1 if it is far below, and otherwise 0.

    Far is one width of the range, and more if few `moves` have gone into it. A positive column
    can rise further than it can fall, so its width is taken as a ratio, within limits.
    """
    if moves < JOINT.fewest_range_moves:
        return 0
    margin = (high - low) * (1 + JOINT.range_moves / (1 + moves)) + _ROUNDING * abs(high)
    rise = fall = JOINT.signed_margin if high >= 0 else 1.0
    if low >= 0:
        rise = high / low if high < JOINT.widest_rise * low else JOINT.widest_rise
        fall = max(1 / rise, JOINT.narrowest_fall)
    if exceeds(value - high, margin * rise):
        return 1
    return -1 if exceeds(low - value, margin * fall) else 0


@inlined
def _is_back(facts: Floats, value: float) -> bool:
    """Whether a `value` has come most of the way back to the range before the last break."""
    low, high = facts[_FORMER_LOW], facts[_FORMER_HIGH]
    if low > high:
        return False
    gap = gap_from_range(low, high, facts[_LOW], facts[_HIGH])
    return gap > 0 and not exceeds(
        gap_from_range(low, high, value, value), JOINT.return_slack * gap
    )


@inlined
def _begin_range(facts: Floats, latest: Floats, count: int, is_back: bool) -> None:
    """After a break, take the former range again, or begin one as wide as the last was."""
    low, high, moves = facts[_LOW], facts[_HIGH], facts[_MOVES]
    least, most = math.inf, -math.inf
    for age in range(JOINT.break_run):
        value = latest[(count + len(latest) - age) % len(latest)]
        if not math.isnan(value):
            least, most = min(least, value), max(most, value)
    facts[_BREAKS] += 1
    if is_back:
        facts[_LOW], facts[_HIGH] = facts[_FORMER_LOW], facts[_FORMER_HIGH]
        facts[_MOVES] = facts[_FORMER_MOVES]
        if facts[_BREAKS] > JOINT.most_breaks:  # it keeps going there, so both levels are usual
            facts[_LOW], facts[_HIGH] = min(low, facts[_LOW]), max(high, facts[_HIGH])
        low, high = math.inf, -math.inf
    else:
        # The new range reaches away from the old one, in case the column is still on its way.
        facts[_LOW] = least - (high - low) if most < low else least
        facts[_HIGH] = most if most < low else most + (high - low)
        facts[_MOVES] = 0.0
    facts[_FORMER_LOW], facts[_FORMER_HIGH], facts[_FORMER_MOVES] = low, high, moves
    facts[_RUN] = facts[_OUTSIDE] = 0.0
    for place in range(len(latest)):
        latest[place] = math.nan
