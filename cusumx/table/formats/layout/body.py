"""The rows under a heading: which of them are data, and whether they fit the table."""

import re

from cusumx.errors import quoted
from cusumx.table.batch import Remark
from cusumx.table.cells.kinds import content_of
from cusumx.table.cells.recognising import CLOCK, is_meridiem
from cusumx.table.cells.spelling import is_total
from cusumx.table.formats.layout.heading import Heading, is_comment, is_data, is_prose
from cusumx.table.formats.layout.records import Record, records
from cusumx.table.sources.unreadable import UnreadableLines

_COUNT = re.compile(r"\(?\d+ rows?\b.*")  # a database client's last line
_FOOTER = 200  # lines, at most


class Body:
    """Sifts the rows of one table. Messages call a row a `noun`.

    Unless the table is `growing`, prose after its last row of data is a footer. Call `end` for
    that.
    """

    def __init__(
        self, heading: Heading, delimiter: str, noun: str, remark: Remark, growing: bool
    ) -> None:
        self._growing, self._footer = growing, list[Record]()
        self._heading, self._delimiter, self._noun, self._remark = heading, delimiter, noun, remark
        self._width, self._noted = len(heading.names), set[str]()
        above = [row for _, row in heading.title + heading.header]
        self._above = {_bare(row) for row in above if not is_data(row, heading.contents)}
        self._names = _bare(heading.header[0][1]) if heading.header else None
        self._sign = max(self._names or [""], key=len)

    def is_plain(self, text: str) -> bool:
        """Whether these lines surely hold neither a comment nor the header again."""
        marks = [mark for mark in "#%/;!*" if mark in text and mark != self._delimiter]
        has_comment = any(text.startswith(mark) or f"\n{mark}" in text for mark in marks)
        return not (self._footer or has_comment or (self._sign and self._sign in text))

    def may_end_in_footer(self, text: str) -> bool:
        """Whether the last lines of `text` would be a footer if the table ended with them."""
        last_lines = "\n".join(text.rsplit("\n", _FOOTER + 2)[-_FOOTER - 2 :])
        rows, _ = records(last_lines, self._delimiter, 1)
        return not self._growing and self._footer_start(rows) < len(rows)

    def sift(
        self, rows: list[Record], plain: bool = False, unreadable: UnreadableLines | None = None
    ) -> tuple[list[Record], str | None]:
        """The rows of data, padded to the full width, up to one that is refused; and why it is.

        None is refused if `unreadable` lines are skipped.
        """
        if not plain:
            rows = self._without_notes(rows)
        if rows and len(rows[-1][1]) < self._width and _COUNT.fullmatch(rows[-1][1][0].strip()):
            self._note(rows[-1][0], "counts the rows")
            rows = rows[:-1]
        if not self._growing:
            rows = self._without_footer(self._footer + rows)
        fitting: list[Record] = []
        for line, row in rows:
            if len(row) == self._width or not (problem := self._fit(row, line)):
                fitting.append((line, row))
            elif unreadable and unreadable.are_skipped:
                unreadable.skip(line, f"{self._noun} {line} {problem}")
            else:
                return fitting, f"{self._noun} {line} {problem}"
        return fitting, None

    def end(self) -> None:
        """Note that no more rows will come."""
        if self._footer:
            line, row = self._footer[0]
            text = quoted(self._delimiter.join(row).strip(f" {self._delimiter}"))
            self._remark(f"Note: took {self._noun} {line}, {text}, and any after it as a footer.")

    def _without_footer(self, rows: list[Record]) -> list[Record]:
        """Hold back what would be a footer if the table ended here."""
        start = self._footer_start(rows)
        self._footer = rows[start:]
        return rows[:start]

    def _footer_start(self, rows: list[Record]) -> int:
        """The place of the first of the last `rows` that would be a footer, or else their count."""
        start, contents = len(rows), self._heading.contents
        for place in reversed(range(len(rows))):
            row = rows[place][1]
            if len(rows) - place > _FOOTER:
                start = len(rows)
            if len(rows) - place > _FOOTER or is_data(row, contents):
                break
            if is_prose(row, contents) and not any(map(is_total, row)):
                start = place
        return start

    def _without_notes(self, rows: list[Record]) -> list[Record]:
        """Leave out comments, and the headings of further exports that were joined to this one."""
        kept: list[Record] = []
        contents = self._heading.contents
        for line, row in rows:
            if (bare := _bare(row)) in self._above:
                self._note(line, "repeats the heading")
                # The next export's title may differ from the first one's.
                for _ in self._heading.title if bare == self._names else ():
                    if kept and not self._has_data(kept[-1][1]):
                        kept.pop()
            elif is_comment(row) and not is_data(row, contents):
                self._note(line, "is a comment")
            else:
                kept.append((line, row))
        return kept

    def _has_data(self, row: list[str]) -> bool:
        contents = self._heading.contents
        return is_data(row, contents[: len(row)]) if len(row) > 1 else is_data(row, contents)

    def _note(self, line: int, what: str, part: str = "") -> None:
        if what not in self._noted:
            self._noted.add(what)
            self._remark(
                f"Note: left out {part}{self._noun} {line}, which {what}, and any like it."
            )

    def _fit(self, row: list[str], line: int) -> str | None:
        """Pad a short row with missing values, or say why the row does not fit."""
        extra = "".join(row[self._width :]).strip()
        if is_total(extra) and "" in row[: self._width]:  # the word stands outside the table
            row[row.index("")] = extra
        elif (
            self._delimiter == " "
            and self._heading.width == self._width
            and extra.isalpha()
            and is_data(row[: self._width], self._heading.contents)
        ):
            self._note(line, "has a remark after its last cell", "the end of ")
        elif extra:
            return (
                f"has {len(row)} cells, but the table has {self._width}; put quotes around a cell "
                f"that holds {quoted(self._delimiter)}, or pass another --delimiter"
            )
        if len(row) == 1 and content_of(row[0]) in ("text", "quantity") and not is_total(row[0]):
            return f"is {quoted(row[0])}, not a row of {self._width} cells; correct it or remove it"
        row += [""] * (self._width - len(row))
        return None


def _bare(row: list[str]) -> tuple[str, ...]:
    """A row without the byte-order mark of a joined file, or the time that sar stamps on names."""
    if len(row) > 3 and CLOCK.fullmatch(row[0]):
        row = row[1 + is_meridiem(row[1]) :]
    return tuple(cell.strip(' \t\ufeff"') for cell in row)
