"""The lines of one input that cannot be read, which ``detect`` may skip and all else refuses."""

import re
from bisect import bisect_right, insort

from cusumx.errors import InputError
from cusumx.table.batch import Remark, ReportedLines

_NAMED = 5  # lines that get a warning each; later warnings come at each power of ten
_WINDOW = 200  # successive lines, of which at most half may be unreadable
_KEPT = 10_000  # numbers of the latest such lines
_ADVICE = re.compile(r"; (?:correct it|remove it|give ).*")


class UnreadableLines:
    """Counts the lines that are skipped. Without a `remark` to warn by, none may be.

    An input that `is_live` is refused as soon as most of its latest lines are unreadable. Any other
    is judged at its end, so that an old burst in a growing log does not stop every later call.

    A growing log has its `reported` lines, which get no second warning. Nor do its warnings say how
    to mend a line, since that would add a row among those that the state has seen.
    """

    def __init__(
        self,
        remark: Remark | None = None,
        is_live: bool = False,
        reported: ReportedLines | None = None,
    ) -> None:
        self._reported = reported
        self._remark = remark
        self._is_live = is_live
        self._lines: list[int] = []  # ascending
        self._latest_reason = ""
        self._is_swamped = False
        self._rows = self._last_line = 0  # of those that were read
        self.count = 0
        self.new_count = 0  # of those that no earlier call has reported

    @property
    def are_skipped(self) -> bool:
        """Whether such lines are skipped, and not refused."""
        return self._remark is not None

    def skip(self, line: int, reason: str) -> None:
        """Leave out a `line`, or else refuse it. The `reason` names it."""
        if self._remark is None:
            raise InputError(reason)
        self.count, self._latest_reason = self.count + 1, reason
        insort(self._lines, line)
        del self._lines[:-_KEPT]
        self._is_swamped |= self._is_live and self._are_most_up_to(line)
        if self._reported:
            if not self._reported.is_new(fault := _ADVICE.sub("", reason)):
                return
            reason = f"{fault}; leave it as it is, since the state goes on without it"
        self.new_count = count = self.new_count + 1
        if count <= _NAMED:
            self._remark(f"Warning: skipped an unreadable line: {reason}.")
        elif str(count).rstrip("0") == "1":
            self._remark(f"Warning: skipped {count:,} unreadable lines so far: {reason}.")

    def note_read(self, rows: int, last_line: int) -> None:
        """Note so many `rows` that could be read."""
        self._rows, self._last_line = self._rows + rows, last_line

    def check_so_far(self) -> None:
        """Refuse a live input in which most of some successive lines were unreadable."""
        if self._is_swamped:
            raise self._refusal(f"most of its last {_WINDOW} lines are")

    def check_at_end(self) -> None:
        """Refuse an input that is mostly unreadable, as a whole or at its end."""
        if self.count > max(1, self._rows):
            raise self._refusal(f"{self.count:,} of its {self.count + self._rows:,} lines are")
        if self._lines and self._are_most_up_to(max(self._last_line, self._lines[-1])):
            raise self._refusal(f"most of its last {_WINDOW} lines are")

    def _are_most_up_to(self, line: int) -> bool:
        within = bisect_right(self._lines, line) - bisect_right(self._lines, line - _WINDOW)
        return within > _WINDOW / 2

    def _refusal(self, which: str) -> InputError:
        reason = self._latest_reason
        if self._reported:
            reason += "; if earlier calls skipped such lines, give --state another path too"
        return InputError(f"{which} unreadable, which is too many to skip: {reason}")
