"""One reader a format. To add a format, write a `Reader` and put it in `READERS`."""

from cusumx.errors import InputError
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.delimited import Delimited
from cusumx.table.formats.json_array import JsonArray
from cusumx.table.formats.json_lines import JsonLines
from cusumx.table.formats.parquet import Parquet
from cusumx.table.formats.prometheus import Prometheus
from cusumx.table.formats.reader import FileReader
from cusumx.table.formats.workbook import Workbook
from cusumx.table.source import Source

# The first that recognises a source reads it. Binary formats come first, and any text last.
READERS: list[type[FileReader]] = [Workbook, Parquet, Prometheus, JsonLines, JsonArray, Delimited]


def reader_for(source: Source, hints: Hints, remark: Remark) -> FileReader:
    """The reader that suits the source's content, whatever its name."""
    chosen = next(reader for reader in READERS if reader.recognises(source))
    if hints.sheet is not None and chosen is not Workbook:
        raise InputError("it is not a workbook, so it has no sheets; leave out --sheet")
    return chosen(source, hints, remark)
