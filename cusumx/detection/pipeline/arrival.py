"""The ways in which rows arrive at ``detect``.

Each way says which rows are new, whether they may be sorted, and when the state is saved.
"""

from collections.abc import Iterator

from cusumx.detection.pipeline.log import Log, mismatch
from cusumx.detection.pipeline.overlap import Overlap
from cusumx.detection.pipeline.request import Request
from cusumx.errors import InputError, counted
from cusumx.table.batch import Batch
from cusumx.table.inputs import Inputs, Prefixed
from cusumx.table.table import Table
from cusumx.table.tidy.timeline import Sorting


class Arrival:
    """Whole files, with no state: every row is new, and they are sorted if they need to be."""

    is_live = False  # whether each row is to be judged, and its alarm told, as soon as it is read
    saves_as_it_goes = False  # and not only at the end
    marks_empty_input = True  # whether the state records that the last file had no rows
    needs_each_time = False  # whether a row with no time cannot be taken

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    @property
    def is_whole(self) -> bool:
        """Whether all the rows that there will ever be can be read before any alarm is told."""
        return type(self) is Arrival

    def after(self, kept: dict[str, list[str]]) -> Inputs:
        """What to read, when a state has `kept` its few rows so that they can be judged again."""
        return Prefixed(kept, self.inputs, overlap=False)

    def sorting(self, table: Table, wanted: Sorting) -> Sorting:
        """Whether the rows may be sorted by their times."""
        return wanted

    def new_rows(
        self, batches: Iterator[Batch], table: Table, log: Log, overlap: Overlap
    ) -> Iterator[Batch]:
        """The rows that no earlier call has taken."""
        return batches

    def check_may_be_empty(self, log: Log) -> None:
        """Refuse an input with no rows, if that contradicts the state."""

    def saves_after(self, ending: BaseException) -> bool:
        """Whether to keep the rows so far, when an interrupt or bad input ends the call."""
        return False

    def last_note(self, overlap: Overlap) -> str | None:
        """What to say once every row has been read."""
        return None


class Appended(Arrival):
    """Files under ``--append``. Each is taken whole or not at all, so a call can be repeated."""

    def new_rows(
        self, batches: Iterator[Batch], table: Table, log: Log, overlap: Overlap
    ) -> Iterator[Batch]:
        for batch in batches:
            if len(batch):
                overlap.warn(batch)
            yield batch


class Pipe(Arrival):
    """A pipe: every row is new, and what has been read cannot be read again."""

    is_live = True
    saves_as_it_goes = True
    marks_empty_input = False

    def sorting(self, table: Table, wanted: Sorting) -> Sorting:
        return "never"

    def saves_after(self, ending: BaseException) -> bool:
        return True


class PipeWithState(Pipe, Appended):
    """A pipe with a state, which warns of rows that the state has seen."""


class GrowingLog(Arrival):
    """A log that is given whole each time. Its rows are new from where the last call stopped."""

    saves_as_it_goes = True

    def after(self, kept: dict[str, list[str]]) -> Inputs:
        return self.inputs  # which still has those rows

    def sorting(self, table: Table, wanted: Sorting) -> Sorting:
        return "never"

    def new_rows(
        self, batches: Iterator[Batch], table: Table, log: Log, overlap: Overlap
    ) -> Iterator[Batch]:
        return log.unseen(batches, table.labels, self.inputs)

    def check_may_be_empty(self, log: Log) -> None:
        if not log.may_be_new:
            raise mismatch(self.inputs, "it is shorter than the log") from None

    def saves_after(self, ending: BaseException) -> bool:
        return not isinstance(ending, InputError)


class Newer(Arrival):
    """Files under ``--newer``: a row is new if it is later than all that its series has had."""

    needs_each_time = True
    marks_empty_input = False

    def after(self, kept: dict[str, list[str]]) -> Inputs:
        return Prefixed(kept, self.inputs, overlap=True)

    def new_rows(
        self, batches: Iterator[Batch], table: Table, log: Log, overlap: Overlap
    ) -> Iterator[Batch]:
        return map(overlap.newer, batches)

    def last_note(self, overlap: Overlap) -> str | None:
        if not overlap.count:
            return None
        return f"Note: left out {counted(overlap.count, 'row')} no later than those seen before."


class NewerOnPipe(Newer, Pipe):
    """A pipe under ``--newer``, such as the reply to a scheduled query."""

    def sorting(self, table: Table, wanted: Sorting) -> Sorting:
        return "always" if table.is_whole else "never"  # a document has all come already


def arrival_for(request: Request) -> Arrival:
    """The way in which the rows of this `request` arrive."""
    inputs = request.inputs
    if inputs.is_pipe:
        if request.newer:
            return NewerOnPipe(inputs)
        return PipeWithState(inputs) if request.state else Pipe(inputs)
    if inputs.growing:
        return GrowingLog(inputs)
    if request.newer:
        return Newer(inputs)
    return Appended(inputs) if request.state else Arrival(inputs)
