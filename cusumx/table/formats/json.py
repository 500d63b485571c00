"""JSON Lines, and whole documents, which may stand in a JavaScript assignment or call."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import numpy as np

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.exploding import KEY, Explosion, Flat, too_deep
from cusumx.table.formats.reader import BLOCK, Block, FileReader, NoData
from cusumx.table.sources.source import Source

# Numbers stay text, so that times are shown as the file has them and no integer is too long.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_NUMERIC_DECODER = json.JSONDecoder(strict=False)
_SCRIPT = re.compile(r"\s*(?:(?:export\s+)?(?:var|let|const)\s+)?[\w$.]+\s*[=(]\s*(?=[{\[])")
# Lines of a log may begin with a bracket too, as in "[12:30] 5".
_OPENING = re.compile(r'\{\s*("|$)|\[\s*([{\["]|\]\s*$|$|(-?\d[\d.eE+-]*|null|NaN)\s*,\s*[-\dnN"])')
_PATIENCE = 10_000  # records in which to look for a key that the user named
_FILLED = re.compile(r"\S.*")
_VISIBLE = re.compile(r"[^\s\ufeff]")


def parsed(text: str, line: int = 1) -> Any:
    """The value of `text`, which begins on `line`."""
    with _refusing_faults(line):
        return _DECODER.decode(text)


def documents_in(text: str) -> Iterator[Any]:
    """Each of the values that follow one another in `text`, with its numbers as numbers."""
    text, end = _without_script(text), 0
    while following := _VISIBLE.search(text, end):
        with _refusing_faults(1):
            document, end = _NUMERIC_DECODER.raw_decode(text, following.start())
        yield document


@contextmanager
def _refusing_faults(line: int) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        raise InputError(
            f"line {line + error.lineno - 1}, character {error.colno}, is not valid JSON "
            f"({cause}); correct it, or export it again"
        ) from None
    except ValueError:
        raise InputError("its JSON has a number with thousands of digits; correct it") from None
    except RecursionError:
        raise too_deep() from None


def _without_script(text: str) -> str:
    """JSON with any JavaScript around it blanked, so that positions in messages hold."""
    if script := _SCRIPT.match(text[:1000]):
        return re.sub(r"\S", " ", script[0]) + text[script.end() :].rstrip(" \t\n);")
    return text


def _is_part_of_record(opening: str) -> bool:
    """Whether the first line is a record that has lost its start, or its end within a string."""
    first, line_break, rest = opening.partition("\n")
    if first.startswith('{"'):
        has_open_string = re.sub(r"\\.", "", first).count('"') % 2 == 1
        return bool(line_break) and has_open_string and "[" not in first
    return first[:1] not in "{[" and first.rstrip().endswith("}") and rest.startswith('{"')


def _goes_on(first: str, rest: str) -> bool:
    """Whether a `first` line that is not whole JSON begins a document, and is no broken record."""
    lines = [found[0] for found in islice(_FILLED.finditer(rest), 2)]
    if not (lines and first.rstrip().endswith(("[", "{", ":", ","))):
        return False
    try:
        is_record = isinstance(parsed(lines[0]), dict)
    except InputError:
        return True
    return not is_record or lines[-1].startswith((",", "]", "}"))


class _Json(FileReader):
    """A reader of JSON, whose columns are those that an `Explosion` has met."""

    has_open_columns = True

    def __init__(self, explosion: Explosion, remark: Remark) -> None:
        self.names = list(explosion.names)
        self.inherited = [at for at, name in enumerate(self.names) if name in explosion.inherited]
        self.defaults = Hints(by=(KEY,) if explosion.stacked else ())
        for note in explosion.notes():
            remark(note)

    def _block(self, rows: Sequence[Flat], lines: Sequence[int]) -> Block:
        """Some rows as a block. A key that a row lacks is a missing value."""
        return Block(
            np.array(lines, np.int64), lambda at: [r.get(self.names[at], "") for r in rows]
        )


class JsonDocument(_Json):
    """The columns are the keys of all its rows."""

    noun = "record"

    @staticmethod
    def recognises(source: Source) -> bool:
        script = _SCRIPT.match(source.opening[:500])
        return bool(_OPENING.match(source.opening, script.end() if script else 0))

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        text = _without_script(
            source.whole_text("give it as JSON Lines, which may be of any length")
        )
        self._rows = (explosion := Explosion(hints.named, hints.values)).rows(parsed(text))
        if not explosion.names or (
            len(self._rows) == 1 and text.lstrip()[0] == "{" and not hints.named
        ):
            raise NoData("its JSON holds no records; give an array of them")
        super().__init__(explosion, remark)

    def blocks(self) -> Iterator[Block]:
        for start in range(0, len(self._rows), BLOCK):
            rows = self._rows[start : start + BLOCK]
            yield self._block(rows, range(start + 1, start + 1 + len(rows)))


class JsonLines(_Json):
    """The columns are the keys of the first lines. A line that is an array is one row."""

    noun, is_whole = "line", False

    @staticmethod
    def recognises(source: Source) -> bool:
        first, _, rest = source.opening.replace("\r", "\n").partition("\n")
        if source.unreadable.are_skipped and _is_part_of_record(source.opening):
            return True
        if not (re.match(r'\{\s*["}]', first) or (first[:1] == "[" and _OPENING.match(first))):
            return False
        try:
            record = parsed(first)
        except InputError:  # a faulty or unfinished record, or the start of a longer document
            if first[0] != "{" or _goes_on(first, rest):
                return False
            return rest.lstrip("\n").startswith("{") or (source.growing and "[" not in first)
        return bool(rest.strip()) or (first[0] == "{" and len(Explosion().rows(record)) < 2)

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        self._unreadable = source.unreadable
        self._explosion = explosion = Explosion(hints.named, hints.values)
        self._parts, self._rows, self._lines = self._read(source.texts()), list[Flat](), list[int]()
        for rows, lines in self._parts:
            self._rows += rows
            self._lines += lines
            found = explosion.names and {*map(str.casefold, explosion.names)}.issuperset(
                explosion.wanted
            )
            if found or len(self._lines) > _PATIENCE:
                break
        if not explosion.names:
            raise NoData
        super().__init__(explosion, remark)

    def blocks(self) -> Iterator[Block]:
        for rows, lines in chain([(self._rows, self._lines)], self._parts):
            yield self._block(rows, lines)

    def _read(self, texts: Iterator[str]) -> Iterator[tuple[list[Flat], list[int]]]:
        """The rows of each text, with their lines. Those before a faulty one come first."""
        first, kind = 1, None
        for text in texts:
            rows, lines, line, counted = list[Flat](), list[int](), first, 0
            self._explosion.cells = 0
            try:
                for found in _FILLED.finditer(text):
                    line, counted = line + text.count("\n", counted, found.start()), found.start()
                    if (record := self._record(found[0], line, kind)) is None:
                        continue
                    kind = type(record)
                    is_a_row = isinstance(record, list) and not any(
                        isinstance(x, dict) for x in record
                    )
                    rows += self._explosion.rows([record] if is_a_row else record)
                    lines += [line] * (len(rows) - len(lines))
            except InputError:
                yield rows, lines
                raise
            yield rows, lines
            self._unreadable.check_so_far()
            first += text.count("\n")

    def _record(self, text: str, line: int, kind: type | None) -> Any:
        """The record on a `line`, which must be of any earlier one's `kind`; None if skipped."""
        try:
            record = parsed(text.lstrip("\ufeff"), line)
        except InputError as fault:
            reason = str(fault)
        else:
            if isinstance(record, kind or (dict, list)):
                return record
            reason = f"line {line} is {quoted(text)}, not a record; remove it"
        self._unreadable.skip(line, reason)
        return None
