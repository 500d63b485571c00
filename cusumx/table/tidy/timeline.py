"""The times of one table: read as they pass, checked, and put in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, quoted
from cusumx.table.batch import Batch, Refusal, Remark
from cusumx.table.cells.kinds import number_in
from cusumx.table.cells.recognising import has_zone, is_time_name
from cusumx.table.cells.spelling import MISSING
from cusumx.table.cells.time_grammar import DATED, EMPTY, NUMBER, UNREADABLE
from cusumx.table.cells.times import Clock
from cusumx.table.tidy.order import Order, OutOfOrder, in_time_order

Sorting = Literal["never", "if seen early", "always"]

MAX_SORTED = 40_000_000  # cells, the times included

_BATCH = 1 << 19  # rows


class Timeline:
    """The times of a table, and their order. `kind` is that of most, once some have been read."""

    def __init__(self, name: str, clock: Clock, remark: Remark, is_pipe: bool) -> None:
        self._name = name
        self._remark = remark
        self._is_pipe = is_pipe
        self._clock = clock
        self._order = Order()
        self.sorting: Sorting = "always"
        self.kind: int | None = None
        self._slip = ""  # where the time first ran backwards
        self._needs_sorting = self._warned = False
        self.needs_each_time = False  # so a row with no time is not taken as data

    def timed(self, batch: Batch, noun: str, lines: Ints, with_seconds: bool) -> tuple[Batch, bool]:
        """The batch with its times as numbers, and whether they now repeat or run backwards."""
        assert batch.times is not None
        instants, wall, kinds = self._clock.read(batch.times)
        batch = replace(batch, instants=instants, seconds=wall)
        if self.kind is None and len(filled := kinds[kinds != EMPTY]):
            # Labels such as commits have no order of their own, whatever a few of them look like.
            readable = (filled == UNREADABLE).mean() < 0.3
            self.kind = int(np.bincount(filled.astype(int)).argmax()) if readable else UNREADABLE
        if not self.kind:
            if not self._warned and len(batch) and (kinds == DATED).mean() > 0.3:
                self._warn_of_unreadable(batch, kinds, noun, lines)
            instants[:] = np.nan
            return batch, False
        if not (self._warned or with_seconds or self.needs_each_time):
            self._warn_of_unreadable(batch, kinds, noun, lines)
        repeats = self._order.repeats
        is_local = (
            self.kind != NUMBER and len(batch) > 0 and not has_zone(batch.where(0).time or "")
        )
        at = self._order.first_slip(instants, batch.labels, is_local)
        if at is not None and not self._slip:
            time = quoted(batch.where(at).time)
            self._slip = f"{noun} {lines[at]}: the time runs backwards, to {time}"
            self._meet_slip()
        return batch, at is not None or self._order.repeats - repeats > len(batch) / 5

    def ordered(self, batches: Iterator[Batch], early: int) -> Iterator[Batch]:
        """The rows in time order. The first `early` are held, to see if sorting is needed."""
        held: list[Batch] | None = []
        rows = 0
        try:
            for batch in batches:
                if held is None:
                    if self._needs_sorting and self.sorting != "always":
                        raise OutOfOrder
                else:
                    held.append(batch)
                rows += len(batch)
                too_many = rows * (1 + len(batch.values)) > MAX_SORTED
                if self._needs_sorting and too_many:
                    raise InputError(
                        f"{self._slip}, and over {MAX_SORTED:,} cells are too many to sort; "
                        "sort the file first"
                    )
                if held is None:
                    yield batch
                elif not self._needs_sorting and (
                    too_many or (rows >= early and self.sorting != "always")
                ):
                    given, held = held, None
                    yield from given
        except InputError:
            yield from () if self._needs_sorting else held or ()
            raise
        yield from self._sorted(Batch.joined(held)) if held and self._needs_sorting else held or ()

    def _sorted(self, rows: Batch) -> Iterator[Batch]:
        if backwards := self._order.runs_backwards:
            self._remark("Note: the newest row comes first, so it is read from the end.")
        else:
            self._remark(f"Note: {self._slip}, so the rows were sorted by time.")
        rows = in_time_order(rows, backwards)
        return (rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH))

    def _meet_slip(self) -> None:
        # Plain numbers that begin again, as steps do, are more likely a second run than a shuffle.
        backwards = self._order.runs_backwards
        years = self.kind == NUMBER and is_time_name(self._name)
        if self.sorting != "never" and (backwards or years or self.kind == DATED):
            self._needs_sorting = True
        elif backwards:
            self._remark(
                "Warning: the time runs backwards, with the newest row first, so a rise is called "
                f"a decrease; {'on a pipe' if self._is_pipe else 'with --state'} rows are "
                "taken as they come, so sort them first."
            )
        else:
            self._remark(
                f"Warning: {self._slip}; rows are taken as they come, so sort them if that is not "
                "their order."
            )

    def _warn_of_unreadable(self, batch: Batch, kinds: Floats, noun: str, lines: Ints) -> None:
        for at in np.flatnonzero(kinds == UNREADABLE)[:100].tolist():
            if (text := batch.where(at).time or "").casefold() not in MISSING:
                self._warned = True
                self._remark(
                    f"Warning: {noun} {lines[at]}: {quoted(text)} is not a time, "
                    "but its row is taken as data."
                )
                return


def undated(batch: Batch) -> Refusal | None:
    """The first row that has a value but no date, which a period of time needs."""
    assert batch.seconds is not None
    unknown = np.flatnonzero(np.isnan(batch.seconds) & ~np.isnan(batch.values).all(axis=0))
    batch.seconds[np.isnan(batch.seconds)] = 0
    if not len(unknown):
        return None
    time = batch.where(place := int(unknown[0])).time or ""
    cure = "give the period as a number of rows" if number_in(time) else "correct it"
    return place, f": a period of time needs a date in each row, but {quoted(time)} is none; {cure}"
