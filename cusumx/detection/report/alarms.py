"""Printing the alarms of ``detect`` as a table or as JSON, whichever mode found them."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change
from cusumx.detection.names import NO_DATA
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.request import Receipt
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.report.sketch import Sketch
from cusumx.errors import counted
from cusumx.table.batch import Batch
from cusumx.text import printable
from cusumx.wording import digits_to_tell_apart, figure, line, signed, width_of

_DETAILED_SKETCHES = 20  # series, beyond which a sketch keeps fewer points, to save memory


class AlarmReport(ABC):
    """Prints alarms as they come, and keeps what a figure needs if one is wanted."""

    header: tuple[str, ...]  # of the table's columns, after the labels
    align: str  # "<" or ">" for each of those columns

    def __init__(
        self,
        out: Callable[[str], object],
        err: Callable[[str], object],
        json_lines: bool,
        plot: bool,
    ) -> None:
        self._out = out
        self._err = err
        self._json_lines = json_lines
        self.wants_values = plot
        self._widths: list[int] = []
        self._waiting: list[LocatedChange] = []
        self.sketches: dict[Series, Sketch] = {}

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        if series not in self.sketches:
            first = series.stream.seen - len(values)
            is_one_of_many = len(self.sketches) >= _DETAILED_SKETCHES
            self.sketches[series] = Sketch(first, is_one_of_many)
        self.sketches[series].add(batch, values, trace)

    def hits(self, hits: list[LocatedChange], may_wait: bool, receipt: Receipt | None) -> None:
        if self.wants_values:
            for hit in hits:
                if hit.change.kind != NO_DATA:  # which shows as a gap
                    self.sketches[hit.series].changes.append(hit.change)
        if self._json_lines:
            self._write([as_json(hit.finding) for hit in hits], hits, receipt)
        elif may_wait:
            self._waiting += hits
        else:
            self._print(hits, receipt)

    def flush(self, receipt: Receipt | None) -> None:
        hits, self._waiting = self._waiting, []
        if hits:
            self._print(sorted(hits, key=lambda hit: -hit.change.relative_size), receipt)

    def forget(self) -> None:
        self.sketches.clear()

    def remark(self, text: str) -> None:
        self._err(printable(text))

    @abstractmethod
    def cells(self, hit: LocatedChange) -> tuple[str, ...]:
        """An alarm's line in the table, after its labels."""

    @classmethod
    def summary(cls, outcome: Outcome | None) -> str:
        """The few sentences that follow the alarms."""
        if outcome is None or not outcome.progress.series:
            return "No rows yet."
        sentences = cls.sentences(outcome)
        if outcome.skipped_lines:
            sentences.append(f"Skipped {counted(outcome.skipped_lines, 'unreadable line')}.")
        return "\n".join(printable(text) for text in sentences if text)

    @staticmethod
    @abstractmethod
    def sentences(outcome: Outcome) -> list[str]:
        """The lines of the summary of a run that has had rows. Empty ones are left out."""

    @abstractmethod
    def image(self, outcome: Outcome, suffix: str) -> bytes:
        """The figure, as the content of a file with that suffix."""

    def _print(self, hits: list[LocatedChange], receipt: Receipt | None) -> None:
        """Print alarms as lines of a table, whose columns widen when a later line needs that."""
        by = tuple(map(printable, hits[0].series.group))
        rows = [(*map(printable, hit.series.label), *self.cells(hit)) for hit in hits]
        if not self._widths:
            rows.insert(0, by + self.header)
        needed = [max(map(width_of, cells)) for cells in zip(*rows, strict=True)]
        self._widths = list(map(max, needed, self._widths or needed))
        lines = [line(row, "<" * len(by) + self.align, self._widths) for row in rows]
        if len(lines) > len(hits):
            self._out(lines.pop(0))
        self._write(lines, hits, receipt)

    def _write(self, lines: list[str], hits: list[LocatedChange], receipt: Receipt | None) -> None:
        """Write a line for each alarm: one at a time with a `receipt`, or else all at once."""
        if receipt is None:
            self._out("\n".join(lines))
            return
        for text, hit in zip(lines, hits, strict=True):
            self._out(text)
            receipt(hit)


def as_json(found: object) -> str:
    """The fields of a result. JSON has no word for a median that is infinite or unknown."""

    def plain(value: object) -> object:
        if isinstance(value, tuple):
            return list(map(plain, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps({name: plain(value) for name, value in vars(found).items()})


def when(row: int, time: str | None) -> str:
    """A place in the data."""
    return f"{printable(time)} (row {row})" if time else f"row {row}"


def before_and_after(change: Change) -> list[str]:
    """The two levels, with enough digits to tell them apart, and what they are if not medians."""
    factor, unit = {"median": (1, ""), "share": (100, "%"), "rate": (1, " a row")}[change.measure]
    levels = factor * change.before, factor * change.after
    fewest = 4 if change.measure == "median" else 2
    digits = digits_to_tell_apart(*levels, fewest=fewest)
    before, after = ("-" if math.isnan(x) else figure(x, digits) + unit for x in levels)
    if change.is_seasonal:
        before += " (usual at this time)"
    if change.latest_after:
        after += f" (last {change.latest_after:,})"
    if change.nearest_before:
        before += f" (last {change.nearest_before:,})"
    if change.nearest_after:
        after += f" (first {change.nearest_after:,})"
    return [before, after]


def size_of(change: Change) -> str:
    """How far the level moved, and as a share of it if it is clear of 0; or the spread's factor."""
    if change.is_of_spread:
        ratio = change.spread_after / (change.spread_before or math.nan)
        return "-" if math.isnan(ratio) else f"×{figure(ratio, 2)}"
    if math.isnan(shift := change.after - change.before):
        return "-"
    if change.measure == "share":
        return f"{signed(100 * shift, 2)} points"
    text = signed(shift, 3)
    # A share means nothing for a level near 0, or for one such as a temperature that is negative.
    is_clear_of_zero = change.before > change.spread_before and change.after >= 0
    if (is_clear_of_zero or (change.measure == "rate" and change.before)) and math.isfinite(shift):
        text += f" ({_percentage(100 * (shift / change.before))})"
    return text


def _percentage(value: float) -> str:
    """To two digits, or as many more as tell a fall of nearly everything from one of all."""
    if -100 < value < -99:
        return f"{max(value, -99.9999):.{min(4, 1 - math.floor(math.log10(100 + value)))}f}%"
    return f"{signed(value, 2)}%"
