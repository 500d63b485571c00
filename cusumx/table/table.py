"""A table of any format, as batches of rows."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain, groupby

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, about, listed, quoted
from cusumx.table import grouping
from cusumx.table.batch import Batch, Hints, Known, Refusal, Remark
from cusumx.table.categories import Categories
from cusumx.table.cells import as_strings, content_of
from cusumx.table.checks import Checks
from cusumx.table.columns import find, name_of
from cusumx.table.converting import Converter
from cusumx.table.formats.reader import Block, NoData
from cusumx.table.inputs import Inputs, Part
from cusumx.table.labels import Labels
from cusumx.table.pipe import PAUSE
from cusumx.table.sample import Sample
from cusumx.table.shape import shape_of
from cusumx.table.times.order import Order, falls

Check = Callable[[Floats], Refusal | None]

_JUDGED = 20_000  # rows that are read before the columns are chosen, unless a pipe is slow
_FEWEST = 12  # rows that even a slow pipe is waited for, if they may hold labels


class Table:
    """Reads the first rows at once, to choose the columns. Call `close` when done.

    What it settles goes into `known`, and what the user should be told into `remarks`.
    """

    def __init__(self, inputs: Inputs, hints: Hints, known: Known | None = None) -> None:
        self._inputs, self._hints = inputs, hints
        self.known = known = known or Known()
        self.remarks: deque[str] = deque()
        self._labels, self.categories = Labels(), Categories()
        self.labels = self._labels.names
        self.names: list[str] = []
        self._blocks = self._read(self.remarks.append)
        try:
            self._head = self._first_blocks()
            part, blocks = self._head[0][0], [block for _, block in self._head]
            with about(part.name):
                self._sample = Sample(self.names, blocks)
                said = self.remarks.append
                self._shape = shape_of(
                    part.reader, self._sample, hints, known, self._evidence, said
                )
        except BaseException:
            self.close()
            raise
        shape, names = self._shape, self.names
        self.columns = [name_of(place, names) for place in shape.values]
        self.by = [name_of(place, names) for place in shape.by]
        self.time = "+".join(name_of(place, names) for place in shape.time.places)
        self.passed_over = [name_of(place, names) for place in shape.passed_over]

    def close(self) -> None:
        """Close the file that is being read."""
        self._blocks.close()

    def are_the_same(self, some: list[str], others: list[str]) -> bool:
        """Whether two lists of names mean the same columns."""
        return len(some) == len(others) and all(
            self._places_of(one) == self._places_of(other)
            for one, other in zip(some, others, strict=True)
        )

    def _places_of(self, name: str) -> list[int] | str:
        return find(name, self.names, self._head[0][0].reader.other_names) or name.casefold()

    def batches(
        self, check: Check = lambda _: None, may_reverse: bool = True, with_seconds: bool = False
    ) -> Iterator[Batch]:
        """The rows in time order, and an empty batch at each pause.

        If a row is refused, those before it come first. `check` may refuse a value too.
        """
        checks = Checks(self._shape, self.names, self.remarks.append)
        batches = self._in_file_order(check, with_seconds, checks, may_reverse)
        first = next(batches)
        yield from _reversed([first, *batches]) if self._reversing else chain([first], batches)
        checks.finish()

    def _in_file_order(
        self, check: Check, with_seconds: bool, checks: Checks, may_reverse: bool
    ) -> Iterator[Batch]:
        self._reversing, rows, current = False, 0, None
        head, self._head = self._head, []
        for part, block in chain(head, self._blocks):
            with about(part.name):
                if part is not current:
                    current = part
                    self._check_columns(part)
                    settled = self._shape, self._sample, self._labels, self.categories, self.known
                    converter = Converter(part, self._hints, *settled, self.remarks.append)
                block, batch, refusal = converter.convert(block, rows, check, with_seconds)
                if len(batch) and not rows and self._is_newest_first([b for _, b in head]):
                    self._say_newest_first(may_reverse)
                    checks.expect_disorder = True
                if len(batch):
                    where = f"{part.name}: " * (part is not head[0][0]) + part.reader.noun
                    checks.add(block, batch, where)
                rows += len(batch)
                yield batch
                if refusal:
                    raise InputError(refusal)

    def _read(self, remark: Remark) -> Generator[tuple[Part, Block]]:
        """The blocks of every input, with their columns in the order of the first."""
        with closing(self._inputs.parts(self._hints, remark)) as parts:
            for part in parts:
                if not self.names:
                    saved, own = self.known.header, part.reader.names
                    goes_on = not part.reader.has_header and len(saved) == len(own)
                    self.names = list(saved) if goes_on else own
                places = self._places_in(part)
                with about(part.name):
                    for block in part.reader.blocks():
                        yield part, _rearranged(block, places)

    def _places_in(self, part: Part) -> list[int | None]:
        names, own = self.names, part.reader.names
        if own == names or (not part.reader.has_header and len(own) == len(names)):
            return list(range(len(names)))
        return [
            None if n.isdecimal() and n not in own else next(iter(find(n, own)), None)
            for n in names
        ]

    def _check_columns(self, part: Part) -> None:
        shape, places = self._shape, self._places_in(part)
        for place in (*shape.values, *shape.time.places, *shape.by):
            if places[place] is None:
                raise InputError(
                    f"it has no column {quoted(self.names[place])}, only "
                    f"{listed(part.reader.names)}; give files with the same columns"
                )

    def _first_blocks(self) -> list[tuple[Part, Block]]:
        """A fault among them is raised when its turn comes, after the rows before it."""
        head: list[tuple[Part, Block]] = []
        rows, began, name = 0, 0.0, ""
        try:
            for part, block in self._blocks:
                name, began, rows = part.name, began or time.monotonic(), rows + len(block)
                head += [(part, block)] * bool(len(block))
                late = self._inputs.is_pipe and (not len(block) or time.monotonic() - began > PAUSE)
                if rows >= _JUDGED or (head and late and not self._may_hold_labels(head, rows)):
                    break
        except InputError as fault:
            if not head:
                raise
            self._blocks = _failing(fault)
        if not head:
            with about(name):
                raise NoData
        return head

    def _may_hold_labels(self, head: list[tuple[Part, Block]], rows: int) -> bool:
        if rows >= _FEWEST or self._hints.by or self.known.by is not None:
            return False
        cells = (as_strings(head[0][1].column(place))[0] for place in range(len(self.names)))
        return "text" in map(content_of, cells)

    def _evidence(self, candidates: list[int]) -> list[Block]:
        """The first rows. If a label is the same in all of them, also those where it changes."""
        blocks = [block for _, block in self._head]
        settled = self._inputs.is_pipe or self._hints.by or self.known.by is not None
        if settled or sum(map(len, blocks)) < _JUDGED:
            return blocks
        constant = [place for place in candidates if grouping.is_constant(blocks, place)]
        if not constant:
            return blocks
        further: list[Block] = []
        try:
            with closing(self._read(lambda _: None)) as again:
                for block in (block for _, block in again if len(block)):
                    pair = blocks[0], block
                    if further or not all(grouping.is_constant(pair, p) for p in constant):
                        further.append(block)
                    if len(further) == 2:
                        break
        except InputError:
            pass  # the reading proper will come to it
        return blocks + further

    def _is_newest_first(self, blocks: Sequence[Block]) -> bool:
        shape, labels = self._shape, Labels()
        if not shape.time.places:
            return False
        times = [shape.time.texts([b.column(p) for p in shape.time.places]) for b in blocks]
        codes = [labels.of([b.column(p) for p in shape.by], len(b)) for b in blocks]
        return Order().runs_backwards(np.concatenate(times), np.concatenate(codes))

    def _say_newest_first(self, may_reverse: bool) -> None:
        self._reversing = may_reverse and not self._inputs.is_pipe
        if self._reversing:
            self.remarks.append("Note: the newest row comes first, so it is read from the end.")
        else:
            self.remarks.append(
                "Warning: the time runs backwards, with the newest row first, so a rise is called "
                f"a decrease; {'on a pipe' if may_reverse else 'with --state'} rows are taken as "
                "they come, so sort them first."
            )


def _rearranged(block: Block, places: list[int | None]) -> Block:
    """Columns that a file lacks are empty."""
    return Block(
        block.lines,
        lambda at: [""] * len(block) if (place := places[at]) is None else block.column(place),
    )


def _failing(fault: InputError) -> Generator[tuple[Part, Block]]:
    yield from ()
    raise fault


def _reversed(batches: list[Batch]) -> Iterator[Batch]:
    """Each file from its end. The files keep their order, unless that too is newest first."""
    files = [list(own) for _, own in groupby(filter(len, batches), lambda batch: batch.file)]
    first, last = (own[0].times for own in (files[0], files[-1]))
    assert first is not None
    assert last is not None
    ends = as_strings(first[:1])[0], as_strings(last[:1])[0]
    if falls(*ends, True) or falls(*ends, False):
        files.reverse()
    return (batch[::-1] for own in files for batch in reversed(own))
