"""A detector on a column of a table: its alarms as rows, times and medians."""

import math
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.monitor.stream import Alarm, Stream

BEFORE = 1000  # the most values that the median before a change is taken over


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
        findings, regime = [], 0
        for alarm in self.stream.feed(values, trace):
            change, end = self.indices.searchsorted((alarm.change_index, alarm.index)).tolist()
            findings.append(self._finding(alarm, max(regime, change - BEFORE), change, end))
            regime = change
        keep = max(regime, int(self.indices.searchsorted(self.stream.earliest_start)) - BEFORE)
        self.indices, self.values = self.indices[keep:], self.values[keep:]
        del self.times[:keep]
        return findings

    def _finding(self, alarm: Alarm, start: int, change: int, end: int) -> Finding:
        times = [self.times[i].strip() if self.times else None for i in (end, change)]
        medians = _median(self.values[start:change]), _median(self.values[change : end + 1])
        where = alarm.index + 1, times[0], alarm.change_index + 1, times[1]
        return Finding(self.name, *where, alarm.kind, alarm.log10_statistic, *medians)


def _median(values: Floats) -> float:
    if not len(values):
        return math.nan
    low, high = np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]].tolist()
    return low / 2 + high / 2
