"""One series of a table: its stream, and its alarms as rows and times."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change, Guarantee
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.table.batch import Batch, Label, Position, Texts


@dataclass(frozen=True)
class Finding:
    """A change that `detect` found. The fields are the keys of ``cusumx detect --json``.

    Attributes
    ----------
    column : str
    row, time
        Where the alarm was raised. Rows count from 1, in the order of the data.
    change_row, change_time
        Where the change began, most likely.
    kind, log10_statistic, guarantee, before, after
        As on an `Alarm`.
    group : dict or None
        The series' label in each column that the data were split by.
    file : str or None
        The file that holds `row`.

    Examples
    --------
    >>> import cusumx
    >>> (found,) = cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> found.change_row, found.kind, found.before, found.after
    (201, 'increase', 3.5, 20.0)
    """

    column: str
    row: int
    time: Any
    change_row: int
    change_time: Any
    kind: str
    log10_statistic: float
    guarantee: Guarantee
    before: float
    after: float
    group: dict[str, Any] | None
    file: str | None


class LocatedChange(NamedTuple):
    """A finding, with the series and the stream's own account of it."""

    finding: Any  # a `Finding`, or for whole rows a `JointFinding`
    series: "Series"
    change: Change


@dataclass(eq=False)
class Series:
    """A stream, with the `rows` and `times` of the recent `indices` that an alarm may refer to."""

    column: str
    group: dict[str, str]
    stream: OnlineStream
    indices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    times: Texts = field(default_factory=lambda: np.empty(0, "S1"))

    @property
    def label(self) -> Label:
        """The series' cell in each column that the table is split by."""
        return tuple(self.group.values())

    def take(self, values: Floats, batch: Batch, trace: Floats) -> list[LocatedChange]:
        """Feed the `values` of a batch of its own rows. `trace` is as for `OnlineStream.feed`."""
        first = self.stream.seen
        changes = self.stream.feed(values, trace, batch.seconds)
        hits = [
            LocatedChange(self._finding(change, batch, first), self, change) for change in changes
        ]
        old, new = self._referable(values, first)
        self.indices = np.concatenate([self.indices[old], new + first])
        self.rows = np.concatenate([self.rows[old], batch.rows[new]])
        if batch.times is not None:
            self.times = np.concatenate([self.times[old], batch.times.take(new)])
        return hits

    def where(self, index: int) -> Position:
        """The row and the time of a recent value."""
        place = min(int(self.indices.searchsorted(index)), len(self.indices) - 1)
        time = self.times[place].decode(errors="replace") if len(self.times) else None
        return Position(int(self.rows[place]), time)

    def finding(self, change: Change, raised: Position, began: Position, file: str | None) -> Any:
        """The public record of a `change` that `began` at one row and was `raised` at another."""
        return Finding(
            column=self.column,
            row=raised.row,
            time=raised.time,
            change_row=began.row,
            change_time=began.time,
            kind=change.kind,
            log10_statistic=change.log10_statistic,
            guarantee=change.guarantee,
            before=change.before,
            after=change.after,
            group=self.group or None,
            file=file,
        )

    def _referable(self, values: Floats, first: int) -> tuple[slice | Ints, Ints]:
        """The places in its `indices`, and in the new `values`, that an alarm may refer to."""
        assert isinstance(self.stream, UnivariateStream)
        earliest = self.stream.earliest_start
        start = max(0, earliest - first)
        new = start + np.flatnonzero(~np.isnan(values[start:]))
        return slice(self.indices.searchsorted(earliest), None), new

    def _file(self, batch: Batch, place: int) -> str | None:
        return batch.file(place)

    def _finding(self, change: Change, batch: Batch, first: int) -> Any:
        def where(index: int) -> Position:
            if index < first and len(self.indices):
                return self.where(index)
            return batch.where(max(0, index - first))

        file = self._file(batch, change.alarm_index - first)
        return self.finding(change, where(change.alarm_index), where(change.start), file)
