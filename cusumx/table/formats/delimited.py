"""Text tables: CSV and its relatives, and one number a line."""

import re
import time
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import WIDEST, Cells
from cusumx.table.formats import cutting
from cusumx.table.formats.layout.body import Body
from cusumx.table.formats.layout.delimiter import delimiter_of
from cusumx.table.formats.layout.heading import Heading, heading_of, is_data
from cusumx.table.formats.layout.records import Record, records, stray_quote
from cusumx.table.formats.layout.row_names import with_row_names
from cusumx.table.formats.reader import Block, FileReader, NoData
from cusumx.table.sources.pipe import PAUSE
from cusumx.table.sources.source import MAX_LINE, Source
from cusumx.text import UNDIVIDED

MAX_EMPTY = 1_100_000  # lines beyond one for each row; a spreadsheet can leave 1,048,576

_SAMPLE_LINES = 200
_SAMPLE_SIZE = 50_000  # characters, which fewer lines may fill
_FEWEST_LINES = 5
_FILLED = re.compile(r"\S.*\n")


class Delimited(FileReader):
    """The layout is judged from the first lines."""

    noun, is_whole = "line", False

    @staticmethod
    def recognises(source: Source) -> bool:
        return True

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        self._source, self._hints, self._remark = source, hints, remark
        self._texts = _skipping(source.texts(), hints.skip or 0)
        self._head, self._heading = self._look_ahead()
        heading = self._heading
        self.names, self.has_header = heading.names, bool(heading.header)
        self.other_names = [row for _, row in heading.header]
        self.is_wordy = self.delimiter in (" ", UNDIVIDED) and "text" in heading.contents
        self._body = Body(heading, self.delimiter, self.noun, remark, source.growing)
        self._line, self._rows = heading.first_line, 0
        self._held, self._warned = "", False  # the text of a row whose quote is still open
        for note in heading.notes(self.noun):
            remark(note)

    def blocks(self) -> Iterator[Block]:
        for more in chain([self._head.split("\n", self._line - 1)[-1]], self._texts):
            text, self._held = self._held + more, ""
            plain = self._body.is_plain(text)
            if plain and (block := self._cut_quickly(text)):
                yield block
            else:
                yield from self._cut_carefully(text, plain)
            _check_empty(self._line - 2 * self._rows)
            if not more and self._held.count("\n") > 2 * _FEWEST_LINES:
                self._warn_of_open_quote()
        while self._held and self._source.unreadable.are_skipped and not self._source.growing:
            text, self._held = self._without_line(self._held, self._line, self._line), ""
            yield from self._cut_carefully(text, plain=False)
        if self._held and not self._source.growing:
            raise self._never_closes()
        if self._held:
            self._warn_of_open_quote()
        self._body.end()

    def _look_ahead(self) -> tuple[str, Heading]:
        """Enough text to judge by. A pipe is not waited for once it has given a row of data."""
        head, filled, began = "", 0, None
        for text in self._texts:
            head += text
            began = began or (time.monotonic() if head else None)
            filled += len(list(islice(_FILLED.finditer(text), _SAMPLE_LINES)))
            if filled >= _SAMPLE_LINES or len(head) > _FEWEST_LINES * MAX_LINE:
                break
            _check_empty(head.count("\n") - 2 * filled)
            late = began and self._source.is_pipe and time.monotonic() - began >= PAUSE
            if late and (heading := self._judge(head)):
                return head, heading
        if heading := self._judge(head):
            return head, heading
        used = records(head, self.delimiter, 1)[1]
        if 0 < used < head.count("\n") and self._source.unreadable.are_skipped:
            head = self._without_line(head, 1, used + 1)
            if heading := self._judge(head):
                return head, heading
            used = records(head, self.delimiter, 1)[1]
        if used < head.count("\n") - 1:
            self._line, self._held = used + 1, head.split("\n", used)[-1]
            raise self._never_closes()
        if filled > _FEWEST_LINES:
            raise InputError(
                f"no numbers in its first lines, which begin {quoted(head.strip()[:80])}; "
                "give a table with a column of numbers, or pass its --delimiter; "
                "a log can be read with --pattern"
            )
        raise NoData

    def _judge(self, head: str) -> Heading | None:
        """The heading, judged from the first lines, or from many more if those hold no data."""
        ends = [found.end() for found in islice(_FILLED.finditer(head), 50 * _SAMPLE_LINES)]
        count = min(len(ends), _SAMPLE_LINES)
        while count > _FEWEST_LINES and ends[count - 1] > _SAMPLE_SIZE:
            count = max(_FEWEST_LINES, count // 2)
        if not count:
            return None
        heading = self._heading_of(head[: ends[count - 1]])
        return heading or (self._heading_of(head[: ends[-1]]) if count < len(ends) else None)

    def _heading_of(self, sample: str) -> Heading | None:
        delimiter, line = self._hints.delimiter, 1
        if declared := re.match(r'"?sep=([^"\n])"?.*\n', sample):  # Excel's own line
            delimiter, sample, line = delimiter or declared[1], sample[declared.end() :], 2
        squeezed = re.sub("\n{100,}", "\n", sample)
        self.delimiter = delimiter or delimiter_of(squeezed, self._hints.decimal, line)
        rows = with_row_names(
            records(sample, self.delimiter, line)[0], sample, self.delimiter, line
        )
        heading = heading_of(rows, self._hints.skip is not None)
        above = heading.title + heading.header if heading else rows
        if problem := self._first_stray(sample, line, above):
            raise InputError(problem[1])
        return heading

    def _cut_quickly(self, text: str) -> Block | None:
        """The block of a `text` whose lines are all plain, full rows, or else None."""
        if not (text and self.delimiter.isascii()) or (self.delimiter == " " and "\t" in text):
            return None
        data = np.frombuffer(text.encode(errors="replace"), np.uint8)
        count, width = int(np.count_nonzero(data == ord("\n"))), len(self.names)
        if (ends := cutting.cut(data, self.delimiter, count, width)) is None:
            return None
        if self._body.may_end_in_footer(text):
            return None

        def column(place: int) -> Cells:
            if (texts := cutting.gather(data, ends, place, width, WIDEST)) is not None:
                return texts
            spans = zip(
                ends[place::width].tolist(), ends[place + 1 :: width].tolist(), strict=False
            )
            return [data[a + 1 : b].tobytes().decode().strip('"') for a, b in spans]

        self._line, self._rows = self._line + count, self._rows + count
        return Block(np.arange(self._line - count, self._line), column)

    def _cut_carefully(self, text: str, plain: bool) -> Iterator[Block]:
        if text.isspace():
            self._line += text.count("\n")
            return
        if '"' in text and self._source.unreadable.are_skipped:
            text = self._without_open_quotes(text)
        rows, used = records(text, self.delimiter, self._line)
        stray = self._first_stray(text, self._line, rows) if used > len(rows) else None
        rows, problem = self._body.sift(
            rows[: stray[0]] if stray else rows, plain, self._source.unreadable
        )
        yield Block.of(rows)
        if problem := problem or (stray[1] if stray else None):
            raise InputError(problem)
        if used > len(rows) and '"' in text:
            self._look_for_swallowed_rows(rows)
        self._held = text.split("\n", used)[-1] if used < text.count("\n") else ""
        self._line, self._rows = self._line + used, self._rows + len(rows)
        if len(self._held) > MAX_LINE:
            raise self._never_closes()

    def _without_open_quotes(self, text: str) -> str:
        """The `text` less each line whose open quote ends badly, or would take in a row of data."""
        while True:
            rows, used = records(text, self.delimiter, self._line)
            if used > len(rows) and (stray := self._first_stray(text, self._line, rows)):
                text = self._without_line(text, self._line, rows[stray[0]][0])
                continue
            taken_in = text.split("\n")[used + 1 : -1]
            alone = (records(f"{line}\n", self.delimiter, 1)[0] for line in taken_in)
            if not any(own and is_data(own[0][1], self._heading.contents) for own in alone):
                return text
            text = self._without_line(text, self._line, self._line + used)

    def _without_line(self, text: str, first: int, line: int) -> str:
        """Skip a `line` that opens a quote, by emptying it in a `text` that begins on `first`."""
        self._source.unreadable.skip(line, f"line {line} opens a quote that it does not close")
        lines = text.split("\n")
        lines[line - first] = ""
        return "\n".join(lines)

    def _first_stray(self, text: str, line: int, rows: list[Record]) -> tuple[int, str] | None:
        """The first row with a quote that takes in line breaks and then ends badly."""
        lines = text.split("\n") if '"' in text else []
        for place, (start, row) in enumerate(rows if lines else ()):
            if breaks := "".join(row).count("\n"):
                own = "\n".join(lines[start - line : start - line + breaks + 1]) + "\n"
                if (within := stray_quote(own, self.delimiter)) is not None:
                    return place, (
                        f"line {start + within} opens a quote that runs on to line "
                        f"{start + breaks} and ends badly; close it, or remove it"
                    )
        return None

    def _look_for_swallowed_rows(self, rows: list[Record]) -> None:
        """Warn if two stray quotes have made one proper cell out of all the rows between them."""
        for line, row in rows:
            inside = "".join(cell for cell in row if "\n" in cell).split("\n")[1:]
            cells = [part.split(self.delimiter) for part in inside]
            if inside and all(is_data(part, self._heading.contents) for part in cells):
                self._remark(
                    f"Warning: line {line} opens a quote that takes in what look like rows, down "
                    f"to line {line + len(inside)}; they are read as one cell."
                )
                return

    def _never_closes(self) -> InputError:
        line = self._line + (stray_quote(self._held, self.delimiter) or 0)
        return InputError(f"line {line} opens a quote that never closes; close it")

    def _warn_of_open_quote(self) -> None:
        if not self._warned:
            self._warned = True
            self._remark(
                f"Warning: line {self._line} opens a quote; the rows wait until it closes."
            )


def _skipping(texts: Iterator[str], count: int) -> Iterator[str]:
    """The `texts` with the first `count` lines emptied, so that the rest keep their numbers."""
    for text in texts:
        if skipped := min(count, text.count("\n")) if count else 0:
            text, count = "\n" * skipped + text.split("\n", skipped)[-1], count - skipped
        yield text


def _check_empty(lines: int) -> None:
    if lines > MAX_EMPTY:
        raise InputError(f"it has over {MAX_EMPTY:,} empty lines; remove them")
