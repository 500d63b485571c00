"""One call of ``detect``: rows in, findings out, and the state kept in step with them."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, about, quoted
from cusumx.files import uninterrupted
from cusumx.monitor.plans import Plan
from cusumx.monitor.settings import Settings
from cusumx.monitor.stream import Stream
from cusumx.table.reader import Batch, Hints, NoData, Table
from cusumx.table.source import Source
from cusumx.table.times import Order
from cusumx.watch.columns import Column, Finding
from cusumx.watch.log import Log, Mark, mismatch
from cusumx.watch.progress import Progress

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec
    from cusumx.watch.resume import StateFile

_SAVE_EVERY = 1.0  # seconds, or longer if saving would take over a tenth of the time


@dataclass(frozen=True)
class Request:
    """What to watch, and how."""

    path: str
    encoding: str | None
    hints: Hints
    settings: Settings
    spec: "Spec | None"
    state: Path | None
    append: bool


class Listener(Protocol):
    """Where the results go."""

    wants_traces: bool

    def begin(self, columns: list[Column], time: str) -> None:
        """The columns are known, and have taken no new row yet."""

    def rows(self, batch: Batch, traces: list[Floats], findings: list[Finding]) -> None:
        """New rows. Once this returns, the findings count as delivered."""

    def remark(self, text: str) -> None:
        """A note or a warning."""


def watch(request: Request, listener: Listener) -> None:
    """Read the input to its end. A state is saved only after its alarms have been delivered."""
    name = "standard input" if request.path == "-" else request.path
    with ExitStack() as stack:
        growing = request.state is not None and not request.append
        with about(name):
            source = stack.enter_context(Source(request.path, request.encoding, growing))
        file, progress = None, None
        if request.state:
            from cusumx.watch.resume import StateFile

            file = stack.enter_context(StateFile(request.state))
            progress = file.load(request.settings, request.spec)
        plan = progress.columns[0].stream.plan if progress else _plan(request)
        with about(name):
            table = _table(source, request, progress)
        if table is not None:
            if file and progress:
                file.check_columns(progress, table)
            progress = progress or _afresh(table, plan, request.settings)
            listener.begin(progress.columns, table.time)
            with about(name):
                _Watch(source, table, progress, file, listener).run()
        if source.unfinished:
            listener.remark("Note: the last line has no line break yet, so it waits for one.")


def _plan(request: Request) -> Plan:
    plan = Plan.calibrated(request.settings.arl, request.spec)
    plan.check_suits(request.settings.transform)
    return plan


def _table(source: Source, request: Request, progress: Progress | None) -> Table | None:
    """The table, or None for a log that has no rows yet."""
    try:
        return Table(source, progress.hints(request.hints) if progress else request.hints)
    except NoData:
        if not request.state:
            raise
        if progress and source.growing:
            raise mismatch("it is shorter than the log") from None
        return None


def _afresh(table: Table, plan: Plan, settings: Settings) -> Progress:
    columns = [Column(name, Stream(plan, settings)) for name in table.columns]
    return Progress(table.layout.names, table.time, columns, Log(Mark(), Mark()))


class _Watch:
    def __init__(
        self,
        source: Source,
        table: Table,
        progress: Progress,
        file: "StateFile | None",
        listener: Listener,
    ) -> None:
        self._source, self._table, self._progress = source, table, progress
        self._file, self._listener = file, listener
        self._order = Order() if table.time else None
        self._unwarned = list(progress.columns)
        self._unsaved, self._due = False, time.monotonic() + _SAVE_EVERY

    def run(self) -> None:
        source = self._source
        if title := self._table.layout.title:
            line, cells = title[0]
            lines = f"line {line}" if len(title) == 1 else f"lines {line} to {title[-1][0]}"
            self._listener.remark(f"Note: took {lines}, {quoted(cells[0])}, as a title.")
        # A file under --append is taken whole or not at all, so that the call can be repeated.
        in_parts = source.is_pipe or source.growing
        try:
            for batch in self._batches():
                if len(batch):
                    self._take(batch)
                if in_parts and time.monotonic() > self._due:
                    self._save()
        except (KeyboardInterrupt, SystemExit, InputError) as ending:
            if source.is_pipe or (in_parts and not isinstance(ending, InputError)):
                self._save()
            raise
        self._save()
        self._warn_of_dependence()

    def _batches(self) -> Iterator[Batch]:
        batches = self._table.batches(self._progress.columns[0].stream.plan.refusal)
        return self._progress.log.unseen(batches, self._source) if self._source.growing else batches

    def _take(self, batch: Batch) -> None:
        if self._order and batch.times and (slip := self._order.first_slip(batch.times)):
            self._listener.remark(f"Warning: line {batch.lines[slip[0]]}: {slip[1]}.")
            self._order = None
        traces = [np.empty(len(batch) * self._listener.wants_traces) for _ in batch.values]
        with uninterrupted():
            self._unsaved = False  # if this fails, alarms may be undelivered
            findings = []
            parts = zip(self._progress.columns, batch.values, traces, strict=True)
            for column, values, trace in parts:
                findings += column.take(values, batch.times, trace)
            self._listener.rows(batch, traces, sorted(findings, key=lambda found: found.row))
            if self._file:
                self._progress.log.add(batch)
            self._unsaved = True
        if findings:
            self._warn_of_dependence()

    def _save(self) -> None:
        if self._file and self._unsaved:
            began = time.monotonic()
            with uninterrupted():
                self._file.save(self._progress)
                self._unsaved = False
            self._due = began + max(_SAVE_EVERY, 10 * (time.monotonic() - began))

    def _warn_of_dependence(self) -> None:
        for column in list(self._unwarned):
            if text := column.stream.dependence_warning("--transform {}"):
                self._listener.remark(f"Warning: in column {quoted(column.name)}, {text}.")
                self._unwarned.remove(column)
