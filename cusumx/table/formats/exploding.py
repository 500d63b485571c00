"""From JSON values to rows, by one rule.

Arrays of records become rows, which inherit the scalars of their parents as labels. Sibling arrays
of one length are columns. Nested keys become ``a.b``, and a short array is named by position.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain
from operator import or_
from typing import Any

from cusumx.errors import InputError, listed
from cusumx.table.cells.kinds import content_of, number_in
from cusumx.table.cells.recognising import counts_time, is_time, ticks_like_a_clock
from cusumx.table.formats.layout.heading import check_width

MAX_DEPTH = 32
MAX_CELLS = 50_000_000
KEY = "key"  # the column that says which of several like arrays a row is from

Flat = dict[str, str]
"""A row's cells, by name."""

_FEWEST_ROWS = 10  # of scalars; a shorter array is a part of one record
_JUDGED = 100  # numbers of an array, which show whether it counts time
_WORDS = {None: "", True: "true", False: "false"}
_HEADER = re.compile(r"(.*\.)?(columns|column_names|fields|headers?|labels)\.\d+")
_POSITION = re.compile(r"(^|\.)\d+(\.|$)")


@dataclass
class Explosion:
    """Turns JSON values into rows, and remembers the columns that it has met.

    `wanted` are the columns that the user, or a saved state, has named.
    """

    wanted: Collection[str] = ()
    values: Collection[str] = ()  # those of them that are to be watched
    names: dict[str, None] = field(default_factory=dict)  # in the order of their first use
    inherited: set[str] = field(default_factory=set)
    left_out: dict[str, None] = field(default_factory=dict)  # arrays that are another table
    stacked: bool = False
    cells: int = 0
    _by_position: bool = field(init=False)  # whether a name reaches into an array

    def __post_init__(self) -> None:
        self.wanted = {name.casefold() for name in self.wanted if not name.isdecimal()}
        self.values = set(map(str.casefold, self.values))
        self._by_position = any(map(_POSITION.search, self.wanted))

    def rows(self, value: Any) -> list[Flat]:
        """The rows in a document, or in one line of JSON Lines."""
        is_array = isinstance(value := self._regular(value), list)
        rows = self._of_array(value, 0) if is_array else self._of_record(value, 0)
        for row in rows:
            if not row.keys() <= self.names.keys():
                self.names |= dict.fromkeys(row)
                check_width(len(self.names))
        return rows

    def notes(self) -> list[str]:
        """What to tell the user."""
        if not self.left_out:
            return []
        names = listed(list(self.left_out))
        return [f"Note: left out {names}, which is another table; to read it, name its --column."]

    def _regular(self, value: Any) -> Any:
        """Long arrays in an array are pages of records, or columns if one of them holds times."""
        if not isinstance(value, list) or self._by_position:
            return value
        long = [item for item in value if isinstance(item, list) and len(item) >= _FEWEST_ROWS]
        of_records = any(isinstance(item[0], dict) for item in long)
        if of_records and all(isinstance(item, list) for item in value):
            return list(chain.from_iterable(value))
        if of_records or (
            1 < len(long) == len(value) < len(long[0]) and any(map(_are_times, long))
        ):
            return {str(place): item for place, item in enumerate(value, 1)}
        return value

    def _of_array(self, items: list[Any], depth: int) -> list[Flat]:
        rows: list[Flat] = []
        for item in items:
            rows += self._of_record(item, depth + 1)
        return rows

    def _of_record(self, record: Any, depth: int) -> list[Flat]:
        if not isinstance(record, dict):
            return [flat(record, "", depth)]
        if all(type(cell) is str for cell in record.values()):
            return [record]
        own, arrays = Flat(), dict[str, list[Any]]()
        self._split(record, "", depth, own, arrays)
        # Exploding a record whose own cells are the values would only repeat them.
        if not arrays or self._holds_the_values(own):
            return [own]
        like = self._chosen(self._tables(arrays, own, depth))
        first = next(iter(like.values()))[0]
        # Even a lone array gets its key if others may join it in a later input.
        keyed = len(like) > 1 or KEY in self.wanted
        self.stacked |= len(like) > 1
        own = {f"parent.{name}" if name in first else name: cell for name, cell in own.items()}
        self.inherited |= own.keys()
        self.cells += len(own) * sum(map(len, like.values()))
        if self.cells > MAX_CELLS:
            raise InputError(
                f"its rows would inherit over {MAX_CELLS:,} cells; give flatter records"
            )
        rows = []
        for name, table in like.items():
            for row in table:
                rows.append(own | row)
                if keyed and (len(like) > 1 or KEY not in row):
                    rows[-1][KEY] = ".".join(filter(None, [name, row.get(KEY)]))
        return rows

    def _holds_the_values(self, cells: Flat) -> bool:
        """Whether every column to watch is among these, by its whole name or by its last parts."""
        names = [f".{name.casefold()}" for name in cells]
        found = (any(name.endswith(f".{value}") for name in names) for value in self.values)
        return bool(self.values) and all(found)

    def _chosen(self, tables: dict[str, list[Flat]]) -> dict[str, list[Flat]]:
        """The table that best fits what is wanted, or else the longest, and those like it."""
        uses = Counter(key for rows in tables.values() for key in rows[0])
        times = {
            name: rows
            for name, rows in tables.items()
            if _holds_only_times(rows) or self._numbers_the_others(rows, uses)
        }
        others = {name: rows for name, rows in tables.items() if name not in times} or tables
        best = max(others.values(), key=lambda rows: (len(self._wanted_in(rows[0])), len(rows)))
        keys, used = best[0].keys(), []
        like = {n: rows for n, rows in others.items() if 2 * len(rows[0].keys() & keys) > len(keys)}
        # An array of times, anywhere in the document, is joined to the tables if it has their
        # length. So {"t": [t1, t2], "a": {"x": [1, 2]}} gives the rows (t1, 1) and (t2, 2).
        for name, column in times.items():
            if name not in like and all(len(rows) == len(column) for rows in like.values()):
                like = {n: list(map(or_, column, rows)) for n, rows in like.items()}
                used.append(name)
        self.left_out |= dict.fromkeys(name for name in tables if name not in (*like, *used))
        return like

    def _numbers_the_others(self, rows: list[Flat], uses: Counter[str]) -> bool:
        """Whether a table is one column of years or steps, whose name no other table `uses`."""
        if len(rows[0]) != 1 or len(rows) < _FEWEST_ROWS:
            return False
        (name,) = rows[0]
        if uses[name] > 1 or name.casefold() in self.values:
            return False
        numbers = [number_in(row.get(name, "")) for row in rows[:_JUDGED]]
        known = [number for number in numbers if number is not None]
        return len(known) == len(numbers) and (
            name.casefold() in self.wanted or counts_time(name, known, first=True)
        )

    def _split(
        self,
        record: dict[str, Any],
        prefix: str,
        depth: int,
        own: Flat,
        arrays: dict[str, list[Any]],
    ) -> None:
        """Share out a record's contents between its `own` cells and the `arrays` that are rows."""
        if depth >= MAX_DEPTH:
            raise too_deep()
        by_time = all(content_of(key) in ("time", "number") for key in record)
        if by_time and len(record) >= _FEWEST_ROWS:
            # An object that is keyed by time is an array with the times beside it.
            arrays |= {"index": list(record), prefix[:-1] or "value": list(record.values())}
            return
        for key, inner in record.items():
            if isinstance(inner := self._regular(inner), dict):
                self._split(inner, f"{prefix}{key}.", depth + 1, own, arrays)
            elif isinstance(inner, list) and self._holds_rows(inner, depth):
                arrays[prefix + key] = inner
            else:
                own |= flat(inner, prefix + key, depth + 1)

    def _holds_rows(self, items: list[Any], depth: int) -> bool:
        if self._by_position and depth:
            return False
        records = items and isinstance(items[0], dict) and not self._by_position
        return len(items) >= _FEWEST_ROWS or bool(records and _has_a_number(items, depth))

    def _tables(self, arrays: dict[str, list[Any]], own: Flat, depth: int) -> dict[str, list[Flat]]:
        """Each array of records is a table. The others make one table for each length."""
        tables: dict[str, list[Flat]] = {}
        by_length: dict[int, list[str]] = {}
        for name, items in arrays.items():
            if isinstance(items[0], dict) and len(arrays.get("index", ())) != len(items):
                tables[name] = self._of_array(items, depth)
            else:
                by_length.setdefault(len(items), []).append(name)
        for names in by_length.values():
            # Columns are named within their own object, so that like objects make like tables.
            parents = (name.rpartition(".")[0] for name in names if name != "index")
            for parent in dict.fromkeys(parents):
                chosen = [n for n in names if n == "index" or n.rpartition(".")[0] == parent]
                columns = [_cells(arrays[n], n.rpartition(".")[2], own, depth) for n in chosen]
                rows = [reduce(or_, parts) for parts in zip(*columns, strict=True)]
                tables[parent if parent and parent not in tables else chosen[0]] = rows
        return {name: rows for name, rows in tables.items() if rows}

    def _wanted_in(self, row: Flat) -> set[str]:
        return {*map(str.casefold, row)}.intersection(self.wanted)


def flat(value: Any, name: str = "", depth: int = 0) -> Flat:
    """One row. The items of a list are named by their positions, from 1."""
    if not isinstance(value, dict | list):
        return {name or "value": value if isinstance(value, str) else _WORDS[value]}
    if depth >= MAX_DEPTH:
        raise too_deep()
    cells, prefix = {}, f"{name}." if name else ""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
        if type(inner) is str:
            cells[f"{prefix}{key}"] = inner
        else:
            cells |= flat(inner, f"{prefix}{key}", depth + 1)
    return cells


def too_deep() -> InputError:
    """The refusal of JSON that is nested past all reason."""
    return InputError(f"its JSON is nested over {MAX_DEPTH} deep; give flatter records")


def _cells(items: list[Any], name: str, own: Flat, depth: int) -> list[Flat]:
    """Rows that are arrays take their names from a sibling ``columns``, if it fits them."""
    header = [cell for key, cell in own.items() if _HEADER.fullmatch(key)]
    if isinstance(items[0], list) and len(header) == len(items[0]):
        items = [dict(zip(header, x, strict=False)) if isinstance(x, list) else x for x in items]
    return [flat(item, "" if isinstance(item, dict) else name, depth) for item in items]


def _are_times(items: list[Any]) -> bool:
    cells = items[:_FEWEST_ROWS]
    if not all(isinstance(cell, str) and len(cell) < 80 for cell in cells):
        return False
    numbers = [number for cell in cells if (number := number_in(cell))]
    return all(map(is_time, cells)) or ticks_like_a_clock(numbers)


def _holds_only_times(rows: list[Flat]) -> bool:
    return len(rows[0]) == 1 and _are_times(
        [c for row in rows[:_FEWEST_ROWS] for c in row.values()]
    )


def _is_number(cell: str) -> bool:
    return content_of(cell) in ("number", "quantity")


def _has_a_number(value: Any, depth: int) -> bool:
    return any(map(_is_number, flat(value, "", depth).values()))
