"""The first rows of a table, from which its columns are judged."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from cusumx.table.cells.kinds import Content, as_strings, column_content, number_in
from cusumx.table.cells.recognising import counts_time, is_a_feature, is_time_name
from cusumx.table.formats.reader import Block

_ROWS = 200
_CELLS = 20_000  # so a very wide table has fewer rows


class Sample:
    """`contents` says "time" also for numbers that count time."""

    def __init__(
        self, names: list[str], blocks: Sequence[Block], inherited: Collection[int], files: int
    ) -> None:
        self.has_a_file_a_block = files == len(blocks) > 1
        self.names, self._blocks = names, blocks
        own = [place for place in range(len(names)) if place not in inherited]
        self._first = own[0] if len(own) > 1 else 0  # where a time most often stands
        self._rows = max(5, min(_ROWS, _CELLS // len(names)))
        self.cells = [self._first_cells(place) for place in range(len(names))]
        self.contents = [self._content(place) for place in range(len(names))]

    def numbers(self, place: int) -> list[float]:
        """The plain, finite numbers in a column."""
        values = (number_in(cell) for cell in self.cells[place] if len(cell) < 1000)
        return [value for value in values if value is not None and math.isfinite(value)]

    def is_whole(self, place: int) -> bool:
        """Whether a column holds whole numbers."""
        numbers = self.numbers(place)
        return 2 * len(numbers) > len(self.cells[place]) and all(map(float.is_integer, numbers))

    def is_counter(self, place: int) -> bool:
        """Whether a column goes up or down in equal steps, as a row number does."""
        steps = [b - a for a, b in pairwise(self.numbers(place))]
        enough = len(steps) >= (2 if steps[:1] == [1] else 9)
        return enough and len(set(steps)) == 1 and steps[0] != 0 and self.is_whole(place)

    def has_a_trailing_delimiter(self) -> bool:
        """Whether the last column has no name and nothing in it."""
        is_unnamed = self.names[-1] == str(len(self.names))
        return is_unnamed and self.contents[-1] == "missing" and not any(self.cells[-1])

    def keep_features(self) -> None:
        """Take for numbers the columns that only their names make times, as in a model's inputs."""
        for place, content in enumerate(self.contents):
            if (
                content == "time"
                and len(numbers := self.numbers(place)) > 2
                and is_a_feature(numbers)
            ):
                self.contents[place] = "number"

    def varies(self, place: int) -> bool:
        """Whether a column's cells differ. Many series can share one time for many rows."""
        if len(set(self.cells[place])) > 1:
            return True
        last = as_strings(self._blocks[-1].column(place)[-1:])
        return last[0].strip() != self.cells[place][0].strip()

    def _first_cells(self, place: int) -> list[str]:
        cells: list[str] = []
        for block in self._blocks:
            if len(cells) < self._rows:
                cells += as_strings(block.column(place)[: self._rows - len(cells)])
        return cells

    def _content(self, place: int) -> Content:
        name, content = self.names[place], column_content(self.cells[place])
        if content == "missing":  # its values may begin further down
            later = self._blocks[-1].column(place)
            if isinstance(later, np.ndarray) and later.dtype.kind == "f":
                later = later[~np.isnan(later)][: self._rows]
            content = column_content(list(dict.fromkeys(as_strings(later)))[: self._rows])
        if len(self.names) == 1:
            return content
        if content == "number" and (numbers := self.numbers(place)):
            return "time" if counts_time(name, numbers, first=place == self._first) else content
        return "time" if content == "text" and is_time_name(name) else content
