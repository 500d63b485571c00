"""One pass of ``detect`` through an open table: split it into series, detect, report and save."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cusumx.detection.names import NO_DATA
from cusumx.detection.pipeline.arrival import Arrival
from cusumx.detection.pipeline.delivery import Outbox, Saver
from cusumx.detection.pipeline.feeding import SeriesChunk, fed
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.overlap import Overlap
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.request import Listener, Request
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.pipeline.silence import SilenceWatch
from cusumx.detection.pipeline.timed_arl import ArlConverter
from cusumx.errors import InputError, counted, option
from cusumx.files import uninterrupted
from cusumx.table.batch import Batch, Remark
from cusumx.table.inputs import Inputs
from cusumx.table.splitting import by_label, gathered, read_ahead
from cusumx.table.table import Table
from cusumx.table.tidy.timeline import Sorting

if TYPE_CHECKING:
    from cusumx.detection.pipeline.state_file import StateFile


class Start(NamedTuple):
    """Where a pass begins."""

    progress: Progress
    inputs: Inputs
    file: "StateFile | None"
    earlier_rows: int  # that earlier calls took, and reported on
    earlier_values: int  # of those, that were not missing
    silences: SilenceWatch | None
    outbox: Outbox


class Reading:
    """One pass over a table. Call `follow`, and then `outcome`, which works after an interrupt."""

    def __init__(
        self,
        request: Request,
        arrival: Arrival,
        start: Start,
        table: Table,
        sorting: Sorting,
        listener: Listener,
        remark: Remark,
    ) -> None:
        self._arrival = arrival
        self._start = start
        self._wanted = request.wanted
        self._progress = start.progress
        self._has_state = start.file is not None
        self._table = table
        self._sorting = arrival.sorting(table, sorting)
        self._listener = listener
        self._remark = remark
        self._reviewer = start.progress.mode.reviewer_type(request, arrival, table, remark)
        has_many_series = bool(table.by) or len(start.progress.series_columns) > 1
        self._overlap = Overlap(start.progress.latest, table, remark)
        self._outbox = start.outbox
        self._outbox.set_pace(
            # Until the end, a row may yet show that the table has to be sorted and read again.
            holds=self._sorting == "if seen early" and bool(table.time),
            may_wait=not arrival.is_live and has_many_series,
        )
        self._saver = Saver(start.file, start.progress, start.inputs, self._outbox)
        seconds = start.progress.settings.arl_seconds
        self._arl_converter = ArlConverter(seconds, start.progress.model) if seconds else None
        self._rows = 0  # that this pass has taken

    def follow(self) -> None:
        """Read the table to its end."""
        try:
            with ExitStack() as stack:
                for batch in self._new_rows(stack):
                    if len(batch):
                        self._take(batch)
                    # The saved first rows are read again later, so they must all be readable.
                    if self._table.skipped_lines:
                        self._progress.first_rows = None
                    if self._arrival.is_live and self._start.silences:
                        self._saver.save_with(self._start.silences.on_open_pipe())
                    if self._arrival.saves_as_it_goes:
                        self._saver.save_if_due()
        except (KeyboardInterrupt, SystemExit, InputError) as ending:
            self._pass_on_remarks()
            self._outbox.add(self._reviewer.at_interruption())
            self._outbox.flush()
            if self._arrival.saves_after(ending):
                self._saver.save()
            raise
        self._conclude()

    def outcome(self) -> Outcome:
        """The facts for a summary."""
        start, progress = self._start, self._progress
        rows = progress.log.whole.rows - start.earlier_rows if self._has_state else self._rows
        return Outcome(
            progress=progress,
            passed_over=self._table.passed_over,
            rows=max(0, rows),
            earlier_rows=start.earlier_rows,
            values=max(0, progress.values - start.earlier_values),
            alarms=self._outbox.alarms,
            removed=self._outbox.removed,
            skipped_lines=self._table.newly_skipped_lines,
        )

    def _new_rows(self, stack: ExitStack) -> Iterator[Batch]:
        table, progress = self._table, self._progress
        table.timeline.needs_each_time = self._arrival.needs_each_time
        with_seconds = progress.settings.needs_times
        batches = table.batches(progress.model.refusal, self._sorting, with_seconds)
        if not self._arrival.is_live:
            batches = gathered(batches, table, is_whole=not self._has_state)
            batches = stack.enter_context(closing(read_ahead(batches)))
        return self._arrival.new_rows(self._remarked(batches), table, progress.log, self._overlap)

    def _remarked(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The `batches`. The notes that arose as one was read are passed on before it."""
        for batch in batches:
            self._pass_on_remarks()
            yield batch

    def _take(self, batch: Batch) -> None:
        progress, labels = self._progress, self._table.labels
        self._check_times()
        if self._has_state:  # rows are numbered on from those of earlier calls
            batch = replace(batch, rows=np.arange(len(batch)) + progress.log.whole.rows + 1)
        with uninterrupted():
            progress.adopt(self._table.schema)  # which has the units of any new series
            self._saver.has_news = False  # if this fails, alarms may be undelivered
            chunks: list[SeriesChunk] = []
            for label, own in by_label(batch):
                chunks += self._chunks(progress.series_of(labels[label]), own)
                if self._has_state:
                    self._overlap.note(labels[label], own)
            hits = self._fed(chunks)
            if self._has_state and batch.rows[0] <= self._start.earlier_rows:  # judged again
                hits = [hit for hit in hits if hit.finding.row > self._start.earlier_rows]
            hits += self._silences_in(chunks)
            if self._listener.wants_values:
                for chunk in chunks:
                    self._listener.values(chunk.series, chunk.batch, chunk.values, chunk.trace)
            direction = -1 if batch.rows[0] > batch.rows[-1] else 1
            hits.sort(key=lambda hit: (direction * hit.finding.row, _order_within_row(hit)))
            self._outbox.add(self._reviewer.passed_on(hits))
            if self._has_state:
                progress.count(batch, labels)
            self._rows += len(batch)
            self._saver.has_news = True
        self._reviewer.after_batch((chunk.series for chunk in chunks), hits)

    def _fed(self, chunks: list[SeriesChunk]) -> list[LocatedChange]:
        """Feed the `chunks`, and return their alarms. An ARL that is a time is converted first."""
        if not (converter := self._arl_converter):
            return fed(chunks)
        first_to_alarm = {
            chunk.series: converter.before_feeding(chunk.series, chunk.values, chunk.batch)
            for chunk in chunks
        }
        return [hit for hit in fed(chunks) if hit.change.alarm_index >= first_to_alarm[hit.series]]

    def _check_times(self) -> None:
        """Refuse a table whose times cannot measure what was asked for."""
        if (arl_time := self._progress.settings.arl_time) and self._table.lacks_times:
            raise InputError(
                f"{option('arl', arl_time)} needs a column of dates or times; name one with "
                f"{option('time')}, or give the ARL as a number of observations"
            )
        if self._start.silences and self._arrival.is_whole and self._table.lacks_times:
            raise InputError(
                f"{option('stale')} needs a column of dates or times, to find the gaps in a whole "
                f"table; name one with {option('time')}"
            )

    def _silences_in(self, chunks: list[SeriesChunk]) -> list[LocatedChange]:
        """The alarms for the silences that these `chunks` end."""
        hits: list[LocatedChange] = []
        for chunk in chunks:
            if silences := self._start.silences:
                is_timed = not self._table.lacks_times
                hits += silences.in_rows(chunk.series, chunk.values, chunk.batch, is_timed)
                if silences.warning:
                    self._remark(silences.warning)
            elif self._progress.last_values and not np.isnan(chunk.values).all():
                self._progress.last_values.pop(chunk.series.key, None)  # as it is out of date
        return hits

    def _chunks(self, every: list[Series], batch: Batch) -> Iterator[SeriesChunk]:
        """The chunk of a `batch` of one label, for `every` series that has that label."""
        for series, values in zip(every, self._progress.mode.observations(batch), strict=True):
            series.stream.wanted = self._wanted
            self._reviewer.before_feeding(series, values, batch)
            trace = np.empty(len(batch) if self._listener.wants_values else 0)
            yield SeriesChunk(series, values, batch, trace)

    def _conclude(self) -> None:
        self._pass_on_remarks()
        self._outbox.add(self._reviewer.at_end(self._progress.series))
        if silences := self._start.silences:
            at_end = silences.after_scheduled_run if self._has_state else silences.after_whole_table
            self._outbox.add(at_end())
            self._saver.has_news |= bool(self._progress.last_values)
        self._outbox.flush()
        self._progress.log.end()
        if self._start.inputs.growing:
            self._progress.reported.forget_the_absent()
            self._saver.has_news |= bool(self._table.newly_skipped_lines and self._progress.series)
        if len(self._start.inputs.files) > 1 and self._progress.series:
            self._saver.has_news = True  # where each file begins is saved, even with no new row
        self._saver.save()
        if self._start.file:
            self._start.file.journal.clear()
        if count := self._outbox.printed_before:
            self._remark(
                f"Note: left out {counted(count, 'alarm')} that a killed call had printed."
            )
        if note := self._arrival.last_note(self._overlap):
            self._remark(note)
        self._reviewer.advise(self._progress.series, self._outbox.alarms)

    def _pass_on_remarks(self) -> None:
        while self._table.remarks:
            self._remark(self._table.remarks.popleft())


def _order_within_row(hit: LocatedChange) -> int:
    """The order of the alarms at one row: a silence ends, the level changes, a silence begins."""
    if hit.change.kind != NO_DATA:
        return 1
    return 2 if hit.finding.recovers is None else 0
