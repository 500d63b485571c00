"""The reviewer of multivariate series: their reference, their last batch and their seasonality.

If the input is whole, the alarms wait for its end, and are then described from the later rows too.
"""

from collections.abc import Collection, Iterable

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.pipeline.arrival import Arrival
from cusumx.detection.pipeline.mode import Reviewer
from cusumx.detection.pipeline.reference_rows import ReferenceRows
from cusumx.detection.pipeline.request import Request
from cusumx.detection.pipeline.row_series import MultivariateSeries
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.pipeline.warm_up import MOST_BUFFERS, WarmUpBuffer, as_time_if_round
from cusumx.detection.timeseries.seasonality import period_of
from cusumx.errors import counted, option, quoted
from cusumx.table.batch import Batch, Remark
from cusumx.table.messages import once_for_all
from cusumx.table.table import Table

_BUFFERED = 1 << 21  # seasonality is looked for in up to this many first cells of a series
_KEPT = 1 << 22  # cells of a whole file, from which its alarms are restated


class MultivariateReviewer(Reviewer[MultivariateSeries]):
    """Prepares each series, keeps the first rows of a few, and holds alarms that may be revised."""

    def __init__(self, request: Request, arrival: Arrival, table: Table, remark: Remark) -> None:
        super().__init__(request, arrival, table, remark)
        self._reference = ReferenceRows(request.reference, request.hints, table, remark)
        self._least_change = float(request.wanted.min_change or 0)
        self._buffers: dict[MultivariateSeries, WarmUpBuffer] = {}
        self._named: dict[Series, dict[int, None]] = {}  # the columns that alarms have named
        self._held: list[LocatedChange] = []
        self._kept: dict[Series, list[Floats]] = {}  # the first rows of each series
        self._room = _KEPT if arrival.is_whole and not self._has_state else 0

    def before_feeding(
        self, series: MultivariateSeries, observations: Floats, batch: Batch
    ) -> None:
        self._reference.prepare(series.stream, series.label)
        series.stream.describer.least = self._least_change
        series.stream.describer.looks_back = self._arrival.is_whole
        if series not in self._buffers and len(self._buffers) < MOST_BUFFERS:
            self._buffers[series] = WarmUpBuffer(_BUFFERED // observations.shape[1])
            self._named[series] = {}
        if buffer := self._buffers.get(series):
            buffer.add(observations, batch)
        self._room -= observations.size
        if self._room >= 0:
            self._kept.setdefault(series, []).append(observations)

    def passed_on(self, hits: list[LocatedChange]) -> list[LocatedChange]:
        for hit in hits:
            if hit.series in self._named and hit.change.drifts:
                self._named[hit.series][hit.change.drifts[0].column] = None
        if not self._arrival.is_whole:
            return hits
        self._held += hits
        return []

    def after_batch(self, fed: Iterable[MultivariateSeries], hits: list[LocatedChange]) -> None:
        if self._arrival.is_live and not self._warned:
            self._warn_if_unsuited(series for series in fed if series.stream.excludes_columns)

    def at_interruption(self) -> list[LocatedChange]:
        return self._release() if self._arrival.is_whole else []

    def at_end(self, every: list[MultivariateSeries]) -> list[LocatedChange]:
        # With a state, an open batch goes on in a later call.
        last = [] if self._has_state else [hit for series in every for hit in series.finish()]
        self._note_open_batches(every)
        return self.passed_on(last) + self._release()

    def advise(self, every: list[MultivariateSeries], alarmed: Collection[Series]) -> None:
        unsuited = [s for s in every if s.stream.excludes_columns and s not in self._warned]
        self._say_once("Warning", {series: series.stream.warning("") for series in unsuited})

    def _say_once(self, word: str, texts: dict[MultivariateSeries, str | None]) -> None:
        """Give the first series' text as a note or a warning, with a count of the other series."""
        remarks = []
        for series, text in texts.items():
            if text:
                where = f"in {series.name}, " if series.label else ""
                remarks.append(f"{word}: {where}{text}.")
        for remark in once_for_all(remarks):
            self._remark(remark)

    def _release(self) -> list[LocatedChange]:
        """The alarms that have waited, as all the rows so far describe them."""
        self._say_once("Note", {s: self._seasonality(s, own) for s, own in self._buffers.items()})
        held, self._held = self._held, []
        by_series: dict[Series, list[LocatedChange]] = {}
        for hit in held:
            by_series.setdefault(hit.series, []).append(hit)
        revised: dict[tuple[Series, int], LocatedChange] = {}
        for series, hits in by_series.items():
            assert isinstance(series, MultivariateSeries)
            rows = np.concatenate(self._kept.pop(series, [np.empty(0)]))
            for hit in series.revised(hits, rows, self._reference.of(series.label)):
                revised[series, hit.change.alarm_index] = hit
        return [revised[hit.series, hit.change.alarm_index] for hit in held]

    def _note_open_batches(self, every: list[MultivariateSeries]) -> None:
        streams = [series.stream for series in every]
        if not any(stream.has_judged for stream in streams):
            return  # the summary says so
        if waiting := sum(stream.batches.count for stream in streams if stream.batches):
            fate = "will be judged when it ends" if self._has_state else "was not judged"
            self._remark(f"Note: an unfinished batch, of {counted(waiting, 'row')}, {fate}.")

    def _seasonality(self, series: MultivariateSeries, buffer: WarmUpBuffer) -> str | None:
        """A note on any seasonality in the autocorrelated columns, or in those that were named."""
        stream = series.stream
        if stream.batches or not stream.ensemble.has_begun:
            return None
        tried = [*self._named[series], *np.flatnonzero(stream.ensemble.dependent()).tolist()]
        if not (tried := list(dict.fromkeys(tried))[: JOINT.seasonal_columns_tried]):
            return None
        scores = stream.ensemble.reference.scores.of(buffer.observations())
        lowest, highest = JOINT.seasonal_shares
        least = min(highest, max(lowest, JOINT.seasonal_rows / buffer.size))
        lengths = {column: period_of(scores[:, column], least) or 0 for column in tried}
        column = max(lengths, key=lambda place: lengths[place])
        if not (length := lengths[column]):
            return None
        stream.note_seasonality(column)
        # Requests come at uneven times, so it is their mean pace that counts.
        batch = as_time_if_round(length, float(buffer.gaps().mean()))
        return (
            f"{quoted(stream.columns[column])} is seasonal, with a period of {length:,} rows; with "
            f"{option('batch', batch)}, whole periods are compared"
        )
