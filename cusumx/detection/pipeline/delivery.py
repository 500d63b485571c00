"""Getting alarms and notes to the listener, and saving the state only after they have gone."""

import time
from collections import Counter
from typing import TYPE_CHECKING

from cusumx.detection.changes.filter import Filter
from cusumx.detection.pipeline.journal import Journal
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.request import Listener
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.files import uninterrupted
from cusumx.table.inputs import Inputs

if TYPE_CHECKING:
    from cusumx.detection.pipeline.state_file import StateFile

_SAVE_EVERY = 1.0  # seconds, or longer if saving would take over a tenth of the time


class Outbox:
    """Filters and counts the alarms of one reading, and passes them on.

    With a `journal`, those that a killed call has printed are counted, and not printed again.
    """

    def __init__(self, listener: Listener, wanted: Filter, journal: Journal | None) -> None:
        self._listener = listener
        self._wanted = wanted
        self._holds = False
        self._may_wait = False
        self._journal = journal
        self._receipt = journal.record if journal else None
        self._held: list[list[LocatedChange]] = []
        self.printed_before = 0  # alarms that a killed call has printed
        self.alarms: Counter[Series] = Counter()  # 0 for a series whose alarms were all removed
        self.removed: Counter[str] = Counter()  # by the name of the setting that removed them

    def set_pace(self, holds: bool, may_wait: bool) -> None:
        """Say when alarms are delivered.

        If the outbox `holds` them, the listener gets none until `flush`. If they `may_wait`, the
        listener need not print them until then, and so can sort them by size.
        """
        self._holds, self._may_wait = holds, may_wait

    def add(self, hits: list[LocatedChange]) -> None:
        """Take the alarms of one batch."""
        kept = []
        for hit in hits:
            objection = self._wanted.objection(hit.change)
            self.alarms[hit.series] += 0 if objection else 1
            if hit.change.was_filtered:
                self.removed -= Counter(["min_change"])
            if objection:
                self.removed[objection] += 1
            elif self._journal and self._journal.was_printed(hit):
                self.printed_before += 1
            else:
                kept.append(hit)
        if kept:
            self._held.append(kept)
        if not self._holds:
            self._pass_on()

    def flush(self) -> None:
        """Deliver every alarm so far."""
        self._pass_on()
        self._listener.flush(self._receipt)

    def _pass_on(self) -> None:
        while self._held:
            self._listener.hits(self._held.pop(0), self._may_wait, self._receipt)


class Saver:
    """Keeps the state file, if there is one, in step with the `progress`."""

    def __init__(
        self, file: "StateFile | None", progress: Progress, inputs: Inputs, outbox: Outbox
    ) -> None:
        self._file = file
        self._progress = progress
        self._inputs = inputs
        self._outbox = outbox
        self._due = time.monotonic() + _SAVE_EVERY
        self.has_news = False  # whether the progress is ahead of the file, and safe to save

    def save_with(self, hits: list[LocatedChange]) -> None:
        """Deliver alarms that no new row has raised, and save that they have been."""
        if hits:
            with uninterrupted():
                self.has_news = False  # if this fails, alarms may be undelivered
                self._outbox.add(hits)
                self._outbox.flush()
                self.has_news = True
            self.save()

    def save_if_due(self) -> None:
        """Save, unless that was done a moment ago."""
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        """Deliver the alarms, and then save. So a kill in between loses no alarm."""
        if self._file and self.has_news:
            began = time.monotonic()
            with uninterrupted():
                self._outbox.flush()
                self._file.save(self._progress, self._inputs)
                self.has_news = False
            self._due = began + max(_SAVE_EVERY, 10 * (time.monotonic() - began))
