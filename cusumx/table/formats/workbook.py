"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, BinaryIO

from cusumx.errors import InputError, quoted, suggestion
from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import as_string
from cusumx.table.formats.layout.body import Body
from cusumx.table.formats.layout.heading import Heading, heading_of
from cusumx.table.formats.layout.records import Record
from cusumx.table.formats.reader import BLOCK, Block, FileReader, NoData
from cusumx.table.sources.source import MAX_WHOLE, Source

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

MAX_UNZIPPED = 500_000_000  # bytes
MAX_CELLS = 30_000_000  # in the rectangle that a sheet's cells span, which is held in memory

_ZIP = b"PK\x03\x04"
_SAMPLE_ROWS = 200
_CURE = "save the sheet as CSV"

_Range = tuple[tuple[int, int], tuple[int, int]]  # the row and column of its first and last cells


class Workbook(FileReader):
    """Reads the sheet that the user names, or else the first visible one that holds a table."""

    @staticmethod
    def recognises(source: Source) -> bool:
        return source.head.startswith((_ZIP, b"\xd0\xcf\x11\xe0"))

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        file = source.seekable(_CURE)
        with _faults():
            _check_size(file)
            book = CalamineWorkbook.from_filelike(file)
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = visible if hints.sheet is None else [_named(hints.sheet, book.sheet_names)]
        sheet, heading, self._rows = self._first_table(book, sheets, hints.skip)
        self.names, self.has_header = heading.names, bool(heading.header)
        self.other_names = [row for _, row in heading.header]
        self._body = Body(heading, self.delimiter, self.noun, remark, source.growing)
        if len(sheets) > 1:
            others = ", ".join(quoted(name) for name in sheets[:20] if name != sheet)
            remark(f"Note: read the sheet {quoted(sheet)}; --sheet chooses among {others}.")
        for note in heading.notes(self.noun):
            remark(note)

    def blocks(self) -> Iterator[Block]:
        while rows := list(islice(self._rows, BLOCK)):
            rows, problem = self._body.sift(rows)
            yield Block.of(rows)
            if problem:
                raise InputError(problem)
        self._body.end()

    def _first_table(
        self, book: "CalamineWorkbook", sheets: list[str], skip: int | None
    ) -> tuple[str, Heading, Iterator[Record]]:
        """The first sheet with a table, its heading, and its rows of data.

        A sheet of notes may hold a number or two, so a longer table is preferred.
        """
        for fewest in (10, 1):
            for sheet in sheets:
                rows = (row for row in _rows(book, sheet) if row[0] > (skip or 0))
                sample = list(islice(rows, _SAMPLE_ROWS))
                heading = heading_of(sample, skip is not None) if len(sample) >= fewest else None
                if heading and not {"number", "quantity"}.isdisjoint(heading.contents):
                    data = [(line, row) for line, row in sample if line >= heading.first_line]
                    return sheet, heading, chain(data, rows)
        raise NoData


def _rows(book: "CalamineWorkbook", name: str) -> Iterator[Record]:
    """The rows that are not empty, numbered as the spreadsheet shows them."""
    with _faults():
        sheet, merged = _sheet_and_merged(book, name)
        rows = sheet.to_python()
    top, left = sheet.start or (0, 0)
    for (first, column), (last, _) in merged:  # a label that spans several rows belongs to each
        if 0 <= first - top < len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    timed = {p for row in rows for p, cell in enumerate(row) if isinstance(cell, datetime)}
    for line, row in enumerate(rows, top + 1):
        # An error such as #N/A comes as an empty cell. In a lone column, that is a missing value.
        if row.count("") < len(row) or len(row) == 1:
            yield line, [_text(cell, place in timed) for place, cell in enumerate(row)]


def _sheet_and_merged(book: "CalamineWorkbook", name: str) -> tuple["CalamineSheet", list[_Range]]:
    """A sheet, and its ranges of merged cells. The library cannot give those of an ods file."""
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def _text(cell: Any, timed: bool) -> str:
    """A time at midnight comes as a date, and gets its clock back if its column is `timed`."""
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return f"{cell} 00:00:00" if timed and type(cell) is date else as_string(cell)


def _named(name: str, sheets: list[str]) -> str:
    """The sheet with this name, in any letter case, or at this position."""
    by_key = {str(place): sheet for place, sheet in enumerate(sheets, 1)}
    by_key |= {sheet.strip().casefold(): sheet for sheet in sheets}
    if (found := by_key.get(name.strip().casefold())) is None:
        raise InputError(f"--sheet: it has no sheet {quoted(name)}; {suggestion(name, sheets)}")
    return found


def _check_size(file: BinaryIO) -> None:
    """A few bytes can describe a sheet that would fill the memory, so look before opening it."""
    if file.seek(0, io.SEEK_END) > MAX_WHOLE:
        raise InputError(f"it holds over {MAX_WHOLE // 10**6} MB; {_CURE}")
    file.seek(0)
    if file.read(len(_ZIP)) == _ZIP:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED:
                raise InputError(f"it unzips to over {MAX_UNZIPPED // 10**6} MB; {_CURE}")
            for name in archive.namelist():
                if name.endswith(".xml") and _cells_spanned(archive.read(name)) > MAX_CELLS:
                    raise InputError(f"a sheet spans over {MAX_CELLS:,} cells; {_CURE}")
    file.seek(0)


def _cells_spanned(xml: bytes) -> int:
    """How many cells a sheet spans, from references such as ``r="XFD7"``."""
    letters = set(re.findall(rb"""\sr=["']([A-Za-z]+)\d""", xml))
    digits = set(re.findall(rb"""\sr=["'][A-Za-z]*(\d{1,12})""", xml))
    last = max(letters, key=lambda column: (len(column), column.upper()), default=b"A")[:8].upper()
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
    return width * max(map(int, digits), default=0)


@contextmanager
def _faults() -> Iterator[None]:
    """The libraries raise many kinds of error for a bad file, some of them not `Exception`s."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:
        raise InputError(
            f"this is not a workbook, or one that is damaged or has a password; {_CURE}"
        ) from None
