"""One pass of ``detect`` through an open table: split it into series, detect, report and save."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cusumx.detection.pipeline.advice import Advisor
from cusumx.detection.pipeline.arrival import Arrival
from cusumx.detection.pipeline.delivery import Outbox, Saver
from cusumx.detection.pipeline.feeding import SeriesChunk, fed
from cusumx.detection.pipeline.multivariate import MultivariateSeries, ReferenceRows, as_rows
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.overlap import Overlap
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.request import Listener, Request
from cusumx.detection.pipeline.row_review import RowReview
from cusumx.detection.pipeline.series import Series
from cusumx.errors import InputError, counted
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


class Reading:
    """One pass through a table. Call `follow`; if that is interrupted, `outcome` still serves."""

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
        self._progress = start.progress
        self._has_state = start.file is not None
        self._table = table
        self._sorting = arrival.sorting(table, sorting)
        self._listener = listener
        self._remark = remark
        self._advisor = Advisor(remark)
        self._reference = ReferenceRows(request.reference, request.hints, table, remark)
        self._review: RowReview | None = None
        if request.settings.is_joint:
            least_change = float(request.wanted.min_change or 0)
            self._review = RowReview(least_change, arrival.is_whole, remark)
        self._overlap = Overlap(start.progress.latest, table, remark)
        self._outbox = Outbox(
            listener,
            request.wanted,
            # Until the end, a row may yet show that the table has to be sorted and read again.
            holds=self._sorting == "if seen early" and bool(table.time),
            may_wait=not arrival.is_live and (bool(table.by) or len(start.progress.watched) > 1),
            journal=start.file.journal if start.file else None,
        )
        self._saver = Saver(start.file, start.progress, start.inputs, self._outbox)
        self._rows = 0  # that this pass has taken

    def follow(self) -> None:
        """Read the table to its end."""
        try:
            with ExitStack() as stack:
                for batch in self._new_rows(stack):
                    if len(batch):
                        self._take(batch)
                    if self._arrival.saves_as_it_goes:
                        self._saver.save_if_due()
        except (KeyboardInterrupt, SystemExit, InputError) as ending:
            self._pass_on_remarks()
            if self._review and self._arrival.is_whole:
                self._outbox.add(self._review.release())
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
        )

    def _new_rows(self, stack: ExitStack) -> Iterator[Batch]:
        table, progress = self._table, self._progress
        with_seconds = progress.settings.needs_times
        batches = table.batches(progress.model.refusal, self._sorting, with_seconds)
        if not self._arrival.is_live:
            batches = gathered(batches, table, is_whole=not self._has_state)
            batches = stack.enter_context(closing(read_ahead(batches)))
        return self._arrival.new_rows(self._remarked(batches), table, progress.log, self._overlap)

    def _remarked(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Give each batch after what the table had to say while it was read."""
        for batch in batches:
            self._pass_on_remarks()
            yield batch

    def _take(self, batch: Batch) -> None:
        progress, labels = self._progress, self._table.labels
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
            hits = fed(chunks)
            if self._has_state and batch.rows[0] <= self._start.earlier_rows:  # judged again
                hits = [hit for hit in hits if hit.finding.row > self._start.earlier_rows]
            if self._listener.wants_values:
                for chunk in chunks:
                    self._listener.values(chunk.series, chunk.batch, chunk.values, chunk.trace)
            is_newest_first = bool(batch.rows[0] > batch.rows[-1])
            hits.sort(key=lambda hit: hit.finding.row, reverse=is_newest_first)
            self._outbox.add(self._review.passed_on(hits) if self._review else hits)
            if self._has_state:
                progress.count(batch, labels)
            self._rows += len(batch)
            self._saver.has_news = True
        self._advisor.warn_of_dependence(hit.series for hit in hits if not self._review)
        if self._arrival.is_live:
            self._advisor.warn_of_dependence(
                s.series for s in chunks if s.series.stream.excludes_columns
            )

    def _chunks(self, every: list[Series], batch: Batch) -> Iterator[SeriesChunk]:
        """The share of a `batch` of one label for `every` series that has that label."""
        observed = [as_rows(batch)] if self._progress.settings.is_joint else batch.values
        for series, values in zip(every, observed, strict=True):
            if self._review and isinstance(series, MultivariateSeries):
                self._reference.prepare(series)
                self._review.add(series, values, batch)
            else:
                self._advisor.add(series, values, batch)
            trace = np.empty(len(batch) if self._listener.wants_values else 0)
            yield SeriesChunk(series, values, batch, trace)

    def _conclude(self) -> None:
        self._pass_on_remarks()
        if self._review:
            logs = [
                series for series in self._progress.series if isinstance(series, MultivariateSeries)
            ]
            self._outbox.add(self._review.conclude(logs, goes_on=self._has_state))
        self._outbox.flush()
        self._progress.log.end()
        if len(self._start.inputs.files) > 1 and self._progress.series:
            self._saver.has_news = True  # of where each file begins, even with no new row
        self._saver.save()
        if self._start.file:
            self._start.file.journal.clear()
        if count := self._outbox.printed_before:
            self._remark(
                f"Note: left out {counted(count, 'alarm')} that a killed call had printed."
            )
        if note := self._arrival.last_note(self._overlap):
            self._remark(note)
        every = self._progress.series
        self._advisor.conclude(every, self._outbox.alarms, is_whole=not self._has_state)

    def _pass_on_remarks(self) -> None:
        while self._table.remarks:
            self._remark(self._table.remarks.popleft())
