"""Which rows a multivariate alarm is described from: those up to it, or those after it too."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection import stateful
from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.alarm_window import AlarmWindow
from cusumx.detection.multivariate.drift import (
    collapses_between,
    drifts_between,
    errors_needed_at,
    without_later_changes,
)
from cusumx.detection.multivariate.roles import NUMBER
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import Stateful

Names = dict[float, str]  # of categories, by their codes


class Revision(NamedTuple):
    """An alarm's drifts, as the rows from its change point up to the index `end` show them."""

    drifts: tuple[Drift, ...]
    end: int


class DriftDescriber(Stateful):
    """Says which features drifted. If it `looks_back`, it does so again from later rows too.

    The second descriptions are in `revised`. An alarm under the `least` size goes unreported, so
    the next is compared with what was usual before it. Small changes then add up, as those of a
    slow drift should.
    """

    _unreported: Floats = stateful.rows("unreported")

    def __init__(self, arl: float, width: int) -> None:
        self._needed = errors_needed_at(arl)
        self.least = 0.0
        self.looks_back = False
        self.revised: dict[int, Revision] = {}  # by the index of the alarm
        self._unreported = np.empty((0, width))  # what was usual before such an alarm
        self._numbers = np.zeros(width, bool)  # the columns of numbers, watched or excluded
        # The last alarm's index and window, until it is revised.
        self._open: tuple[int, AlarmWindow] | None = None
        self._batch_ends: dict[int, int] = {}  # of the batches in that window, by their starts

    def at_alarm(
        self, index: int, window: AlarmWindow, roles: Ints, names: Names
    ) -> tuple[Drift, ...]:
        """The drifts in the rows from the start of a `window` up to its alarm at `index`.

        The `roles` are the reference's, so they include the columns that are excluded.
        """
        self._numbers = roles == NUMBER
        self.look_back(names, end=window.start)
        found = self._drifts(window, window.after.rows, names)
        if self.looks_back:
            self._open = index, window
        else:
            self._remember(window, found)
        return found

    def note_batch(self, start: int, end: int) -> None:
        """Note the next batch, whose rows all have the index `start`, so as to compare it whole."""
        if self._open and len(self._open[1].after) < JOINT.followed_rows:
            self._batch_ends[start] = end

    def look_back(self, names: Names, end: float = math.inf) -> None:
        """Revise the last alarm, with the rows that followed it up to the index `end`."""
        if self._open:
            (index, window), self._open = self._open, None
            rows, at_alarm = window.rows_until(end), window.rows_until(0)
            found = self._drifts(window, rows, names)
            found = without_later_changes(
                found, self._usual(window), rows, len(at_alarm), window.roles, self._needed
            )
            if not found:  # the later rows may have drowned a brief burst
                rows, found = at_alarm, self._drifts(window, at_alarm, names, JOINT.burst_errors)
            last = max(int(window.after.indices[len(rows) - 1]), index)
            stop, self._batch_ends = self._batch_ends.get(last, last + 1), {}
            # A later change may have begun before this alarm came.
            self.revised[index] = Revision(
                found, int(min(stop, end if end > window.start else math.inf))
            )
            self._remember(window, found)

    def _usual(self, window: AlarmWindow) -> Floats:
        return self._unreported if self.least and len(self._unreported) else window.usual

    def _drifts(
        self, window: AlarmWindow, rows: Floats, names: Names, more: float = 0.0
    ) -> tuple[Drift, ...]:
        """The drifts in some `rows`. To be named, a column may need `more` standard errors."""
        usual = self._usual(window)
        collapses = collapses_between(usual, rows, self._numbers & (window.roles == 0))
        return *collapses, *drifts_between(usual, rows, window.roles, names, self._needed + more)

    def _remember(self, window: AlarmWindow, found: tuple[Drift, ...]) -> None:
        is_reported = max((drift.size for drift in found), default=0.0) >= self.least
        self._unreported = window.usual[:0] if is_reported else self._usual(window)
