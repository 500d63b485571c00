"""What ``detect`` prints."""

import json
import math
from collections.abc import Callable

from cusumx.core.arrays import Floats
from cusumx.report.detection_figure import Sketch
from cusumx.report.wording import counted, figure, line
from cusumx.table.reader import Batch
from cusumx.text import printable
from cusumx.watch.columns import Column, Finding

_KEYS = ("column", "row", "time", "change_row", "change_time", "kind", "log10_statistic")
_HEADER = ("column", "change", "began", "alarm", "median before", "median after")


class Detection:
    """Prints findings as they come, and keeps what the summary and the figure need."""

    def __init__(
        self, out: Callable[[str], object], err: Callable[[str], object], as_json: bool, plot: bool
    ) -> None:
        self._out, self._err, self._as_json, self.wants_traces = out, err, as_json, plot
        self._columns: list[Column] = []
        self._widths: list[int] = []
        self._earlier_rows = self._earlier_missing = self.alarms = 0
        self.sketch: Sketch | None = None

    def begin(self, columns: list[Column], time: str) -> None:
        self._columns = columns
        self._earlier_rows, self._earlier_missing = columns[0].stream.seen, self._missing()
        if self.wants_traces:
            self.sketch = Sketch(columns, time)

    def rows(self, batch: Batch, traces: list[Floats], findings: list[Finding]) -> None:
        if findings:
            self._out("\n".join((_json_lines if self._as_json else self._table_lines)(findings)))
            self.alarms += len(findings)
        if self.sketch:
            self.sketch.add(batch, traces, findings)

    def remark(self, text: str) -> None:
        self._err(printable(text))

    def summarise(self) -> None:
        """Say what was found in how much, and how often chance alone raises an alarm."""
        (self._err if self._as_json else self._out)(self._summary())

    def _summary(self) -> str:
        if not self._columns:
            return "No rows yet."
        stream, width = self._columns[0].stream, len(self._columns)
        rows, missing = stream.seen - self._earlier_rows, self._missing() - self._earlier_missing
        new = "new " if self._earlier_rows else ""
        found = counted(self.alarms, "change") if self.alarms else "No change"
        text = f"{found} found in {counted(rows * width - missing, new + 'observation')}"
        details = [f"{counted(rows, 'row')} of {width} columns"] * (width > 1)
        details += [f"{missing:,} missing, skipped"] * (missing > 0)
        details += [f"after {counted(self._earlier_rows, 'row')} seen before"] * bool(new)
        text += f" ({'; '.join(details)})." if details else "."
        roughly = "about " if stream.settings.transform != "none" else ""
        arl = stream.plan.arl
        text += f"\nChance alone gives {roughly}one false alarm in {figure(arl)} observations"
        if width > 1:
            text += f" a column, so one in {figure(arl / width)} rows for the {width} combined"
        return text + "."

    def _missing(self) -> int:
        return sum(column.stream.missing for column in self._columns)

    def _table_lines(self, findings: list[Finding]) -> list[str]:
        """Later rows are not known yet, so the columns widen when they must."""
        rows = [_HEADER] * (not self._widths) + [_cells(found) for found in findings]
        needed = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        self._widths = list(map(max, needed, self._widths or needed))
        return [line(row, "<<<<>>", self._widths) for row in rows]


def _json_lines(findings: list[Finding]) -> list[str]:
    return [json.dumps({key: getattr(found, key) for key in _KEYS}) for found in findings]


def _cells(found: Finding) -> tuple[str, ...]:
    def when(row: int, time: str | None) -> str:
        return f"{printable(time)} (row {row})" if time else f"row {row}"

    medians = found.before, found.after
    # Enough digits to tell them apart.
    digits = next((d for d in range(4, 13) if len({figure(m, d) for m in medians}) == 2), 4)
    return (
        printable(found.column),
        found.kind,
        when(found.change_row, found.change_time),
        when(found.row, found.time),
        *("-" if math.isnan(median) else figure(median, digits) for median in medians),
    )
