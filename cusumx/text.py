"""From the bytes of a user's file to its text, however it was saved."""

import codecs

from cusumx.errors import InputError

UNDIVIDED = "\x1f"  # the delimiter of a table with one column

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls)",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1\x00": "an Arrow file",
    b"\x93NUMPY": "a NumPy array file",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "a PNG image",
    b"%PDF-": "a PDF document",
    b"SQLite format 3": "an SQLite database",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"BZh91AY": "a bzip2 archive",
}
_CONTROL_BYTES = frozenset(range(32)) - frozenset(b"\t\n\v\f\r\x1a\x1b")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("cusumx-cp1252", _as_windows_1252)


def decoder_for(head: bytes, cure: str, encoding: str | None = None) -> codecs.IncrementalDecoder:
    """A decoder for the file that begins with `head`; `cure` is the advice if it is not text.

    A byte-order mark settles the encoding, then `encoding`, then the zero bytes of UTF-16.
    What remains is UTF-8, in which stray bytes are read as Windows-1252.
    """
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"this is {kind}, not text; {cure}")
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if head.startswith(codecs.BOM_UTF8):
        encoding = None
    if name := marked or encoding or _unmarked_utf16(head[:1024]):
        return codecs.getincrementaldecoder(name)("replace")
    if not _CONTROL_BYTES.isdisjoint(head[:1024]):
        raise InputError(f"this is a binary file, not text; {cure}")
    return codecs.getincrementaldecoder("utf-8-sig")("cusumx-cp1252")


def without_binary_line(head: bytes) -> bytes:
    """The `head` of a text in which a single line, after the first, has control bytes, less that.

    Any other head is returned as it is.
    """
    lines = head[:1024].split(b"\n")
    clean = [line for line in lines if _CONTROL_BYTES.isdisjoint(line)]
    has_one = len(clean) == len(lines) - 1 and clean[:1] == lines[:1]
    return b"\n".join(clean) if has_one else head


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2], head[1::2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if (
            high.count(0) > 0.7 * len(high)
            and sum(b in _CONTROL_BYTES for b in low) < len(low) / 20
        ):
            return name
    return None


def printable(text: str) -> str:
    """`text` with its control characters spelled out, safe for a terminal or a figure."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
