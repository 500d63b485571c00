"""A table as batches of numbers, with the text of its time column."""

import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, quoted, suggestion
from cusumx.table.layout import Layout, layout_of
from cusumx.table.numbers import Numbers, Refusal
from cusumx.table.records import Splitter
from cusumx.table.source import MAX_LINE, PAUSE, Source

_SAMPLE_LINES = 200
_SAMPLE_SIZE = 50_000  # characters, which fewer lines may fill
_FEWEST_LINES = 5


@dataclass(frozen=True)
class Hints:
    """What the user says of a table. The rest is worked out."""

    columns: tuple[str, ...] = ()
    time: str | None = None  # empty for no time column
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    header: tuple[str, ...] = ()  # the names, in case the table goes on without its header


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows: the values of each chosen column, the times if there are any, and the lines."""

    values: list[Floats]
    times: list[str] | None
    lines: Sequence[int]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice) -> Self:
        times = None if self.times is None else self.times[rows]
        return type(self)([values[rows] for values in self.values], times, self.lines[rows])


class NoData(InputError):
    """An input that ends before its first row of data."""


class Table:
    """Reads the first lines of `source` at once, to find the columns."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self._source, self._hints, self._texts = source, hints, source.texts()
        self._head, layout = self._look_ahead()
        if not layout.has_header and len(hints.header) == len(layout.names):
            layout = replace(layout, names=list(hints.header))
        self.layout = layout
        time_place = _place(layout, hints.time, "--time") if hints.time else None
        chosen = [_place(layout, name, "--column") for name in hints.columns]
        self._places = list(dict.fromkeys(chosen)) or [_only_column(layout, time_place)]
        if hints.time is None:
            times = (p for p, kind in enumerate(layout.kinds) if kind == "time")
            time_place = next((place for place in times if place not in self._places), None)
        self._time_places = [] if time_place is None else [time_place]
        self.columns = [_label(layout, place) for place in self._places]
        self.time = "" if time_place is None else _label(layout, time_place)

    def batches(self, check: Callable[[Floats], Refusal | None]) -> Iterator[Batch]:
        """The rows as they arrive, none at a pause. If one is refused, those before it come first.

        `check` may refuse a value too.
        """
        layout, hints = self.layout, self._hints
        wanted = self._places + self._time_places
        splitter = Splitter(layout.delimiter, len(layout.names), wanted, layout.first_line)
        readers = [Numbers(layout.delimiter, hints.decimal, hints.missing) for _ in self._places]
        texts = chain([self._head.split("\n", layout.first_line - 1)[-1]], self._texts)
        for cells in chain.from_iterable(map(splitter.split, texts)):
            columns, refusals = [], []
            for name, reader, column in zip(self.columns, readers, cells.columns, strict=False):
                values, refusal = reader.read(column)
                columns.append(values)
                if refusal := check(values) or refusal:
                    refusals.append((*refusal, name))
            batch = Batch(columns, cells.columns[-1] if self.time else None, cells.lines)
            if refusals:
                place, problem, name = min(refusals)
                yield batch[:place]
                raise InputError(f"line {cells.lines[place]}, column {quoted(name)}: {problem}")
            yield batch
        if not self._source.growing:
            splitter.finish()

    def _look_ahead(self) -> tuple[str, Layout]:
        """Enough text to judge by. A pipe is not waited for once it has given a row of data."""
        head, began = "", None
        for text in self._texts:
            head += text
            began = began or (time.monotonic() if head else None)
            if head.count("\n") >= _SAMPLE_LINES or len(head) > _FEWEST_LINES * MAX_LINE:
                break
            late = began and self._source.is_pipe and time.monotonic() - began >= PAUSE
            if late and (layout := self._layout(head)):
                return head, layout
        if layout := self._layout(head):
            return head, layout
        if sum(bool(line.strip()) for line in head.split("\n")) > _FEWEST_LINES:
            raise InputError(
                f"no numbers in its first lines, which begin {quoted(head.strip()[:80])}; "
                "give a table with a column of numbers, or pass its --delimiter"
            )
        raise NoData("it has no rows of numbers; give a table with a column of them")

    def _layout(self, head: str) -> Layout | None:
        """From the first lines, or from all that there are if those hold no data."""
        lines = head.split("\n", _SAMPLE_LINES)[:-1]
        while len(lines) > _FEWEST_LINES and sum(map(len, lines)) > _SAMPLE_SIZE:
            del lines[max(_FEWEST_LINES, len(lines) // 2) :]
        marks = self._hints.delimiter, self._hints.decimal
        sample = "".join(f"{line}\n" for line in lines)
        return layout_of(sample, *marks) or (layout_of(head, *marks) if sample != head else None)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _place(layout: Layout, name: str, flag: str) -> int:
    """The column with this name, in any letter case, or at this position."""
    places = [place for place, own in enumerate(layout.names) if own == name]
    places = places or [p for p, own in enumerate(layout.names) if _folded(own) == _folded(name)]
    if len(places) == 1:
        return places[0]
    if places:
        positions = " or ".join(str(place + 1) for place in places[:5])
        raise InputError(f"several columns are named {quoted(name)}; pass {flag} {positions}")
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(layout.names):
        return int(name) - 1
    advice = suggestion(name, layout.names, f"its columns are {_listed(layout.names)}")
    raise InputError(f"{flag}: it has no column {quoted(name)}; {advice}")


def _label(layout: Layout, place: int) -> str:
    """What `_place` would find this column by."""
    name = layout.names[place]
    return name if layout.names.count(name) == 1 else str(place + 1)


def _only_column(layout: Layout, time_place: int | None) -> int:
    """The one column of numbers. Failing that, the one that may yet hold some."""
    for kind in ("number", "missing", "text"):
        places = [p for p, own in enumerate(layout.kinds) if own == kind and p != time_place]
        if len(places) == 1:
            return places[0]
        if places and kind == "number":
            names = _listed([_label(layout, place) for place in places])
            raise InputError(
                f"it has several columns of numbers: {names}; choose one or more with --column"
            )
    raise InputError(
        f"none of {_listed(layout.names)} is plainly the values; name it with --column"
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 30:,} more" if len(names) > 30 else ""
    return ", ".join(map(quoted, names[:30])) + more
