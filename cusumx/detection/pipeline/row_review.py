"""``detect --joint`` at the end of its input: the last batch, cycles, and alarms in hindsight."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.pipeline.multivariate import MultivariateSeries
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.pipeline.warm_up import MOST_BUFFERS, WarmUpBuffer, as_time_if_round
from cusumx.detection.timeseries.seasonality import period_of
from cusumx.errors import counted, option, quoted
from cusumx.table.batch import Batch, Remark

_BUFFERED = 1 << 21  # cells
_MOST_TRIED = 6  # columns, for a cycle


class RowReview:
    """Follows the series of one pass. If the input `is_whole`, it holds their alarms to its end."""

    def __init__(self, least_change: float, is_whole: bool, remark: Remark) -> None:
        self._least_change = least_change
        self._is_whole = is_whole
        self._remark = remark
        self._buffers: dict[MultivariateSeries, WarmUpBuffer] = {}
        self._named: dict[Series, dict[int, None]] = {}  # the columns that alarms have named
        self._held: list[LocatedChange] = []

    def add(self, series: MultivariateSeries, rows: Floats, batch: Batch) -> None:
        """Note the `rows` that a series is about to take."""
        series.stream.describer.least = self._least_change
        series.stream.describer.looks_back = self._is_whole
        if series not in self._buffers and len(self._buffers) < MOST_BUFFERS:
            self._buffers[series] = WarmUpBuffer(_BUFFERED // rows.shape[1])
            self._named[series] = {}
        if buffer := self._buffers.get(series):
            buffer.add(rows, batch)

    def passed_on(self, hits: list[LocatedChange]) -> list[LocatedChange]:
        """Take new alarms. Returns those that are not to wait."""
        for hit in hits:
            if hit.series in self._named and hit.change.drifts:
                self._named[hit.series][hit.change.drifts[0].column] = None
        if not self._is_whole:
            return hits
        self._held += hits
        return []

    def release(self) -> list[LocatedChange]:
        """The alarms that have waited, as all the rows so far describe them."""
        for series, buffer in self._buffers.items():
            self._note_cycle(series, buffer)
        held, self._held = self._held, []
        revised = []
        for hit in held:
            assert isinstance(hit.series, MultivariateSeries)
            revised.append(hit.series.revised(hit))
        return revised

    def conclude(self, every: list[MultivariateSeries], goes_on: bool) -> list[LocatedChange]:
        """The last alarms, and those that have waited. A state `goes_on` in a later call."""
        last = [] if goes_on else [hit for series in every for hit in series.finish()]
        self._note_open_batches(every, goes_on)
        return self.passed_on(last) + self.release()

    def _note_open_batches(self, every: list[MultivariateSeries], goes_on: bool) -> None:
        if waiting := sum(s.stream.batches.count for s in every if s.stream.batches):
            fate = "will be judged when it ends" if goes_on else "was not judged"
            self._remark(f"Note: an unfinished batch, of {counted(waiting, 'row')}, {fate}.")

    def _note_cycle(self, series: MultivariateSeries, buffer: WarmUpBuffer) -> None:
        """Look for a cycle in the columns that are dependent, or that alarms have named."""
        stream = series.stream
        if stream.batches or not stream.ensemble.has_begun:
            return
        tried = [*self._named[series], *np.flatnonzero(stream.ensemble.dependent()).tolist()]
        if not (tried := list(dict.fromkeys(tried))[:_MOST_TRIED]):
            return
        scores = stream.ensemble.reference.scores.of(buffer.observations())
        least = min(0.5, max(0.25, 200 / buffer.size))
        lengths = {column: period_of(scores[:, column], least) or 0 for column in tried}
        column = max(lengths, key=lambda place: lengths[place])
        if length := lengths[column]:
            stream.note_seasonality(column)
            # Requests come at uneven times, so it is their mean pace that counts.
            batch = as_time_if_round(length, float(buffer.gaps().mean()))
            self._remark(
                f"Note: {quoted(stream.columns[column])} has a cycle of {length:,} rows; with "
                f"{option('batch', batch)}, whole cycles are compared."
            )
