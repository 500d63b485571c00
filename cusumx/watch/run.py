"""One call of ``detect``: read, split into series, detect, report, and keep the state in step."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, option
from cusumx.files import uninterrupted
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.settings import Filter, Settings
from cusumx.table.batch import Batch, Hints
from cusumx.table.formats.reader import NoData
from cusumx.table.inputs import Inputs
from cusumx.table.table import Table
from cusumx.watch.advice import Advisor
from cusumx.watch.log import mismatch
from cusumx.watch.outcome import Outcome
from cusumx.watch.progress import Progress
from cusumx.watch.rows import Reference, RowSeries, as_rows
from cusumx.watch.series import Hit, Series
from cusumx.watch.splitting import by_label, gathered, read_ahead

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec
    from cusumx.watch.resume import StateFile

_SAVE_EVERY = 1.0  # seconds, or longer if saving would take over a tenth of the time


@dataclass(frozen=True)
class Request:
    """What to watch, and how. Unless the user `chose_method`, a saved state keeps its own."""

    inputs: Inputs
    hints: Hints
    settings: Settings
    wanted: Filter = field(default_factory=Filter)
    spec: "Spec | None" = None
    state: Path | None = None
    chose_method: bool = True
    reference: Inputs | None = None


class Listener(Protocol):
    """Where the results go."""

    wants_values: bool

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        """A series' new values, and the conformal statistic after each, if they are wanted."""

    def hits(self, hits: list[Hit], may_wait: bool) -> None:
        """New alarms. Unless they `may_wait` for `flush`, they are delivered when this returns."""

    def flush(self) -> None:
        """Deliver the alarms that are waiting."""

    def remark(self, text: str) -> None:
        """A note or a warning."""


class Watch:
    """Call `run`. If that is interrupted, `outcome` still says what was found."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._request, self._listener = request, listener
        self._file: StateFile | None = None
        self._table: Table | None = None
        self._advisor = Advisor(listener.remark)
        self._rows = self._earlier_rows = self._earlier_values = 0
        self._alarms, self._removed = Counter[Series](), Counter[str]()
        self._unsaved, self._due = False, time.monotonic() + _SAVE_EVERY

    def run(self) -> None:
        """Read the input to its end. A state is saved only after its alarms have been delivered."""
        inputs = self._request.inputs
        with ExitStack() as stack:
            self._progress = self._begin(stack)
            if table := self._open():
                stack.callback(table.close)
                self._follow(table, self._batches(table, stack))
        if inputs.unfinished:
            self._listener.remark("Note: the last line has no line break yet, so it waits for one.")

    def outcome(self) -> Outcome | None:
        """The facts for a summary, or None if there have been no rows."""
        if self._table is None:
            return None
        progress, passed_over = self._progress, self._table.passed_over
        counts = self._rows, self._earlier_rows, _values_in(progress) - self._earlier_values
        return Outcome(progress, passed_over, *counts, self._alarms, self._removed)

    def _begin(self, stack: ExitStack) -> Progress:
        request, progress = self._request, None
        if request.state:
            from cusumx.watch.resume import StateFile

            self._file = stack.enter_context(StateFile(request.state))
            progress = self._file.load(request.settings, request.spec, request.chose_method)
        if progress is None:
            progress = Progress(
                CalibratedModel.for_settings(request.settings, request.spec), request.settings
            )
            progress.model.check_suits(request.settings.transform)
        self._earlier_rows, self._earlier_values = progress.log.whole.rows, _values_in(progress)
        return progress

    def _open(self) -> Table | None:
        """The table, or None for a log that has no rows yet."""
        request, known = self._request, self._progress.known
        try:
            table = Table(request.inputs, request.hints, known)
        except NoData:
            if not self._file:
                raise
            if self._earlier_rows and request.inputs.growing:
                raise mismatch(request.inputs, "it is shorter than the log") from None
            return None
        with ExitStack() as on_refusal:
            on_refusal.callback(table.close)
            if self._file and known.columns:
                self._file.check_columns(known, table)
            check_period(request.settings, table)
            if request.settings.is_joint:
                self._reference = Reference(
                    request.reference, request.hints, table, self._listener.remark
                )
            on_refusal.pop_all()
        if not known.columns:
            known.header, known.columns = table.names, table.columns
            known.time, known.by = table.time, table.by
        self._table = table
        return table

    def _batches(self, table: Table, stack: ExitStack) -> Iterator[Batch]:
        """The rows that are new."""
        inputs, progress = self._request.inputs, self._progress
        with_seconds = bool(progress.settings.period_seconds)
        batches = table.batches(progress.model.refusal, not self._file, with_seconds)
        if inputs.is_pipe:
            return batches
        batches = stack.enter_context(closing(read_ahead(batches)))
        if inputs.growing:
            batches = progress.log.unseen(batches, table.labels, inputs)
        return gathered(batches, table, is_whole=not self._file)

    def _follow(self, table: Table, batches: Iterator[Batch]) -> None:
        inputs = self._request.inputs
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
            self._listener.flush()
            if inputs.is_pipe or (in_parts and not isinstance(ending, InputError)):
                self._save()
            raise
        self._pass_on_remarks(table)
        self._listener.flush()
        self._save()
        self._advisor.conclude(self._progress.series, self._alarms, is_whole=not self._file)

    def _take(self, batch: Batch, table: Table) -> None:
        if self._file:  # rows are numbered on from those of earlier calls
            batch = replace(batch, rows=np.arange(len(batch)) + self._progress.log.whole.rows + 1)
        with uninterrupted():
            self._unsaved = False  # if this fails, alarms may be undelivered
            hits = [
                hit
                for label, own in by_label(batch)
                for hit in self._detect(self._progress.series_of(table.labels[label]), own)
            ]
            hits.sort(key=lambda hit: hit.finding.row, reverse=bool(batch.rows[0] > batch.rows[-1]))
            self._report(hits, is_many=bool(table.by) or len(self._progress.watched) > 1)
            if self._file:
                self._progress.log.add(batch, table.labels)
            self._rows, self._unsaved = self._rows + len(batch), True
        self._advisor.warn_of_dependence(hit.series for hit in hits)

    def _detect(self, columns: list[Series], batch: Batch) -> Iterator[Hit]:
        observed = [as_rows(batch)] if self._progress.settings.is_joint else batch.values
        for series, values in zip(columns, observed, strict=True):
            trace = np.empty(len(batch) * self._listener.wants_values)
            if isinstance(series, RowSeries):
                self._reference.prepare(series)
            else:
                self._advisor.add(series, values, batch)
            yield from series.take(values, batch, trace)
            if self._listener.wants_values:
                self._listener.values(series, batch, values, trace)

    def _report(self, hits: list[Hit], is_many: bool) -> None:
        objections = [self._request.wanted.objection(hit.change) for hit in hits]
        self._removed.update(filter(None, objections))
        self._alarms.update(dict.fromkeys((hit.series for hit in hits), 0))
        if kept := [hit for hit, objection in zip(hits, objections, strict=True) if not objection]:
            self._alarms.update(hit.series for hit in kept)
            self._listener.hits(kept, may_wait=is_many and not self._request.inputs.is_pipe)

    def _save(self) -> None:
        if self._file and self._unsaved:
            began = time.monotonic()
            with uninterrupted():
                self._listener.flush()
                self._file.save(self._progress)
                self._unsaved = False
            self._due = began + max(_SAVE_EVERY, 10 * (time.monotonic() - began))

    def _pass_on_remarks(self, table: Table) -> None:
        while table.remarks:
            self._listener.remark(table.remarks.popleft())


def check_period(settings: Settings, table: Table) -> None:
    """Refuse a period of time for a table that has no times."""
    if settings.period_seconds and not table.time:
        raise InputError(
            f"a period of {settings.period} needs a time column; "
            f"name one with {option('time')}, or give the period as a number of rows"
        )


def _values_in(progress: Progress) -> int:
    return sum(series.stream.seen - series.stream.missing for series in progress.series)
