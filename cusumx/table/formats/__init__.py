"""One reader a format. To add a format, write a `FileReader` and put it in `READERS`."""

from cusumx.errors import InputError
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.delimited import Delimited
from cusumx.table.formats.json import JsonDocument, JsonLines
from cusumx.table.formats.parquet import Parquet
from cusumx.table.formats.pattern import Pattern
from cusumx.table.formats.prometheus import Prometheus
from cusumx.table.formats.reader import FileReader, Reader
from cusumx.table.formats.workbook import Workbook
from cusumx.table.sources.source import Source

# The first that recognises a source reads it. Binary formats come first, and any text last.
READERS: list[type[FileReader]] = [
    Workbook,
    Parquet,
    Prometheus,
    JsonLines,
    JsonDocument,
    Delimited,
]


def reader_for(source: Source, hints: Hints, remark: Remark) -> Reader:
    """The reader that suits the source's content, whatever its name."""
    chosen = next(reader for reader in READERS if reader.recognises(source))
    if hints.sheet is not None and chosen is not Workbook:
        raise InputError("it is not a workbook, so it has no sheets; leave out --sheet")
    if hints.skip is not None and hints.pattern is None and chosen is not Workbook:
        chosen = Delimited if chosen is not Parquet else chosen
    if hints.pattern is not None:
        return Pattern(source, hints, remark)
    return chosen(source, hints, remark)
