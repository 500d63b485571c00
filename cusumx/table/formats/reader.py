"""The interface of a reader: the names of the columns, and blocks of their cells."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from cusumx.core.arrays import Ints
from cusumx.errors import InputError
from cusumx.table.batch import Hints, Remark, RunFacts
from cusumx.table.cells.kinds import Cells
from cusumx.table.formats.layout.records import Record
from cusumx.table.sources.source import Source

BLOCK = 1 << 15  # rows, for formats that can choose


class NoData(InputError):
    """An input that ends before its first row of data."""

    def __init__(
        self, message: str = "it has no rows of numbers; give a table with a column of them"
    ) -> None:
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows. `column` gives the cells at a place, so unwanted columns cost nothing."""

    lines: Ints  # where each row is in its file, for messages
    column: Callable[[int], Cells]

    def __len__(self) -> int:
        return len(self.lines)

    @classmethod
    def of(cls, rows: Sequence[Record]) -> Self:
        """The block of rows that all have the full width."""
        lines = np.array([line for line, _ in rows], np.int64)
        return cls(lines, lambda place: [row[place] for _, row in rows])

    def without(self, places: Sequence[int]) -> Self:
        """The block with the rows at these places left out."""
        kept = np.delete(np.arange(len(self)), list(places))

        def column(place: int) -> Cells:
            cells = self.column(place)
            return [cells[i] for i in kept.tolist()] if isinstance(cells, list) else cells[kept]

        return type(self)(self.lines[kept], column)


class Reader(ABC):
    """The reader of a table. A subclass sets `names`, and whichever of the rest do not suit it."""

    names: list[str]
    has_header = True
    other_names: Sequence[list[str]] = ()  # further rows of the header, by which to find a column
    noun = "row"  # what the `lines` of its blocks count
    delimiter = ","  # it hints at the decimal mark
    numbers_rows = False  # whether those lines are what results should call rows
    inherited: Collection[int] = ()  # columns that describe groups of rows, and so are no values
    is_whole = True  # whether it reads everything before it gives a row
    is_wordy = False  # whether it may be a log, which a pattern would read better
    has_open_labels = False  # whether a later input may have labels that this one lacks
    has_open_columns = False  # whether columns may come and go between inputs
    defaults = Hints()  # the columns, time and labels, if the format says which they are
    facts: RunFacts | None = None  # of a benchmark tool's results, about which nothing is guessed

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The rows as they arrive, and an empty block at a pause.

        If a row is refused, those before it come first.
        """


class Peeked(Reader):
    """Another reader, whose `first` block has been read ahead."""

    def __init__(self, reader: Reader) -> None:
        vars(self).update(
            {
                name: getattr(reader, name)
                for name in ("names", *vars(Reader))
                if name[0] != "_" and name != "blocks"
            }
        )
        self._rest = reader.blocks()
        self.first = next(filter(len, self._rest), Block.of([]))

    def blocks(self) -> Iterator[Block]:
        return chain([self.first], self._rest)


class FileReader(Reader):
    """The reader of one format."""

    @staticmethod
    @abstractmethod
    def recognises(source: Source) -> bool:
        """Whether the source is in this format, to judge by its `head` or its `opening`."""

    @abstractmethod
    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        """Read far enough to know the names. Raises `NoData` if there are no rows."""
