"""What a table is told, what it remembers, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints

Texts = NDArray[np.bytes_]
"""Short cells as UTF-8, without their padding."""

Label = tuple[str, ...]
"""What tells one series from another: its cell in each column that the table is split by."""

Refusal = tuple[int, str]
"""The place of the first cell or row that cannot be read, and why."""

Remark = Callable[[str], object]
"""Takes a note or a warning for the user."""


@dataclass(frozen=True)
class Hints:
    """What the user says of a table. The rest is worked out."""

    columns: tuple[str, ...] = ()
    all_columns: bool = False
    time: str | None = None  # empty for no time column
    by: tuple[str, ...] = ()  # one empty name keeps the table whole
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    joint: bool = False  # whether categories count as values too


@dataclass
class Known:
    """What has been settled about a table, so that its later rows are read in the same way."""

    header: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    time: str | None = None
    by: list[str] | None = None
    units: dict[tuple[str, Label], str] = field(default_factory=dict)  # by column and label
    day_first: bool | None = None
    # A state of format 1 counted total rows as data, and compared --missing as text.
    literal: bool = False


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows of one file. `values` has an array for each chosen column."""

    values: list[Floats]
    labels: Ints  # places in the table's list of labels
    rows: Ints  # from 1, in the order of the files
    times: Texts | None = None
    seconds: Floats | None = None  # the times as numbers, if they were asked for
    file: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Ints) -> Self:
        taken: list[Any] = [None if part is None else part[which] for part in self._parts()]
        return type(self)(taken[4:], *taken[:4], self.file)  # type: ignore[call-arg]

    def where(self, place: int) -> tuple[int, str | None]:
        """The number and the time of one of its rows."""
        time = None if self.times is None else self.times[place].decode(errors="replace")
        return int(self.rows[place]), time

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """The rows of several batches from one file."""
        if len(batches) == 1:
            return batches[0]
        every = zip(*(batch._parts() for batch in batches), strict=True)
        whole: list[Any] = [None if p[0] is None else np.concatenate(p) for p in every]
        return cls(whole[4:], *whole[:4], batches[0].file)  # type: ignore[call-arg]

    def _parts(self) -> list[Any]:
        return [self.labels, self.rows, self.times, self.seconds, *self.values]
