"""The alarms of ``--stale``: a series has sent no value for too long, or has begun to send again.

A gap between two values is measured by their own times. A silence that has not ended needs a time
for the present. In a whole file that is the latest time of any row. On an open pipe, and at the end
of a call with a state, it is the wall clock.
"""

import math
from collections import Counter
from dataclasses import replace
from time import time as wall_clock

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change
from cusumx.detection.names import NO_DATA
from cusumx.detection.online.duration import Duration
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import LastValue, LocatedChange, Series
from cusumx.errors import option
from cusumx.table.batch import Batch, Position
from cusumx.table.cells.kinds import as_texts
from cusumx.table.cells.recognising import has_zone
from cusumx.table.cells.time_grammar import DATED
from cusumx.table.cells.times import Clock

_WESTERNMOST_ZONE = 12 * 3600  # seconds behind UTC
_FEWEST_GAPS = 5  # it takes this many gaps to show a series' usual interval


class SilenceWatch:
    """Keeps the `last_values` of a `progress` up to date, and finds silences over the `limit`."""

    def __init__(self, limit: Duration, progress: Progress) -> None:
        self.limit = limit
        self._progress = progress
        self._began = wall_clock()
        self._due = self._began + limit.seconds  # before which no series on a pipe can be silent
        self._piped_at: float | None = None  # when a pipe last gave any bytes
        self._latest_instant = -math.inf  # of any row of this call
        self._gaps, self._long_gaps = Counter[Series](), Counter[Series]()  # in this call
        self.warning: str | None = None  # of the first series for which the limit is too short
        for series in progress.series:
            if series.key not in progress.last_values and len(series.indices):
                self._begin_with_saved(series)

    @property
    def is_unheard(self) -> bool:
        """Whether a pipe has given no byte at all, in longer than the limit."""
        return self._piped_at is None and wall_clock() - self._began > self.limit.seconds

    def note_bytes(self) -> None:
        """Note that a pipe has given bytes, whose rows the table may hold back for a while."""
        self._piped_at = wall_clock()

    def in_rows(
        self, series: Series, values: Floats, batch: Batch, is_timed: bool
    ) -> list[LocatedChange]:
        """The alarms for the silences that end among these `values` of a series.

        If the batch `is_timed`, its instants are in seconds.
        """
        instants = np.full(len(batch), np.nan)
        if is_timed and batch.instants is not None:
            instants = batch.instants
        self._latest_instant = float(np.fmax.reduce(instants, initial=self._latest_instant))
        last, is_new = self._progress.last_values.get(series.key), ~np.isnan(values)
        if last and batch.rows[0] <= last.row <= self._progress.rows_judged_again:
            is_new &= batch.rows > last.row
        if not len(places := np.flatnonzero(is_new)):
            return []
        earlier = math.nan if last is None or last.instant is None else last.instant
        reached = np.fmax.accumulate(np.append(earlier, instants[places]))
        ends_silence = np.diff(reached) > self.limit.seconds
        self._check_limit(series, np.diff(reached))
        ends_silence[0] |= bool(last and last.is_overdue)
        hits = []
        for number in np.flatnonzero(ends_silence).tolist():
            before = self._value_at(batch, places[number - 1], math.nan) if number else last
            assert before is not None
            if not before.is_overdue:
                hits.append(_alarm(series, before.position, before.file))
            place = int(places[number])
            hits.append(_alarm(series, batch.where(place), batch.file(place), before.row))
        self._progress.last_values[series.key] = self._value_at(batch, places[-1], reached[-1])
        return hits

    def on_open_pipe(self) -> list[LocatedChange]:
        """The alarms for the series whose last value arrived too long ago.

        The time before this call does not count, since nothing was listening then.
        """
        now = wall_clock()
        if now <= self._due:
            return []
        hits = []
        self._due = now + self.limit.seconds
        for series, last in self._sending():
            due = max(last.arrived, self._began) + self.limit.seconds
            if now > due:
                hits.append(self._overdue(series, last))
            else:
                self._due = min(self._due, due)
        return hits

    def after_scheduled_run(self) -> list[LocatedChange]:
        """The alarms for the series whose last value is too old by the wall clock."""
        oldest = wall_clock() - self.limit.seconds
        return [
            self._overdue(series, last)
            for series, last in self._sending()
            if min(last.arrived, self._latest_meaning(last.time)) < oldest
        ]

    def after_whole_table(self) -> list[LocatedChange]:
        """The alarms for the series that end too long before the table does."""
        oldest = self._latest_instant - self.limit.seconds
        return [
            self._overdue(series, last)
            for series, last in self._sending()
            if last.instant is not None and last.instant < oldest
        ]

    def _check_limit(self, series: Series, gaps: Floats) -> None:
        """Set the `warning` if most of a series' `gaps`, with the earlier ones, are silences."""
        gaps = gaps[gaps > 0]
        long = gaps[gaps > self.limit.seconds]
        self._gaps[series] += len(gaps)
        self._long_gaps[series] += len(long)
        if self.warning or not len(long):
            return
        if self._gaps[series] < _FEWEST_GAPS:
            usual = series.interval  # which is known if the ARL is a time
        elif 2 * self._long_gaps[series] > self._gaps[series]:
            usual = float(np.median(long))
        else:
            return
        if usual > self.limit.seconds:
            self.warning = (
                f"Warning: {series.name} usually has a value every {Duration.about(usual)}, so "
                f"{option('stale', str(self.limit))} counts its ordinary gaps as silences; give a "
                f"longer limit, such as {Duration.about(3 * usual)}."
            )

    def _sending(self) -> list[tuple[Series, LastValue]]:
        """The series that have had a value, and no alarm for a silence since."""
        known = self._progress.last_values
        pairs = ((series, known.get(series.key)) for series in self._progress.series)
        return [(series, last) for series, last in pairs if last and not last.is_overdue]

    def _overdue(self, series: Series, last: LastValue) -> LocatedChange:
        self._progress.last_values[series.key] = last._replace(is_overdue=True)
        return _alarm(series, last.position, last.file)

    def _value_at(self, batch: Batch, place: int, instant: float) -> LastValue:
        row, time = batch.where(place)
        return LastValue(
            row=row,
            time=time,
            file=batch.file(place),
            instant=float(instant) if math.isfinite(instant) else None,
            arrived=self._piped_at or wall_clock(),
        )

    def _begin_with_saved(self, series: Series) -> None:
        """Watch a series whose last value came in a call without ``--stale``."""
        row, time = series.where(int(series.indices[-1]))
        self._progress.last_values[series.key] = LastValue(
            row=row, time=time, file=None, instant=self._dated(time), arrived=self._began
        )

    def _dated(self, time: str | None) -> float | None:
        """The seconds since 1970 of a `time` that has a full date. With no zone, it is in UTC."""
        times = Clock(self._progress.schema.day_first).read(as_texts([time or ""]))
        return float(times.instants[0]) if times.kinds[0] == DATED else None

    def _latest_meaning(self, time: str | None) -> float:
        """The latest moment that a `time` can stand for, in whichever zone it was written."""
        if time is None or (instant := self._dated(time)) is None:
            return math.inf
        return instant if has_zone(time) else instant + _WESTERNMOST_ZONE


def _alarm(
    series: Series, at: Position, file: str | None, recovers: int | None = None
) -> LocatedChange:
    """The alarm for a silence, which stands `at` the last value before it.

    The alarm for its end stands at the first value after it, and `recovers` is the other's row.
    """
    change = Change(start=-1, kind=NO_DATA, guarantee="exact")
    return LocatedChange(
        replace(series.finding(change, at, at, file), recovers=recovers), series, change
    )
