"""Which rows an alarm is described from."""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection import stateful
from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.alarm_window import AlarmWindow
from cusumx.detection.multivariate.drift import moved, needed_at
from cusumx.detection.stateful import (
    Stateful,
)

Names = dict[float, str]  # of categories, by their codes

_FOR_A_BURST = 1.0  # more standard errors, to name a column that the later rows do not bear out


class DriftDescriber(Stateful):
    """Says what moved. If it `looks_back`, it says so again in `revised`, from later rows too.

    An alarm under the `least` size goes unreported, so what was usual before it stays the measure
    of the next. Small changes then add up, as those of a slow drift should.
    """

    _unreported: Floats = stateful.rows("unreported")

    def __init__(self, arl: float, width: int) -> None:
        self._needed = needed_at(arl)
        self.least = 0.0
        self.looks_back = False
        self.revised: dict[int, tuple[Drift, ...]] = {}  # by the index of the alarm
        self._unreported = np.empty((0, width))  # what was usual before such an alarm
        self._open: tuple[int, AlarmWindow] | None = (
            None  # the last alarm's index, until it is revised
        )

    def at_alarm(self, index: int, window: AlarmWindow, names: Names) -> tuple[Drift, ...]:
        """What moved, in the rows from the start of an `window` up to its alarm at `index`."""
        self.look_back(names, end=window.start)
        found = self._moved(window, window.after.rows, names)
        if self.looks_back:
            self._open = index, window
        else:
            self._remember(window, found)
        return found

    def look_back(self, names: Names, end: float = math.inf) -> None:
        """Revise the last alarm, with the rows that followed it up to the index `end`."""
        if self._open:
            (index, window), self._open = self._open, None
            found = self._moved(window, window.rows_until(end), names)
            # The later rows may have drowned a brief burst.
            found = found or self._moved(window, window.rows_until(0), names, _FOR_A_BURST)
            self.revised[index] = found
            self._remember(window, found)

    def _usual(self, window: AlarmWindow) -> Floats:
        return self._unreported if self.least and len(self._unreported) else window.usual

    def _moved(
        self, window: AlarmWindow, rows: Floats, names: Names, more: float = 0.0
    ) -> tuple[Drift, ...]:
        return tuple(moved(self._usual(window), rows, window.roles, names, self._needed + more))

    def _remember(self, window: AlarmWindow, found: tuple[Drift, ...]) -> None:
        is_reported = max((drift.size for drift in found), default=0.0) >= self.least
        self._unreported = window.usual[:0] if is_reported else self._usual(window)
