"""One series of a table: its online stream, and the rows and times of the changes that it finds."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.online.stream import OnlineStream
from cusumx.errors import quoted
from cusumx.table.batch import Batch, Label, Position, Texts
from cusumx.table.messages import named

# One of a series' first values, with its time as `Batch.instants` and `Batch.seconds` have it.
FIRST_VALUE = np.dtype([(name, "f8") for name in ("index", "value", "instant", "wall")])


class LocatedChange(NamedTuple):
    """A `change` in a `series`, with the public record that gives its rows and times."""

    finding: Any  # a `Finding`, or a `JointFinding`
    series: "Series"
    change: Change


class LastValue(NamedTuple):
    """Where and when a series last had a value, which ``--stale`` measures a silence from."""

    row: int
    time: str | None
    file: str | None
    instant: float | None  # the latest time of any of its values, in seconds
    arrived: float  # when it was read, by the wall clock, in seconds since 1970
    is_overdue: bool = False  # whether the silence since then has had its alarm

    @property
    def position(self) -> Position:
        """The value's row and time."""
        return Position(self.row, self.time)


@dataclass(eq=False)
class Series(ABC):
    """A stream, with the `rows` and `times` of the recent `indices` that an alarm may refer to."""

    column: str
    group: dict[str, str]
    stream: OnlineStream
    indices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    times: Texts = field(default_factory=lambda: np.empty(0, "S1"))
    # If the ARL is a time: the seconds for each value, and until that is known the values so far.
    interval: float = math.nan
    first_values: NDArray[np.void] = field(default_factory=lambda: np.empty(0, FIRST_VALUE))

    @property
    def label(self) -> Label:
        """The series' cell in each column that the table is split by."""
        return tuple(self.group.values())

    @property
    def name(self) -> str:
        """The series, as a message calls it: its column, and each label that it has."""
        labels = ", ".join(f"{key} {quoted(cell)}" for key, cell in self.group.items() if cell)
        return named(self.column, ()) + (f" for {labels}" if labels else "")

    @property
    def key(self) -> tuple[str, Label]:
        """The column and the label, which tell the series from every other."""
        return self.column, self.label

    def take(self, values: Floats, batch: Batch, trace: Floats) -> list[LocatedChange]:
        """Feed the `values` of a batch of its own rows. `trace` is as for `OnlineStream.feed`."""
        first = self.stream.seen
        changes = self.stream.feed(values, trace, batch.seconds)
        hits = [
            LocatedChange(self._located(change, batch, first), self, change) for change in changes
        ]
        old, new = self._referable(values, first)
        self.indices = np.concatenate([self.indices[old], new + first])
        self.rows = np.concatenate([self.rows[old], batch.rows[new]])
        if batch.times is not None:
            self.times = np.concatenate([self.times[old], batch.times.take(new)])
        return hits

    def where(self, index: int) -> Position:
        """The row and the time of a recent value."""
        place = min(int(self.indices.searchsorted(index)), len(self.indices) - 1)
        time = self.times[place].decode(errors="replace") if len(self.times) else None
        return Position(int(self.rows[place]), time)

    @abstractmethod
    def finding(self, change: Change, raised: Position, began: Position, file: str | None) -> Any:
        """The public record of a `change` that `began` at one row and was `raised` at another."""

    @abstractmethod
    def _referable(self, values: Floats, first: int) -> tuple[slice | Ints, Ints]:
        """The places in `indices`, and in the new `values`, that a later alarm may refer to."""

    def _file(self, batch: Batch, place: int) -> str | None:
        return batch.file(place)

    def _position(self, index: int, batch: Batch, first: int) -> Position:
        """As `where`, while a `batch` whose values begin at the index `first` is being taken."""
        if index < first and len(self.indices):
            return self.where(index)
        return batch.where(max(0, index - first))

    def _located(self, change: Change, batch: Batch, first: int) -> Any:
        raised, began = (
            self._position(index, batch, first) for index in (change.alarm_index, change.start)
        )
        return self.finding(change, raised, began, self._file(batch, change.alarm_index - first))
