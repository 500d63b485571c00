"""What a table is told, what it remembers, and what it gives."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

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


class Position(NamedTuple):
    """Where a value stands in a table: its row, from 1, and its time as the table spells it."""

    row: int
    time: str | None


class ReportedLines:
    """The unreadable lines of a growing log that have been reported, which a state remembers.

    Each is known by a checksum of its number and its fault, which stay when the log is rotated.
    """

    def __init__(self, earlier: Iterable[int] = ()) -> None:
        self._earlier = frozenset(earlier)
        self._met: set[int] = set()

    def is_new(self, fault: str) -> bool:
        """Note a line by the `fault` that names it, and say whether no earlier call met it."""
        self._met.add(checksum := zlib.crc32(ascii(fault).encode()))
        return checksum not in self._earlier

    def forget_the_absent(self) -> None:
        """Keep only the lines that this call has met, now that it has read the whole log."""
        self._earlier &= self._met

    def checksums(self) -> list[int]:
        """What to save."""
        return sorted(self._earlier | self._met)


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
    skip: int | None = None  # lines before the names, or before the rows if there are no names
    pattern: str | None = None
    schema: "Schema | None" = None  # what an earlier call settled
    joint: bool = False  # whether categories count as values too
    with_commits: bool = False  # whether batches are to have each row's commit
    has_repeats: bool = False  # whether rows may share a time because they are repeats of one run
    longest_wait: float = math.inf  # seconds of silence, after which a pipe's few rows must do
    reported: ReportedLines | None = None  # the unreadable lines of a growing log

    @property
    def values(self) -> Sequence[str]:
        """The columns to watch, if the user or an earlier call has named them."""
        return self.columns or (self.schema.columns if self.schema else ())

    @property
    def named(self) -> list[str]:
        """The columns that the user, or an earlier call, has named."""
        schema = self.schema or Schema()
        times = (self.time or schema.time or "").split("+")
        return [name for name in (*self.values, *self.by, *times) if name]


@dataclass(frozen=True)
class Schema:
    """How a table is read. Only a `Table` infers one, and a state saves it for the later rows."""

    header: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    time: str | None = None
    by: list[str] | None = None
    units: Mapping[tuple[str, Label], str] = field(default_factory=dict)  # by column and label
    day_first: bool | None = None
    # A state of format 1 counted total rows as data, and compared --missing as text.
    literal: bool = False


@dataclass(frozen=True, eq=False)
class RunFacts:
    """What a benchmark tool's format defines beyond the cells. Arrays have an item for each row."""

    tool: str
    units: Mapping[Label, str]
    directions: Mapping[Label, bool]  # whether higher is better, where the format says
    run_names: Sequence[str]
    runs: Ints  # places in `run_names`
    inputs: Ints  # places among the files
    quartiles: Floats  # of the repeats that a row sums up, in two columns, or NaN


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows. `values` has an array for each chosen column."""

    values: list[Floats]
    labels: Ints  # places in the table's list of labels
    rows: Ints  # from 1, in the order of the files
    times: Texts | None = None
    instants: Floats | None = None  # the times as numbers, for their order; NaN if there is none
    seconds: Floats | None = None  # the local times in seconds; NaN where there is no date
    inputs: Ints | None = None  # places in `files`
    files: Sequence[str | None] = (None,)
    commits: Texts | None = None
    runs: Ints | None = None  # the number of each row's run, once the whole table has been read

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Ints) -> Self:
        def pick(array: Any) -> Any:
            if array is None:
                return None
            # On text, `take` is several times as quick as indexing.
            return array[which] if isinstance(which, slice) else array.take(which)

        return type(self)(
            values=list(map(pick, self.values)),
            labels=pick(self.labels),
            rows=pick(self.rows),
            times=pick(self.times),
            instants=pick(self.instants),
            seconds=pick(self.seconds),
            inputs=pick(self.inputs),
            files=self.files,
            commits=pick(self.commits),
            runs=pick(self.runs),
        )

    def where(self, place: int) -> Position:
        """The number and the time of one of its rows."""
        time = None if self.times is None else self.times[place].decode(errors="replace")
        return Position(int(self.rows[place]), time)

    def file(self, place: int) -> str | None:
        """The file that holds one of its rows."""
        return None if self.inputs is None else self.files[self.inputs[place]]

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """The rows of several batches of one table."""
        if len(batches) == 1:
            return batches[0]

        def field_of(name: str) -> Any:
            parts = [getattr(batch, name) for batch in batches]
            return None if parts[0] is None else np.concatenate(parts)

        columns = zip(*(batch.values for batch in batches), strict=True)
        return cls(
            values=[np.concatenate(parts) for parts in columns],
            labels=field_of("labels"),
            rows=field_of("rows"),
            times=field_of("times"),
            instants=field_of("instants"),
            seconds=field_of("seconds"),
            inputs=field_of("inputs"),
            files=batches[0].files,
            commits=field_of("commits"),
            runs=field_of("runs"),
        )
