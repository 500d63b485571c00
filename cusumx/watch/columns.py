"""A detector on a column of a table: its alarms as rows, times and medians."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.monitor.alarm import Alarm
from cusumx.monitor.stream import Stream


@dataclass(frozen=True)
class Finding:
    """An alarm in a table. Rows count from 1, and `after` is the median from change to alarm."""

    column: str
    row: int
    time: str | None
    change_row: int
    change_time: str | None
    kind: str
    log10_statistic: float
    before: float
    after: float


@dataclass(eq=False)
class Column:
    """A stream, and those of its recent rows that the next alarm may refer to."""

    name: str
    stream: Stream
    indices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))
    times: list[str] = field(default_factory=list)

    def take(self, values: Floats, times: list[str] | None, trace: Floats) -> list[Finding]:
        """Feed the next rows to the stream. If `trace` is not empty, it gets the statistic."""
        known = ~np.isnan(values)
        self.indices = np.append(self.indices, np.flatnonzero(known) + self.stream.seen)
        self.values = np.append(self.values, values[known])
        if times is not None:
            self.times += times if known.all() else compress(times, known.tolist())
        findings = [self._finding(change.alarm) for change in self.stream.feed(values, trace)]
        keep = int(self.indices.searchsorted(self.stream.earliest_start))
        self.indices, self.values = self.indices[keep:], self.values[keep:]
        del self.times[:keep]
        return findings

    def _finding(self, alarm: Alarm) -> Finding:
        places = self.indices.searchsorted((alarm.index, alarm.change_index))
        times = [self.times[i].strip() if self.times else None for i in places]
        where = alarm.index + 1, times[0], alarm.change_index + 1, times[1]
        said = alarm.kind, alarm.log10_statistic, alarm.before, alarm.after
        return Finding(self.name, *where, *said)
