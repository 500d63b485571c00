"""A multivariate series, whose observations are rows, and whose alarms later rows can revise."""

from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.alarm import as_joint_alarm
from cusumx.detection.detectors.finding import JointFinding
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.pipeline.row_restating import restated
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

    def revised(
        self, hits: list[LocatedChange], rows: Floats, reference: Floats | None
    ) -> list[LocatedChange]:
        """The alarms, described again now that the rows after them are known.

        `rows` has the first rows of the series. A change that lies within them is measured on them.
        An alarm's guarantee stays exact only if the later rows too look independent.
        """
        stream, revised = self.stream, []
        stream.look_back()
        is_approximate = bool(stream.why_approximate())
        reported: list[Change] = []
        for hit in sorted(hits, key=lambda hit: hit.change.alarm_index):
            change = replace(hit.change, guarantee="approximate") if is_approximate else hit.change
            if revision := stream.describer.revised.get(change.alarm_index):
                change = replace(change, drifts=revision.drifts)
                exact = restated(change, revision.end, reported, rows, reference)
                # Small changes that have added up are measured from before the first of them.
                if not exact.size < stream.describer.least <= change.size:
                    change = exact
            if change.size >= stream.describer.least:
                reported.append(change)
            finding = replace(hit.finding, **vars(as_joint_alarm(change, stream.columns)))
            revised.append(LocatedChange(finding, self, change))
        return revised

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
