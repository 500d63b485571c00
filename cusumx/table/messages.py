"""What ``detect`` and ``segment`` both say of a table's files and of its series."""

import re
from collections.abc import Callable

import numpy as np

from cusumx.core.arrays import Ints
from cusumx.errors import counted, quoted
from cusumx.table.batch import Label, Position, Remark


class FileRemarks:
    """Holds the remarks on several files, so that like ones can be said once, with a count.

    Remarks are alike if they differ only in their numbers.
    """

    def __init__(self) -> None:
        self._firsts: dict[str, str] = {}
        self._files: dict[str, dict[str, None]] = {}

    def on(self, file: str) -> Remark:
        """What takes the remarks on one `file`."""

        def hold(text: str) -> None:
            kind = re.sub(r"\d[\d,]*", "0", text)
            self._firsts.setdefault(kind, text)
            self._files.setdefault(kind, {})[file] = None

        return hold

    def pass_on(self, remark: Remark) -> None:
        """Say the first remark of each kind, with its file and the number of the others."""
        for kind, text in self._firsts.items():
            first, *others = self._files[kind]
            more = f" (and likewise {counted(len(others), 'more file')})" if others else ""
            remark(with_file(text, first + more))


def with_file(remark: str, file: str) -> str:
    """A `remark` with the name of the `file` that it is about, after its "Note:" or "Warning:"."""
    return remark.replace(": ", f": {file}: ", 1)


def named(column: str, label: Label) -> str:
    """A series, as a message calls it."""
    what = f"column {quoted(column)}" if column else "the rows"
    cells = ", ".join(quoted(cell) for cell in label if cell)
    return f"{what} of {cells}" if cells else what


def once_for_all(remarks: list[str]) -> list[str]:
    """The first of some like remarks on different series, with the number of the others."""
    if len(remarks) < 2:
        return remarks
    return [f"{remarks[0]} The same goes for {len(remarks) - 1:,} more series."]


def dead_feed(name: str, present: Ints, count: int, where: Callable[[int], Position]) -> str | None:
    """A warning if `count` values end in a gap that is longer than any among those `present`."""
    if not len(present):
        return None
    gap = count - 1 - present[-1]
    if gap < np.diff(present).max(initial=3):
        return None
    row, time = where(int(present[-1]) + 1)
    since = f"row {row} ({time})" if time else f"row {row}"
    return (
        f"Warning: in {name}, every value from {since} on is missing, "
        f"{gap:,} in all; has its feed stopped?"
    )
