"""The horizontal axis of a series: its times if it has usable ones, and otherwise its rows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cusumx.core.arrays import Floats
from cusumx.drawing.labels import fitted, size_in_inches
from cusumx.drawing.round_ticks import Calendar, Ticks, first_with_room, number_ticks, time_ticks
from cusumx.table.batch import Batch, Texts
from cusumx.table.cells.time_grammar import CLOCK_ONLY, DATED, DAY, YEARLESS
from cusumx.table.cells.times import Clock

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LARGEST_DRAWN = 1e300  # on either axis; a larger value could overflow as the limits are worked out

_NAMES = 400  # of rows, such as commits, that are kept to label an axis with no times
_GAPS = 200  # the longest, whose two ends are kept
_SLIP = 0.02  # the share of its span by which time may run backwards, as when clocks go back
_CALENDARS: dict[int, Calendar] = {DATED: "dates", YEARLESS: "no years", CLOCK_ONLY: "clock only"}
_LAST_TIME = 2.5e11  # seconds from 1970 to about the year 9999
_LONGEST_NAME = 2.0  # inches


class _Knots:
    """Where some of a series' indices stand: evenly spaced ones, and those beside long gaps."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._indices: Floats = np.empty(0)
        self._places: Floats = np.empty(0)
        self._stride = 1

    def add(self, first: int, places: Floats) -> None:
        """Take the `places` of the indices from `first` on. NaN is unknown."""
        known = np.flatnonzero(np.isfinite(places))
        indices = np.append(self._indices, first + known.astype(float))
        places = np.append(self._places, places[known])
        if len(indices) > self._most + 4 * _GAPS:
            while indices[-1] - indices[0] > self._most * self._stride:
                self._stride *= 2
            kept = indices % self._stride == 0
            paces = np.abs(np.diff(places)) / np.diff(indices)
            gaps = np.argpartition(-paces, _GAPS)[:_GAPS]
            kept[gaps] = kept[gaps + 1] = kept[0] = kept[-1] = True
            indices, places = indices[kept], places[kept]
        self._indices, self._places = indices, places

    def is_ordered(self) -> bool:
        """Whether the places rise, but for small slips."""
        places = self._places
        if (
            len(places) < 2
            or not 0 < (span := float(places[-1]) - float(places[0])) < LARGEST_DRAWN
        ):
            return False
        return bool((np.maximum.accumulate(places) - places).max() <= _SLIP * span)

    def are_multiples(self, step: float) -> bool:
        """Whether every place is a whole number of `step`s."""
        return bool((self._places % step == 0).all())

    def of(self, indices: ArrayLike) -> Floats:
        """The places of any `indices`, by interpolation."""
        return np.interp(np.asarray(indices), self._indices, np.maximum.accumulate(self._places))


class TimeAxis:
    """Gives the indices from `first` on their places on the axis, in bounded memory."""

    def __init__(self, first: int, most: int) -> None:
        self._first = self._end = first
        self._times, self._rows = _Knots(most), _Knots(most)
        self._kind: int | None = None  # of the times, as the reader classes them
        self._zone = 0.0  # the first time's offset from UTC, in seconds
        self._names: list[bytes] = []  # the cell in the time column of every `_stride`-th row
        self._stride = 1

    def add(self, batch: Batch) -> None:
        """Take the next rows."""
        self._rows.add(self._end, batch.rows.astype(float))
        if batch.times is not None:
            while self._end + len(batch) - self._first > _NAMES * self._stride:
                self._names, self._stride = self._names[::2], 2 * self._stride
            offset = (self._first - self._end) % self._stride
            self._names += batch.times[offset :: self._stride].tolist()
            if batch.instants is not None and not np.isnan(batch.instants).all():
                if self._kind is None:
                    self._learn_kind(batch.times[~np.isnan(batch.instants)][:1])
                self._times.add(self._end, batch.instants + self._zone)
        self._end += len(batch)

    def places(self, indices: ArrayLike) -> Floats:
        """Where these `indices` stand on the axis."""
        if self._times.is_ordered():
            return self._times.of(indices)
        if self._rows.is_ordered() and not self._names:
            return self._rows.of(indices)
        return np.asarray(indices, float) + 1

    def limits(self) -> tuple[float, float]:
        """The places of the first row and of the last, which are never the same."""
        low, high = self.places([self._first, self._end - 1]).tolist()
        return low, high if high > low else low + 1

    def draw(self, axes: "Axes", name: str, margin: float = 0.0) -> None:
        """Give a panel its ticks, and the time column's `name`.

        A `margin` at the left, as a share of the span of the rows, is left without ticks.
        """
        low, high = self.limits()
        axes.set_xlim(low - margin * (high - low), high)
        width = size_in_inches(axes)[0]
        ticks = self._ticks(low, high, width / (1 + margin))
        axes.set_xticks(ticks.places, ticks.labels)
        notes = [ticks.day] if ticks.day else []
        if self._zone and self._times.is_ordered():
            hours, minutes = divmod(round(abs(self._zone) / 60), 60)
            notes.append(f"UTC{'+' if self._zone > 0 else '−'}{hours:02}:{minutes:02}")
        axes.set_xlabel(", ".join([fitted(name, width / 2) or "row", *notes]))

    def _learn_kind(self, time: Texts) -> None:
        instants, wall, kinds = Clock().read(time)
        self._kind = int(kinds[0])
        if self._kind == DATED:
            self._zone = float(np.nan_to_num(wall[0] - instants[0]))

    def _ticks(self, low: float, high: float, inches: float) -> Ticks:
        if not self._times.is_ordered():
            if self._names:
                return first_with_room(self._named_ticks(), low, high, inches)
            return number_ticks(low, high, inches, is_whole=True, commas=True)
        if self._kind in _CALENDARS and max(-low, high) < _LAST_TIME:
            finest = next((step for step in (DAY, 60, 1) if self._times.are_multiples(step)), 0)
            return time_ticks(low, high, inches, _CALENDARS[self._kind], finest)
        is_whole = self._times.are_multiples(1)
        return number_ticks(low, high, inches, is_whole, commas=high >= 10_000)  # unlike years

    def _named_ticks(self) -> Iterator[Ticks]:
        """Evenly spaced rows under their own names, fewer and fewer."""
        for count in range(10, 0, -1):
            chosen = np.unique(((np.arange(count) + 0.5) / count * len(self._names)).astype(int))
            names = (self._names[place].decode(errors="replace") for place in chosen)
            labels = [fitted(name, _LONGEST_NAME) for name in names]
            yield Ticks(self.places(self._first + chosen * self._stride), labels)
