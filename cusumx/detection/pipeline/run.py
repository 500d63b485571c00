"""One call of ``detect``: open the state and the table, see that they agree, and read."""

import re
from collections import deque
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.pipeline.arrival import arrival_for
from cusumx.detection.pipeline.delivery import Outbox, Saver
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.reading import Reading, Start
from cusumx.detection.pipeline.request import Listener, Request
from cusumx.detection.pipeline.series import LocatedChange
from cusumx.detection.pipeline.silence import SilenceWatch
from cusumx.detection.timeseries.period import Period
from cusumx.files import uninterrupted
from cusumx.table.batch import Schema
from cusumx.table.formats.reader import NoData
from cusumx.table.table import Table
from cusumx.table.tidy.order import OutOfOrder
from cusumx.table.tidy.timeline import Sorting

if TYPE_CHECKING:
    from cusumx.detection.pipeline.state_file import StateFile

# The flags that a state keeps to, and those that would change the rows of a log that it has seen.
_SETTINGS = re.compile(r"--(arl|batch|by|column|method|period|time|transform)\b")
_READING = re.compile(r"--(decimal|missing)\b")


class DetectRun:
    """One call of ``detect``. Call `run`, and then `outcome`, which works after an interrupt."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._request = request
        self._listener = listener
        self._arrival = arrival_for(request)
        self._said: set[str] = set()
        self._reading: Reading | None = None
        self._begun: Start | None = None

    def run(self) -> None:
        """Read the input to its end. A state is saved only after its alarms have been delivered."""
        with self._state_file() as file:
            try:
                self._read(file, "if seen early")
            except OutOfOrder:
                self._listener.forget()
                self._read(file, "always")
        inputs = self._request.inputs
        if inputs.unfinished and inputs.growing:
            self._remark("Note: the last line has no line break yet, so it waits for one.")

    def outcome(self) -> Outcome | None:
        """The facts for a summary, or None if there have been no rows."""
        if self._reading:
            return self._reading.outcome()
        if not (start := self._begun) or not start.progress.series:
            return None
        return Outcome(
            progress=start.progress,
            passed_over=[],
            rows=0,
            earlier_rows=start.earlier_rows,
            values=0,
            alarms=start.outbox.alarms,
            removed=start.outbox.removed,
        )

    def _state_file(self) -> AbstractContextManager["StateFile | None"]:
        if self._request.state is None:
            return nullcontext()

        from cusumx.detection.pipeline.state_file import StateFile

        return StateFile(self._request.state)

    def _read(self, file: "StateFile | None", sorting: Sorting) -> None:
        request, start = self._request, self._start(file)
        self._begun, hints = start, request.hints
        if start.silences:
            hints = replace(hints, longest_wait=start.silences.limit.seconds)
            request.inputs.on_piped = partial(self._on_piped, start, start.silences)
        if request.inputs.growing:
            hints = replace(hints, reported=start.progress.reported)
        remarks = deque[str]()
        try:
            table = Table(start.inputs, hints, start.progress.schema, remarks)
        except NoData:
            if not file:
                raise
            for text in remarks:
                if text.startswith("Warning"):
                    self._remark(text)
            self._end_with_no_rows(file, start)
            return
        with closing(table):
            self._agree(start, table)
            self._reading = Reading(
                request, self._arrival, start, table, sorting, self._listener, self._remark
            )
            self._reading.follow()

    def _on_piped(self, start: Start, silences: SilenceWatch, chunk: bytes) -> None:
        """Follow what a pipe gives. Until it has given a table, only this can see a silence."""
        if chunk:
            silences.note_bytes()
        elif self._reading is None and start.progress.series:
            _deliver(silences.on_open_pipe(), start)
        elif self._reading is None and silences.is_unheard:
            self._remark(
                f"Warning: nothing has come in {silences.limit}, so there is no series to watch."
            )

    def _start(self, file: "StateFile | None") -> Start:
        """Where a pass begins: from the saved state if there is one, and otherwise afresh."""
        request, settings = self._request, self._request.settings
        saved = file.load(settings, request.spec, request.chose_method) if file else None
        progress = saved or Progress(CalibratedModel.for_settings(settings, request.spec), settings)
        progress.model.check_suits(settings.transform)
        inputs, earlier = request.inputs, progress
        if earlier.first_rows:  # begin again, now that there are more rows to judge by
            inputs, old = self._arrival.after(earlier.first_rows), earlier.schema
            progress = Progress(
                earlier.model,
                earlier.settings,
                Schema(header=old.header, columns=old.columns, time=old.time),
                rows_judged_again=earlier.log.whole.rows,
                last_values=earlier.last_values,
                reported=earlier.reported,
            )
        return Start(
            progress=progress,
            inputs=inputs,
            file=file,
            earlier_rows=earlier.log.whole.rows,
            earlier_values=earlier.values,
            silences=SilenceWatch(request.stale, progress) if request.stale else None,
            outbox=Outbox(self._listener, request.wanted, file.journal if file else None),
        )

    def _end_with_no_rows(self, file: "StateFile", start: Start) -> None:
        progress = start.progress
        self._arrival.check_may_be_empty(progress.log)
        if start.silences:
            _deliver(start.silences.after_scheduled_run(), start)
        progress.log.end()
        if progress.series and self._arrival.marks_empty_input:
            with uninterrupted():
                file.save(progress, start.inputs)

    def _agree(self, start: Start, table: Table) -> None:
        """Refuse a table that contradicts the state or the settings, and note what it settles."""
        progress = start.progress
        if start.file and progress.schema.columns:
            start.file.check_columns(table.schema, table)
        if period := progress.settings.seasonal_period:
            period.check_suits(has_times=bool(table.time))
        if batch := progress.settings.batch:
            Period(batch).check_suits(bool(table.time), "batch")
        progress.adopt(table.schema)
        if start.file and not (progress.series or self._request.hints.by):
            progress.keep_first_rows(table.names, table.too_few_rows())

    def _remark(self, text: str) -> None:
        if self._advises_against_state(text):
            text += " To change that flag, give --state a new path."
        if text not in self._said:
            self._said.add(text)
            self._listener.remark(text)

    def _advises_against_state(self, text: str) -> bool:
        """Whether a remark suggests a flag that the next call with this state would refuse."""
        if self._request.state is None:
            return False
        return bool(
            _SETTINGS.search(text) or (self._request.inputs.growing and _READING.search(text))
        )


def _deliver(hits: list[LocatedChange], start: Start) -> None:
    """Deliver alarms while there is no table to read, and save that they have been."""
    Saver(start.file, start.progress, start.inputs, start.outbox).save_with(hits)
