"""The text of a file, a gzip file or a pipe, some whole lines at a time."""

import io
import os
import select
import stat
import sys
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Self, cast

from cusumx.errors import InputError
from cusumx.text import decoder_for

MAX_LINE = 1_000_000  # characters
PAUSE = 0.25  # seconds without input, after which a pipe is idle

_CHUNK = 1 << 18  # bytes; under MAX_LINE, so a line that is too long always spans two chunks
_GZIP = b"\x1f\x8b"


class Source:
    """The input named `path`, where ``-`` is standard input. Use it in a ``with`` block.

    If a file is `growing`, a last line without a line break may be half written. It is held back,
    and `unfinished` says so.
    """

    def __init__(self, path: str, encoding: str | None = None, growing: bool = False) -> None:
        self._encoding, self._owned = encoding, path != "-"
        if not self._owned and sys.stdin is None:
            raise InputError("it is closed; pipe data in, or name a file")
        try:
            file = Path(path).open("rb") if self._owned else sys.stdin.buffer  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); give a CSV file, or -") from None
        self._file = cast(io.BufferedReader, file)
        self.is_pipe = not (self._owned and stat.S_ISREG(os.fstat(file.fileno()).st_mode))
        self.growing, self.unfinished = growing and not self.is_pipe, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owned:
            self._file.close()

    def texts(self) -> Iterator[str]:
        """Whole lines, each ended by a line feed. A pause in a pipe gives an empty text."""
        head, chunks = _peek(self._chunks())
        if head.startswith(_GZIP):
            head, chunks = _peek(_unzipped(chunks))
        decoder = decoder_for(head, "save or export it as CSV", self._encoding)
        lines = io.IncrementalNewlineDecoder(decoder, translate=True)
        rest, number = "", 1
        for chunk in chain(chunks, [None]):
            try:
                text = rest + lines.decode(chunk or b"", final=chunk is None)
            except UnicodeError:
                raise InputError(f"it is not in {self._encoding}; change --encoding") from None
            if text.find("\n") > MAX_LINE or (len(text) > MAX_LINE and "\n" not in text):
                raise InputError(f"line {number} is over 1 MB long; give one row a line")
            end = text.rfind("\n") + 1
            text, rest = text[:end], text[end:]
            number += text.count("\n")
            if text or chunk == b"":
                yield text
        if rest.strip().strip("\x1a"):
            self.unfinished = self.growing
            if not self.growing:
                yield rest.rstrip("\x1a") + "\n"

    def _chunks(self) -> Iterator[bytes]:
        """What has arrived, and nothing at each pause."""
        while True:
            ready = self._ready() if self.is_pipe else True
            if not ready:
                yield b""
            if ready is not False:
                if not (chunk := self._file.read1(_CHUNK)):
                    return
                yield chunk

    def _ready(self) -> bool | None:
        """Whether there is something to read, or None where a pipe cannot be asked."""
        try:
            return bool(select.select([self._file], [], [], PAUSE)[0])
        except (OSError, ValueError):
            return None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the beginning to know the format by, and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= 16 or b"\n" in head:
            break
    return head, chain([head], chunks)


def _unzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The members of a gzip stream, one after another, in chunks of bounded size."""
    member = zlib.decompressobj(wbits=31)
    for chunk in chunks:
        if not chunk:
            yield chunk
        plain = b""
        while chunk or (len(plain) == _CHUNK and not member.eof):
            if member.eof:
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
