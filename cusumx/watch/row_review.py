"""``detect --joint`` at the end of its input: the last batch, cycles, and alarms in hindsight."""

from dataclasses import dataclass, field

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import counted, option, quoted
from cusumx.monitor.prepare.periods import period_of
from cusumx.table.batch import Batch, Remark
from cusumx.watch.advice import as_time_if_round
from cusumx.watch.rows import RowSeries
from cusumx.watch.series import Hit

_FOLLOWED = 4  # series whose first rows are kept
_OPENING = 1 << 21  # cells
_MOST_TRIED = 6  # columns, for a cycle


@dataclass
class _FirstRows:
    parts: list[Floats] = field(default_factory=list)
    instants: list[float] = field(default_factory=list)  # of the first row and of the last
    size: int = 0
    named: list[int] = field(default_factory=list)  # the columns that alarms have named


class RowReview:
    """Follows the series of one pass. If the input `is_whole`, it holds their alarms to its end."""

    def __init__(self, least_change: float, is_whole: bool, remark: Remark) -> None:
        self._least_change = least_change
        self._is_whole = is_whole
        self._remark = remark
        self._openings: dict[RowSeries, _FirstRows] = {}
        self._held: list[Hit] = []

    def add(self, series: RowSeries, rows: Floats, batch: Batch) -> None:
        """Note the `rows` that a series is about to take."""
        series.stream.describer.least = self._least_change
        series.stream.describer.looks_back = self._is_whole
        if len(self._openings) < _FOLLOWED:
            self._openings.setdefault(series, _FirstRows())
        opening = self._openings.get(series)
        if opening and (room := min(len(rows), _OPENING // rows.shape[1] - opening.size)):
            opening.parts.append(rows[:room].copy())
            opening.size += room
            if batch.instants is not None:
                opening.instants = [*opening.instants, batch.instants[0]][:1]
                opening.instants.append(batch.instants[room - 1])

    def passed_on(self, hits: list[Hit]) -> list[Hit]:
        """Take new alarms. Returns those that are not to wait."""
        for hit in hits:
            if isinstance(hit.series, RowSeries) and (opening := self._openings.get(hit.series)):
                named = [*opening.named, *(move.column for move in hit.change.moved[:1])]
                opening.named = list(dict.fromkeys(named))
        if self._is_whole:
            self._held += hits
        return [] if self._is_whole else hits

    def release(self) -> list[Hit]:
        """The alarms that have waited, as they were raised."""
        held, self._held = self._held, []
        return held

    def conclude(self, every: list[RowSeries], goes_on: bool) -> list[Hit]:
        """The last alarms, and those that have waited. A state `goes_on` in a later call."""
        hits = [] if goes_on else [hit for series in every for hit in series.finish()]
        hits = self.passed_on(hits)
        self._note_open_batches(every, goes_on)
        for series, opening in self._openings.items():
            self._note_cycle(series, opening)
        for hit in self.release():
            assert isinstance(hit.series, RowSeries)
            hits.append(hit.series.revised(hit, not hit.series.stream.why_approximate()))
        return hits

    def _note_open_batches(self, every: list[RowSeries], goes_on: bool) -> None:
        if waiting := sum(s.stream.batches.count for s in every if s.stream.batches):
            fate = "will be judged when it ends" if goes_on else "was not judged"
            self._remark(f"Note: an unfinished batch, of {counted(waiting, 'row')}, {fate}.")

    def _note_cycle(self, series: RowSeries, opening: _FirstRows) -> None:
        """Look for a cycle in the columns that are dependent, or that alarms have named."""
        stream = series.stream
        if stream.batches or not stream.samples.has_begun:
            return
        tried = [*opening.named, *np.flatnonzero(stream.samples.dependent()).tolist()]
        if not (tried := list(dict.fromkeys(tried))[:_MOST_TRIED]):
            return
        scores = stream.samples.reference.scores.of(np.vstack(opening.parts))
        least = min(0.5, max(0.25, 200 / opening.size))
        lengths = {column: period_of(scores[:, column], least) or 0 for column in tried}
        column = max(lengths, key=lambda place: lengths[place])
        if length := lengths[column]:
            stream.cycling = column
            # Requests come at uneven times, so it is their mean pace that counts.
            paced = [instant / (opening.size - 1) for instant in opening.instants]
            self._remark(
                f"Note: {quoted(stream.columns[column])} has a cycle of {length:,} rows; with "
                f"{option('batch', as_time_if_round(length, paced))}, whole cycles are compared."
            )
