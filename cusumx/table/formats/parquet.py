"""Parquet, through the optional pyarrow."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cusumx.errors import InputError
from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import Cells, as_string, as_strings
from cusumx.table.formats.exploding import MAX_DEPTH
from cusumx.table.formats.layout.heading import check_width
from cusumx.table.formats.reader import BLOCK, Block, FileReader, NoData
from cusumx.table.sources.source import Source

MAX_GROUP = 2_000_000_000  # bytes of one row group, unpacked
_WEEKDAYS = "SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"


class Parquet(FileReader):
    """The fields of a struct are columns named ``a.b``."""

    @staticmethod
    def recognises(source: Source) -> bool:
        return source.head.startswith(b"PAR1") and not source.head[4:5].isalnum()

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                "this is a Parquet file, which needs pyarrow; run: pip install pyarrow"
            ) from None
        with _faults():
            self._file = pyarrow.parquet.ParquetFile(source.seekable("name the file itself"))
            facts = self._file.metadata
            check_width(facts.num_columns)
            groups = map(facts.row_group, range(facts.num_row_groups))
            if any(group.total_byte_size > MAX_GROUP for group in groups):
                raise InputError("a row group holds over 2 GB; write it with smaller groups")
            self.names = _flattened(self._file.schema_arrow.empty_table()).column_names
        if not facts.num_rows or not self.names:
            raise NoData

    def blocks(self) -> Iterator[Block]:
        import pyarrow

        first, size = 1, max(16, min(BLOCK, (1 << 21) // len(self.names)))
        with _faults():
            for batch in self._file.iter_batches(size, use_threads=False):
                table = _flattened(pyarrow.Table.from_batches([batch]))
                yield Block(np.arange(first, first + len(table)), partial(arrow_cells, table))
                first += len(table)


def _flattened(table: Any) -> Any:
    import pyarrow

    for _ in range(MAX_DEPTH):
        if not any(map(pyarrow.types.is_struct, table.schema.types)):
            return table
        table = table.flatten()
    raise InputError(f"its columns are nested over {MAX_DEPTH} deep; give a flatter table")


def arrow_cells(table: Any, place: int) -> Cells:
    """A column of a pyarrow table, in the form that the stages after a reader take."""
    from pyarrow import types

    with _faults():
        column = table.column(place)
        kind, field = column.type, table.schema.field(place)
        if (dates := _periods(column, field)) is not None:
            return dates
        numeric = types.is_floating(kind) or (types.is_integer(kind) and not column.null_count)
        if numeric or types.is_date(kind) or (types.is_timestamp(kind) and not kind.tz):
            return column.to_numpy()
        if types.is_duration(kind):
            return [f"{n} {kind.unit}" if n is not None else "" for n in _listed(column, "int64")]
        if types.is_timestamp(kind):
            if fixed := re.fullmatch(r"([-+])(\d\d):?(\d\d)", kind.tz):  # older pyarrows cannot
                minutes = int(fixed[1] + "1") * (60 * int(fixed[2]) + int(fixed[3]))
                local = as_strings(column.to_numpy() + np.timedelta64(minutes, "m"))
                full = (f"{time}T00:00:00" if len(time) == 10 else time for time in local)
                return [time and f"{time}{kind.tz}" for time in full]
            return [time or "" for time in _listed(column, "string")]
        return list(map(as_string, python_objects(column)))


def python_objects(column: Any) -> list[Any]:
    """The cells of a pyarrow column as Python's own objects, with times cut to microseconds.

    Left to itself, pyarrow gives pandas objects for times in nanoseconds if pandas is installed,
    and may refuse those times if it is not.
    """
    kind = _in_microseconds(column.type)
    return (column if kind == column.type else column.cast(kind, safe=False)).to_pylist()


def _in_microseconds(kind: Any) -> Any:
    """A pyarrow type with microseconds wherever it has nanoseconds, at any depth."""
    import pyarrow
    from pyarrow import types

    def converted(field: Any) -> Any:
        return field.with_type(_in_microseconds(field.type))

    if types.is_timestamp(kind) and kind.unit == "ns":
        return pyarrow.timestamp("us", kind.tz)
    if types.is_duration(kind) and kind.unit == "ns":
        return pyarrow.duration("us")
    if types.is_time64(kind):
        return pyarrow.time64("us")
    if types.is_dictionary(kind):
        return pyarrow.dictionary(kind.index_type, _in_microseconds(kind.value_type), kind.ordered)
    if types.is_struct(kind):
        return pyarrow.struct([converted(field) for field in kind])
    if types.is_map(kind):
        return pyarrow.map_(converted(kind.key_field), converted(kind.item_field), kind.keys_sorted)
    if types.is_large_list(kind):
        return pyarrow.large_list(converted(kind.value_field))
    if types.is_list(kind) or types.is_fixed_size_list(kind):
        return pyarrow.list_(converted(kind.value_field), getattr(kind, "list_size", -1))
    return kind


def _periods(column: Any, field: Any) -> Cells | None:
    """pandas stores a period as a count of them since 1970."""
    own = getattr(field.type, "freq", None)
    found = re.search(
        rb'"freq": ?"(.*?)"', (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    )
    if not (own or found):
        return None
    # A multiple, as in 2D, makes a period longer and leaves its count as it is.
    frequency, _, anchor = (
        str(own or (found and found[1].decode())).lstrip("0123456789").partition("-")
    )
    counts = column.cast("int64").fill_null(np.iinfo(np.int64).min).to_numpy()
    if frequency == "Q":
        return [f"{1970 + n // 4}Q{n % 4 + 1}" if abs(n) < 1e9 else "" for n in counts.tolist()]
    if frequency == "W":  # shown as its first day; the anchor is its last
        days = 7 * counts - 10 + _WEEKDAYS.index(anchor or "SUN")
        return np.where(abs(counts.astype(float)) < 1e9, days, counts).astype("M8[D]")
    if frequency == "B":  # weekdays, from a Thursday
        weeks, weekday = np.divmod(counts + 3, 5)
        days = 7 * weeks + weekday - 3
        return np.where(abs(counts.astype(float)) < 1e9, days, counts).astype("M8[D]")
    unit = {"A": "Y", "H": "h", "T": "m", "min": "m", "S": "s"}.get(frequency, frequency)
    if unit not in ("Y", "M", "D", "h", "m", "s", "ms", "us", "ns"):
        return None
    return [text.replace("NaT", "") for text in counts.astype(f"M8[{unit}]").astype(str).tolist()]


def _listed(column: Any, kind: str) -> list[Any]:
    return column.cast(kind).to_pylist()


@contextmanager
def _faults() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError):
        raise InputError("this Parquet file is damaged or cut short; write it again") from None
