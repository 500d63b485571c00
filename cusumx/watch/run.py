"""One call of ``detect``: read, split into series, detect, report, and keep the state in step."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cusumx.errors import InputError
from cusumx.files import uninterrupted
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.table.batch import Batch, Known
from cusumx.table.formats.reader import NoData
from cusumx.table.inputs import Prefixed
from cusumx.table.table import Table
from cusumx.table.tidy.order import OutOfOrder
from cusumx.table.tidy.timeline import Sorting
from cusumx.watch.advice import Advisor
from cusumx.watch.log import mismatch
from cusumx.watch.outcome import Outcome
from cusumx.watch.overlap import Overlap
from cusumx.watch.progress import Progress
from cusumx.watch.request import Listener, Request, check_period
from cusumx.watch.rows import Reference, RowSeries, as_rows
from cusumx.watch.series import Hit, Series
from cusumx.watch.splitting import Share, by_label, fed, gathered, read_ahead

if TYPE_CHECKING:
    from cusumx.watch.resume import StateFile

_SAVE_EVERY = 1.0  # seconds, or longer if saving would take over a tenth of the time


class Watch:
    """Call `run`. If that is interrupted, `outcome` still says what was found."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._request, self._listener, self._said = request, listener, set[str]()
        self._file: StateFile | None = None
        self._table: Table | None = None

    def run(self) -> None:
        """Read the input to its end. A state is saved only after its alarms have been delivered."""
        request = self._request
        with ExitStack() as stack:
            if request.state:
                from cusumx.watch.resume import StateFile

                self._file = stack.enter_context(StateFile(request.state))
            try:
                self._read("if seen early")
            except OutOfOrder:
                self._listener.forget()
                self._read("always")
        if request.inputs.unfinished and request.inputs.growing:
            self._remark("Note: the last line has no line break yet, so it waits for one.")

    def outcome(self) -> Outcome | None:
        """The facts for a summary, or None if there have been no rows."""
        if self._table is None:
            return None
        progress, passed_over = self._progress, self._table.passed_over
        rows = max(0, progress.log.whole.rows - self._earlier_rows) if self._file else self._rows
        counts = rows, self._earlier_rows, max(0, _values_in(progress) - self._earlier_values)
        return Outcome(progress, passed_over, *counts, self._alarms, self._removed)

    def _read(self, sorting: Sorting) -> None:
        self._advisor, self._held = Advisor(self._remark), list[tuple[list[Hit], bool]]()
        self._alarms, self._removed, self._rows = Counter[Series](), Counter[str](), 0
        self._unsaved, self._due = False, time.monotonic() + _SAVE_EVERY
        self._begin()
        with ExitStack() as stack:
            if table := self._open(stack):
                self._follow(table, self._batches(table, sorting, stack))

    def _begin(self) -> None:
        request, file = self._request, self._file
        saved = file.load(request.settings, request.spec, request.chose_method) if file else None
        progress = saved or Progress(
            CalibratedModel.for_settings(request.settings, request.spec), request.settings
        )
        progress.model.check_suits(request.settings.transform)
        self._earlier_rows, self._earlier_values = progress.log.whole.rows, _values_in(progress)
        self._inputs, self._progress = request.inputs, progress
        if progress.first_rows:  # begin again, now that there are more rows to judge by
            known = Known(progress.known.header, progress.known.columns, progress.known.time)
            self._progress = Progress(progress.model, progress.settings, known)
            if not request.inputs.growing:
                self._inputs = Prefixed(progress.first_rows, request.inputs, request.newer)

    def _open(self, stack: ExitStack) -> Table | None:
        """The table, or None for a log that has no rows yet."""
        request, progress, known = self._request, self._progress, self._progress.known
        try:
            table = stack.enter_context(closing(Table(self._inputs, request.hints, known)))
        except NoData:
            if not self._file:
                raise
            if self._inputs.growing and not progress.log.may_be_new:
                raise mismatch(self._inputs, "it is shorter than the log") from None
            self._unsaved = bool(progress.series) and not (request.newer or self._inputs.is_pipe)
            progress.log.end()
            self._save()
            return None
        if known.by is None or (table.has_open_labels and table.by[: len(known.by)] == known.by):
            progress.add_keys(table.by)
            known.header = table.names
        if self._file and known.columns:
            self._file.check_columns(known, table)
        check_period(request.settings, table)
        if request.settings.is_joint:
            self._reference = Reference(request.reference, request.hints, table, self._remark)
        if not known.columns:
            known.columns, known.time = table.columns, table.time
        if self._file and not (progress.series or request.hints.by):
            rows = table.too_few_rows()
            self._few_rows = len(rows)
            progress.first_rows = dict(
                zip(table.names, map(list, zip(*rows, strict=True)), strict=False)
            )
        self._table, self._overlap = table, Overlap(progress.latest, table, self._remark)
        return table

    def _batches(self, table: Table, sorting: Sorting, stack: ExitStack) -> Iterator[Batch]:
        """The rows that are new."""
        inputs, progress = self._inputs, self._progress
        if inputs.is_pipe or inputs.growing:
            sorting = "always" if self._request.newer and table.is_whole else "never"
        # Until the end, a row may yet show that the table has to be sorted and read again.
        self._holds_alarms = sorting == "if seen early" and bool(table.time)
        batches = table.batches(
            progress.model.refusal, sorting, bool(progress.settings.period_seconds)
        )
        if not inputs.is_pipe:
            batches = gathered(batches, table, is_whole=not self._file)
            batches = stack.enter_context(closing(read_ahead(batches)))
        if inputs.growing:
            return progress.log.unseen(batches, table.labels, inputs)
        return map(self._overlap.newer, batches) if self._request.newer else batches

    def _follow(self, table: Table, batches: Iterator[Batch]) -> None:
        inputs = self._inputs
        # A file under --append is taken whole or not at all, so that the call can be repeated.
        in_parts = inputs.is_pipe or inputs.growing
        try:
            for batch in batches:
                self._pass_on_remarks(table)
                if len(batch):
                    self._take(batch, table)
                if in_parts and time.monotonic() > self._due:
                    self._save()
        except (KeyboardInterrupt, SystemExit, InputError) as ending:
            self._pass_on_remarks(table)
            self._flush()
            if inputs.is_pipe or (in_parts and not isinstance(ending, InputError)):
                self._save()
            raise
        self._pass_on_remarks(table)
        self._flush()
        self._progress.log.end()
        self._unsaved |= len(inputs.files) > 1 and bool(self._progress.series)
        self._save()
        if self._request.newer and (count := self._overlap.count):
            self._remark(
                f"Note: left out {count:,} row{'s' * (count > 1)} no later than those seen before."
            )
        self._advisor.conclude(self._progress.series, self._alarms, is_whole=not self._file)

    def _take(self, batch: Batch, table: Table) -> None:
        progress = self._progress
        if self._file:  # rows are numbered on from those of earlier calls
            batch = replace(batch, rows=np.arange(len(batch)) + progress.log.whole.rows + 1)
            if not (self._inputs.growing or self._request.newer):
                self._overlap.warn(batch)
        with uninterrupted():
            self._unsaved = False  # if this fails, alarms may be undelivered
            shares = list[Share]()
            for label, own in by_label(batch):
                shares += self._shares(progress.series_of(table.labels[label]), own)
                if self._file:
                    self._overlap.note(table.labels[label], own)
            hits = [hit for hit in fed(shares) if hit.finding.row > self._earlier_rows]
            for series, values, own, trace in shares if self._listener.wants_values else ():
                self._listener.values(series, own, values, trace)
            hits.sort(key=lambda hit: hit.finding.row, reverse=bool(batch.rows[0] > batch.rows[-1]))
            self._report(hits, is_many=bool(table.by) or len(progress.watched) > 1)
            if self._file:
                progress.log.add(batch, table.labels)
            if progress.first_rows and progress.log.whole.rows > self._few_rows:
                progress.first_rows = None
            self._rows, self._unsaved = self._rows + len(batch), True
        self._advisor.warn_of_dependence(hit.series for hit in hits)

    def _shares(self, columns: list[Series], batch: Batch) -> Iterator[Share]:
        observed = [as_rows(batch)] if self._progress.settings.is_joint else batch.values
        for series, values in zip(columns, observed, strict=True):
            trace = np.empty(len(batch) * self._listener.wants_values)
            if isinstance(series, RowSeries):
                self._reference.prepare(series)
            else:
                self._advisor.add(series, values, batch)
            yield Share(series, values, batch, trace)

    def _report(self, hits: list[Hit], is_many: bool) -> None:
        objections = [self._request.wanted.objection(hit.change) for hit in hits]
        self._removed.update(filter(None, objections))
        self._alarms.update(dict.fromkeys((hit.series for hit in hits), 0))
        if kept := [hit for hit, objection in zip(hits, objections, strict=True) if not objection]:
            self._alarms.update(hit.series for hit in kept)
            self._held.append((kept, is_many and not self._inputs.is_pipe))
        if not self._holds_alarms:
            self._deliver()

    def _deliver(self) -> None:
        while self._held:
            self._listener.hits(*self._held.pop(0))

    def _flush(self) -> None:
        self._deliver()
        self._listener.flush()

    def _save(self) -> None:
        if self._file and self._unsaved:
            began = time.monotonic()
            with uninterrupted():
                self._flush()
                self._file.save(self._progress, self._inputs)
                self._unsaved = False
            self._due = began + max(_SAVE_EVERY, 10 * (time.monotonic() - began))

    def _pass_on_remarks(self, table: Table) -> None:
        while table.remarks:
            self._remark(table.remarks.popleft())

    def _remark(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._listener.remark(text)


def _values_in(progress: Progress) -> int:
    return sum(series.stream.seen - series.stream.missing for series in progress.series)
