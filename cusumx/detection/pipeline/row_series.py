"""A series whose observations are whole rows, and whose alarms later rows can revise."""

from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.alarm import as_joint_alarm
from cusumx.detection.detectors.finding import JointFinding
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.table.batch import Batch, Position


class MultivariateSeries(Series):
    """The rows of one label."""

    stream: MultivariateStream
    _last_file: str | None = None  # a batch of time may end with the last row of the file before

    def take(self, values: Floats, batch: Batch, trace: Floats) -> list[LocatedChange]:
        hits = super().take(values, batch, trace)
        self._last_file = batch.file(len(batch) - 1)
        return hits

    def finish(self) -> list[LocatedChange]:
        """Say that no more rows will come. Returns any alarm for the last batch."""
        hits = []
        for change in self.stream.finish():
            places = self.where(change.alarm_index), self.where(change.start)
            hits.append(LocatedChange(self.finding(change, *places, self._last_file), self, change))
        return hits

    def revised(self, hit: LocatedChange) -> LocatedChange:
        """An alarm as the later rows describe it. It is exact only if they too look independent."""
        self.stream.look_back()
        change = hit.change
        if self.stream.why_approximate():
            change = replace(change, guarantee="approximate")
        drifts = self.stream.describer.revised.get(change.alarm_index, change.drifts)
        change = replace(change, drifts=drifts)
        finding = replace(hit.finding, **vars(as_joint_alarm(change, self.stream.columns)))
        return LocatedChange(finding, self, change)

    def finding(
        self, change: Change, raised: Position, began: Position, file: str | None
    ) -> JointFinding:
        return JointFinding(
            row=raised.row,
            time=raised.time,
            change_row=began.row,
            change_time=began.time,
            group=self.group or None,
            file=file,
            **vars(as_joint_alarm(change, self.stream.columns)),
        )

    def _referable(self, values: Floats, first: int) -> tuple[slice | Ints, Ints]:
        wanted = self.stream.referable()
        wanted = wanted[wanted < self.stream.seen]
        places = wanted.searchsorted(self.indices).clip(max=len(wanted) - 1)
        return np.flatnonzero(wanted[places] == self.indices), wanted[wanted >= first] - first

    def _file(self, batch: Batch, place: int) -> str | None:
        return self._last_file if place < 0 else batch.file(place)
