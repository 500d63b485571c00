"""The bytes and the text of a file, a gzip file or a pipe."""

import codecs
import io
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Self, cast

from cusumx.errors import InputError
from cusumx.table.sources.pipe import arrivals
from cusumx.table.sources.unreadable import UnreadableLines
from cusumx.text import decoder_for, without_binary_line

MAX_LINE = 1_000_000  # characters
MAX_WHOLE = 200_000_000  # bytes of a format that has to be held in memory

_CHUNK = 15 << 16  # bytes; under MAX_LINE, so a line that is too long always spans two chunks
_HEAD = 1 << 20  # bytes, which hold any first line
_GZIP = b"\x1f\x8b"
_CURE = "save or export it as CSV"

OnPiped = Callable[[bytes], None]
"""Takes each chunk that a pipe gives, and an empty one at each pause."""


class Source:
    """The input named `path`, where ``-`` is standard input. Use it in a ``with`` block.

    If a file is `growing`, a last line without a line break may be half written. It is held back.
    Either way, `unfinished` says that there is such a line.
    """

    def __init__(
        self,
        path: str,
        encoding: str | None = None,
        growing: bool = False,
        on_piped: OnPiped | None = None,
    ) -> None:
        self._on_piped = on_piped
        self.path, self._encoding, self._owned = path, encoding, path != "-"
        if not self._owned and sys.stdin is None:
            raise InputError("it is closed; pipe data in, or name a file")
        try:
            file = Path(path).open("rb") if self._owned else sys.stdin.buffer  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); give a CSV file, or -") from None
        self._file = cast(io.BufferedReader, file)
        self.is_pipe = not (self._owned and stat.S_ISREG(os.fstat(file.fileno()).st_mode))
        self.growing, self.unfinished = growing and not self.is_pipe, False
        self._chunks = self._raw_chunks()
        self._zipped = False
        self.unreadable = UnreadableLines()  # these are refused, unless the caller replaces it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owned:
            self._file.close()

    @cached_property
    def head(self) -> bytes:
        """Enough of the beginning, unzipped, to know the format by."""
        head, self._chunks = _peek(self._chunks)
        if head.startswith(_GZIP):
            self._zipped = True
            head, self._chunks = _peek(_unzipped(self._chunks))
        return head

    @cached_property
    def opening(self) -> str:
        """The head as text, without the white space before it."""
        decoder = self._decoder()
        try:
            return decoder.decode(self.head).lstrip()
        except UnicodeError:
            return ""

    def texts(self) -> Iterator[str]:
        """Whole lines, each ended by a line feed. A pause in a pipe gives an empty text."""
        rest, number, is_in_long_line = "", 1, False
        for part, paused in self._decoded():
            text = rest + part
            if text.find("\n") > MAX_LINE or (len(text) > MAX_LINE and "\n" not in text):
                self.unreadable.skip(
                    number, f"line {number} is over 1 MB long; give one row a line"
                )
                is_in_long_line = True
            if is_in_long_line:  # of which only the line break is kept
                is_in_long_line = "\n" not in text
                text = "" if is_in_long_line else text[text.find("\n") :]
            end = text.rfind("\n") + 1
            text, rest = text[:end], text[end:]
            number += text.count("\n")
            if text or paused:
                yield text
        if rest.strip().strip("\x1a"):
            self.unfinished = True
            if not self.growing:
                yield rest.rstrip("\x1a") + "\n"

    def whole_text(self, cure: str) -> str:
        """All of the text, which stays to be read again. `cure` is the advice if it is too long."""
        chunks = list(self._limited(cure))
        self._chunks = iter(chunks)
        text = "".join(part for part, _ in self._decoded()).rstrip("\x1a")
        self._chunks = iter(chunks)
        return text

    def seekable(self, cure: str) -> BinaryIO:
        """The bytes as a file: the file itself if it can be, or else a copy in memory."""
        if self.is_pipe or self._zipped:
            return io.BytesIO(b"".join(self._limited(cure)))
        self._file.seek(0)
        return self._file

    def _limited(self, cure: str) -> Iterator[bytes]:
        chunks, size = [], 0 if self.is_pipe else os.fstat(self._file.fileno()).st_size
        read = 0
        while size <= MAX_WHOLE and (chunk := next(self._chunks, None)) is not None:
            chunks.append(chunk)
            size = read = read + len(chunk)
        if size > MAX_WHOLE:
            raise InputError(f"it holds over {MAX_WHOLE // 10**6} MB; {cure}")
        return iter(chunks)

    def _decoder(self) -> codecs.IncrementalDecoder:
        head = without_binary_line(self.head) if self.unreadable.are_skipped else self.head
        return decoder_for(head, _CURE, self._encoding)

    def _decoded(self) -> Iterator[tuple[str, bool]]:
        """Each chunk's text, and whether it stands for a pause."""
        lines = io.IncrementalNewlineDecoder(self._decoder(), translate=True)
        for chunk in chain(self._chunks, [None]):
            try:
                yield lines.decode(chunk or b"", final=chunk is None), chunk == b""
            except UnicodeError:
                raise InputError(f"it is not in {self._encoding}; change --encoding") from None

    def _raw_chunks(self) -> Iterator[bytes]:
        if self.is_pipe:
            return self._piped_chunks()
        return iter(lambda: self._file.read(_CHUNK), b"")

    def _piped_chunks(self) -> Iterator[bytes]:
        for chunk in arrivals(self._file, _CHUNK):
            if self._on_piped:
                self._on_piped(chunk)
            yield chunk


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first line at least, and all the chunks again."""
    head, taken = b"", []
    for chunk in filter(None, chunks):
        head += chunk
        taken.append(chunk)
        text = head.lstrip()
        if len(head) >= _HEAD or b"\n" in text or b"\r" in text or head.startswith(_GZIP):
            break
    return head[:_HEAD], chain(taken, chunks)


def _unzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The members of a gzip stream, one after another, in chunks of bounded size."""
    member = zlib.decompressobj(wbits=31)
    for chunk in chunks:
        if not chunk:
            yield chunk
        plain = b""
        while chunk or (len(plain) == _CHUNK and not member.eof):
            if member.eof:
                if not (chunk := chunk.lstrip(b"\0")):  # tapes and block devices pad with zeros
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                plain = member.decompress(chunk, _CHUNK)
            except zlib.error:
                raise InputError("its gzip data are damaged; compress it again") from None
            chunk = member.unused_data if member.eof else member.unconsumed_tail
            if plain:
                yield plain
    if not member.eof:
        raise InputError("its gzip data are cut short; give the whole file")
