"""A table of any format, as batches of rows."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from cusumx.errors import InputError, about, listed, quoted
from cusumx.table.batch import Batch, Hints, Label, Remark, Schema
from cusumx.table.cells.categories import Categories
from cusumx.table.cells.kinds import Cells, as_strings, content_of
from cusumx.table.cells.time_grammar import DATED, NUMBER, UNREADABLE
from cusumx.table.cells.times import Clock
from cusumx.table.checks import Checks
from cusumx.table.converting import Check, Converter, Settled
from cusumx.table.formats.reader import Block, NoData
from cusumx.table.inputs import Inputs, OpenInput
from cusumx.table.messages import FileRemarks
from cusumx.table.sources.pipe import PAUSE
from cusumx.table.sources.unreadable import UnreadableLines
from cusumx.table.tidy import grouping
from cusumx.table.tidy.columns import find, name_of
from cusumx.table.tidy.labels import Labels
from cusumx.table.tidy.sample import Sample
from cusumx.table.tidy.shape import Shape, shape_of
from cusumx.table.tidy.timeline import Sorting, Timeline, undated

_JUDGED = 20_000  # rows that are read before the columns are chosen, unless a pipe is slow
_FEWEST = 12  # rows that even a slow pipe is waited for, if they may hold labels
# Rows that share their times may be several series. It takes this many times to tell.
_FEWEST_TIMES = 3 * _FEWEST
_MOSTLY_DISTINCT = 0.8  # the share of rows with a time of their own that marks a single series
_MOST_ROWS_IN_DOUBT = 5000  # a longer table is judged as it is, however few its times


class Table:
    """Reads the first rows at once, to choose the columns. Call `close` when done.

    It goes on from any `saved` schema. What the user should be told goes into `remarks`,
    which a caller may give, to have them even if the table turns out to have no rows.
    """

    def __init__(
        self,
        inputs: Inputs,
        hints: Hints,
        saved: Schema | None = None,
        remarks: deque[str] | None = None,
    ) -> None:
        self._saved = schema = saved or Schema()
        self._inputs, self._hints = inputs, replace(hints, schema=schema)
        self.remarks = deque[str]() if remarks is None else remarks
        self._labels, self.categories = Labels(), Categories()
        self.labels = self._labels.names
        self.names: list[str] = []
        self._unreadable: list[UnreadableLines] = []  # of each input so far
        self._is_settled = False  # whether the columns are fixed, so that no file can add one
        self._blocks = self._read(self.remarks.append)
        try:
            self._head = self._first_blocks()
            self._is_settled = True
            self._first_reader = reader = self._head[0][0].reader
            self._sample, self._shape = self._judge_first_blocks(hints)
            if not (reader.facts or hints.joint or self._has_times()):
                inputs.check_order(self.remarks.append)
        except BaseException:
            self.close()
            raise

        shape, names = self._shape, self.names
        self.has_open_labels, self.is_whole = reader.has_open_labels, reader.is_whole
        self.facts = reader.facts
        self.columns = [name_of(place, names) for place in shape.values]
        self.by = [name_of(place, names) for place in shape.by]
        self.time = "+".join(name_of(place, names) for place in shape.time.places)
        self.passed_over = [name_of(place, names) for place in shape.passed_over]
        self._clock = Clock(schema.day_first)
        self.timeline = Timeline(self.time, self._clock, self.remarks.append, inputs.is_pipe)
        # Whether this table's label columns replace the saved ones.
        self._sets_key = schema.by is None or self._extends_saved_labels()
        self._units = self._known_units()

    def _judge_first_blocks(self, hints: Hints) -> tuple[Sample, Shape]:
        """A sample of the first rows, and the roles of the columns that it shows."""
        first_input = self._head[0][0]
        blocks = [block for _, block in self._head]
        files = len({part.number for part, _ in self._head})
        with about(first_input.name):
            sample = Sample(self.names, blocks, first_input.reader.inherited, files)
            with _advising(first_input):
                shape = shape_of(
                    first_input.reader,
                    sample,
                    hints,
                    self._saved,
                    self._evidence,
                    self.remarks.append,
                )
        return sample, shape

    def _extends_saved_labels(self) -> bool:
        """Whether a format with open labels has the saved label columns, and perhaps more."""
        saved = self._saved.by
        return saved is not None and self.has_open_labels and self.by[: len(saved)] == saved

    def _known_units(self) -> dict[tuple[str, Label], str]:
        """The unit of each column and series that the saved schema or the format itself gives."""
        # A label column that was added since is empty for the series so far.
        added = len(self.by) - len(self._saved.by or ()) if self._extends_saved_labels() else 0
        units = {
            (column, label + ("",) * added): unit
            for (column, label), unit in self._saved.units.items()
        }
        if self.facts:
            for label, unit in self.facts.units.items():
                units |= {(column, label): unit for column in self.columns}
        return units

    def _has_times(self) -> bool:
        """Whether a column orders the rows, as one of commits does not."""
        return self._shape.time.places not in ((), (self._shape.commit,))

    @property
    def skipped_lines(self) -> int:
        """How many lines could not be read, and were skipped."""
        return sum(lines.count for lines in self._unreadable)

    @property
    def newly_skipped_lines(self) -> int:
        """How many of those lines no earlier call has reported."""
        return sum(lines.new_count for lines in self._unreadable)

    @property
    def lacks_times(self) -> bool:
        """Whether the rows so far show that no column tells the seconds between them."""
        return not self.time or self.timeline.kind in (NUMBER, UNREADABLE)

    @property
    def has_dates(self) -> bool:
        """Whether the rows so far have times that are not plain numbers, such as years or steps."""
        return self.timeline.kind not in (None, NUMBER)

    @property
    def schema(self) -> Schema:
        """The schema: what was saved, with what the rows so far have settled."""
        saved = self._saved
        return Schema(
            header=list(self.names) if self._sets_key else saved.header,
            columns=saved.columns or self.columns,
            time=saved.time if saved.columns else self.time,
            by=self.by if self._sets_key else saved.by,
            units=self._units.copy(),
            day_first=self._clock.day_first,
            literal=saved.literal,
        )

    def keep_to(self, other: Schema) -> None:
        """Read in the units of an `other` table, with which this one is to be compared."""
        self._units.update(other.units)

    def close(self) -> None:
        """Close the file that is being read."""
        self._blocks.close()

    def too_few_rows(self) -> list[tuple[str, ...]]:
        """The table's first rows, if they are too few to show whether it holds several series.

        That is in doubt only if a column could hold labels, and nothing has chosen them yet.
        """
        shape, blocks = self._shape, [block for _, block in self._head]
        rows = sum(map(len, blocks))
        labels_are_open = shape.candidates and not (shape.by or self._first_reader.defaults.columns)
        names_are_distinct = len(set(self.names)) == len(self.names)
        if not (labels_are_open and names_are_distinct) or rows > _MOST_ROWS_IN_DOUBT:
            return []
        cells = [
            [cell for block in blocks for cell in as_strings(block.column(place))]
            for place in range(len(self.names))
        ]
        time_cells = [cells[place] for place in shape.time.places]
        distinct_times = len(set(zip(*time_cells, strict=True))) or rows
        few_times_repeat = distinct_times < min(_FEWEST_TIMES, _MOSTLY_DISTINCT * rows)
        return list(zip(*cells, strict=True)) if rows < _FEWEST or few_times_repeat else []

    def are_the_same(self, some: list[str], others: list[str]) -> bool:
        """Whether two lists of names mean the same columns."""
        return len(some) == len(others) and all(
            self._places_of(one) == self._places_of(other)
            for one, other in zip(some, others, strict=True)
        )

    def _places_of(self, name: str) -> list[int] | str:
        return find(name, self.names, self._first_reader.other_names) or name.casefold()

    def batches(
        self, check: Check = lambda _: None, sorting: Sorting = "always", with_seconds: bool = False
    ) -> Iterator[Batch]:
        """The rows, and an empty batch at each pause. `check` may refuse a value.

        If a row is refused, those before it come first. Rows that are out of order get a warning
        if `sorting` is "never". If it is "always", the whole table is held and sorted. Otherwise
        only one whose first rows are out of order is, and a later slip raises `OutOfOrder`.
        """
        self.timeline.sorting = sorting
        batches = self._in_file_order(check, with_seconds)
        if self.time and sorting != "never":
            return self.timeline.ordered(batches, _JUDGED)
        return batches

    def _in_file_order(self, check: Check, with_seconds: bool) -> Iterator[Batch]:
        said, rows, current = self.remarks.append, 0, None
        checks, held = Checks(self._shape, self.names, self._hints, said), FileRemarks()
        settled = Settled(
            self._hints, self._shape, self._sample, self._labels, self.categories, self._units
        )
        head, self._head = self._head, []
        for part, block in chain(head, self._blocks):
            if current and part is not current:
                _check_readable(current)
            with about(part.name), _advising(part):
                if part is not current:
                    self._check_columns(part)
                    self._unreadable.append(part.unreadable)
                    remark = held.on(part.name) if len(self._inputs.files) > 1 else said
                    current, converter = part, Converter(part, settled, remark)
                block, batch, refusal = converter.convert(block, check)
                numbers = (
                    batch.rows
                    if part.reader.numbers_rows
                    else np.arange(rows + 1, rows + 1 + len(batch))
                )
                inputs: Any = np.full(len(batch), part.number, np.int32)
                if self.facts:  # whose one reader has the rows of every file
                    inputs[:] = self.facts.inputs[numbers - 1]
                batch = replace(batch, rows=numbers, inputs=inputs, files=self._inputs.files)
                noun = part.reader.noun
                where = noun if part is head[0][0] else f"{part.name}: {noun}"
                suspicious = False
                if batch.times is not None:
                    batch, suspicious = self.timeline.timed(batch, where, block.lines, with_seconds)
                    if not refusal and (
                        untimed := self._skip_untimed(part, block, batch, with_seconds)
                    ):
                        block, batch = block.without(untimed), _without(batch, untimed, part)
                    refusal = (undated(batch) if with_seconds else None) or refusal
                if len(batch) and not self.facts:
                    checks.add(block, batch, suspicious)
                rows += len(batch)
                if len(block) and part.unreadable.are_skipped:
                    part.unreadable.note_read(len(batch), int(block.lines[-1]))
                yield batch[: refusal[0]] if refusal else batch
                if refusal:
                    raise InputError(f"{part.reader.noun} {block.lines[refusal[0]]}{refusal[1]}")
                part.unreadable.check_so_far()
        if current:
            _check_readable(current)
        held.pass_on(said)
        checks.finish(self._labels)

    def _skip_untimed(
        self, part: OpenInput, block: Block, batch: Batch, with_seconds: bool
    ) -> list[int]:
        """Skip the rows that have a value but no time, if each needs one. Returns their places."""
        kinds = (DATED,) if with_seconds else (DATED, NUMBER)
        is_needed = with_seconds or self.timeline.needs_each_time
        if not (is_needed and part.unreadable.are_skipped and self.timeline.kind in kinds):
            return []
        times = batch.seconds if self.timeline.kind == DATED else batch.instants
        assert times is not None
        places = np.flatnonzero(np.isnan(times) & ~np.isnan(batch.values).all(axis=0)).tolist()
        for place in places:
            line, text = int(block.lines[place]), quoted(batch.where(place).time)
            part.unreadable.skip(line, f"{part.reader.noun} {line}: {text} is not a time")
        return list(places)

    def _read(self, remark: Remark) -> Generator[tuple[OpenInput, Block]]:
        """The blocks of every input, with their columns in the order of the first."""
        with closing(self._inputs.parts(self._hints, remark)) as parts:
            for part in parts:
                if not self.names:
                    saved, own = self._saved.header, part.reader.names
                    goes_on = not part.reader.has_header and len(saved) == len(own)
                    self.names = list(saved) if goes_on else list(own)
                elif part.reader.has_open_columns and not self._is_settled:
                    self.names += [name for name in part.reader.names if not find(name, self.names)]
                places = self._places_in(part)
                with about(part.name), _advising(part):
                    for block in part.reader.blocks():
                        yield part, _rearranged(block, places)

    def _places_in(self, part: OpenInput) -> list[int | None]:
        names, own = self.names, part.reader.names
        if own == names or (not part.reader.has_header and len(own) == len(names)):
            return list(range(len(names)))
        return [
            None if n.isdecimal() and n not in own else next(iter(find(n, own)), None)
            for n in names
        ]

    def _check_columns(self, part: OpenInput) -> None:
        shape, places = self._shape, self._places_in(part)
        # In JSON, a key that a file lacks is a missing value, as it is when a record lacks it.
        values = [] if part.reader.has_open_columns else shape.values
        for place in (*values, *shape.time.places, *shape.by):
            if places[place] is None:
                raise InputError(
                    f"it has no column {quoted(self.names[place])}, only "
                    f"{listed(part.reader.names)}; give files with the same columns"
                )

    def _first_blocks(self) -> list[tuple[OpenInput, Block]]:
        """The blocks to judge by. A fault among them is raised in its turn, after earlier rows."""
        head: list[tuple[OpenInput, Block]] = []
        rows, began, latest, name = 0, 0.0, 0.0, self._inputs.name
        unreadable = UnreadableLines()
        try:
            for part, block in self._blocks:
                name, began, rows = part.name, began or time.monotonic(), rows + len(block)
                unreadable = part.unreadable
                if len(block):
                    head.append((part, block))
                    latest = time.monotonic()
                if head and not len(block) and time.monotonic() - latest > self._hints.longest_wait:
                    break
                late = self._inputs.is_pipe and (not len(block) or time.monotonic() - began > PAUSE)
                if rows >= _JUDGED or (head and late and not self._may_hold_labels(head, rows)):
                    break
        except InputError as fault:
            if not head:
                raise
            self._blocks = _failing(fault)
        if not head:
            with about(name):
                unreadable.check_at_end()
                raise NoData
        return head

    def _may_hold_labels(self, head: list[tuple[OpenInput, Block]], rows: int) -> bool:
        if rows >= _FEWEST or self._hints.by or self._saved.by is not None:
            return False
        cells = (as_strings(head[0][1].column(place))[0] for place in range(len(self.names)))
        return "text" in map(content_of, cells)

    def _evidence(self, candidates: list[int]) -> list[Block]:
        """The first rows. If a label is the same in all of them, also those where it changes."""
        blocks = [block for _, block in self._head]
        settled = self._inputs.is_pipe or self._hints.by or self._saved.by is not None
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


def _check_readable(part: OpenInput) -> None:
    """Refuse an input that has ended, if it was mostly unreadable."""
    with about(part.name), _advising(part):
        part.unreadable.check_at_end()


def _without(batch: Batch, places: list[int], part: OpenInput) -> Batch:
    """A batch less the rows at some `places`, with the others numbered as if those never were."""
    kept = batch[np.delete(np.arange(len(batch)), places)]
    return kept if part.reader.numbers_rows else replace(kept, rows=batch.rows[: len(kept)])


@contextmanager
def _advising(part: OpenInput) -> Iterator[None]:
    """Point to ``--pattern`` in the refusal of what looks like a log."""
    try:
        yield
    except InputError as error:
        if part.reader.is_wordy and "--pattern" not in str(error):
            error.args = (
                f"{error}; or, for a log, give a --pattern such as 'time=(?P<ms>[0-9.]+)'",
            )
        raise


def _rearranged(block: Block, places: list[int | None]) -> Block:
    """A block with its columns at these `places`. Those that its file lacks are empty."""

    def column(at: int) -> Cells:
        place = places[at] if at < len(places) else None
        return [""] * len(block) if place is None else block.column(place)

    return Block(block.lines, column)


def _failing(fault: InputError) -> Generator[tuple[OpenInput, Block]]:
    yield from ()
    raise fault
