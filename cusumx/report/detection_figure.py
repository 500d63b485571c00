"""The figure of ``detect``, gathered in bounded memory as the rows pass."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.errors import InputError
from cusumx.report.drawing import COLOURS, GUIDE, Layout, drawing, plain
from cusumx.report.wording import counted, figure
from cusumx.table.reader import Batch
from cusumx.watch.columns import Column, Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "pdf", "svg")

_MOST_COLUMNS = 20
_BINS = 4000  # about two a pixel
_CROWDED = 60  # alarms, beyond which their lines would hide the series


class _Envelope:
    """The least and the greatest value in each bin of rows. Bins widen as the rows grow many."""

    def __init__(self, first_row: int) -> None:
        self._first, self._next, self.width = first_row, first_row, 1
        self._parts: list[Floats] = [np.empty((3, 0))]
        self._size = 0

    def add(self, values: Floats) -> None:
        values = np.where(np.abs(values) < 1e300, values, np.nan)
        self._parts.append(np.stack([np.arange(len(values)) + self._next, values, values]))
        self._next, self._size = self._next + len(values), self._size + len(values)
        if self._size > _BINS:
            self.bins()

    def bins(self) -> Floats:
        """The first row, the least value and the greatest value of each bin that has any."""
        while self._next - self._first > _BINS * self.width:
            self.width *= 2
        merged = np.hstack(self._parts)
        rows, low, high = merged[:, ~np.isnan(merged[1])]
        starts = np.flatnonzero(np.diff((rows - self._first) // self.width, prepend=-1))
        reduced = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        self._parts, self._size = [np.stack([rows[starts], *reduced])], 0
        return self._parts[0]

    def draw(self, axes: "Axes", colour: str) -> None:
        rows, low, high = self.bins()
        if self.width == 1:
            axes.plot(rows, low, color=colour, linewidth=1.1 if len(rows) < 500 else 0.6)
        else:
            joined = np.fmin(low, np.roll(high, 1)), np.fmax(high, np.roll(low, 1))
            joined[0][:1], joined[1][:1] = low[:1], high[:1]
            axes.fill_between(rows, *joined, color=colour, linewidth=0.5, step="post")


class Sketch:
    """Each column's series over its statistic, for the rows of this call."""

    def __init__(self, columns: list[Column], time: str) -> None:
        if len(columns) > _MOST_COLUMNS:
            raise InputError(f"--plot draws at most {_MOST_COLUMNS} columns; choose fewer")
        self._columns, self._time = columns, time
        self._first = self._next = columns[0].stream.seen + 1
        self._envelopes = [_Envelope(self._first) for _ in range(2 * len(columns))]
        self._alarms: dict[str, list[tuple[int, int]]] = {column.name: [] for column in columns}
        self._times: list[str] = []  # of every `_stride`-th row
        self._stride = 1

    def add(self, batch: Batch, traces: list[Floats], findings: list[Finding]) -> None:
        """The next rows."""
        for place, (values, trace) in enumerate(zip(batch.values, traces, strict=True)):
            self._envelopes[2 * place].add(values)
            self._envelopes[2 * place + 1].add(np.log10(np.clip(trace, 0.1, 1e300)))
        for found in findings:
            self._alarms[found.column].append((found.change_row, found.row))
        self._times += (batch.times or [])[
            (self._first - self._next) % self._stride :: self._stride
        ]
        self._next += len(batch)
        while len(self._times) > _BINS:
            self._times, self._stride = self._times[::2], 2 * self._stride

    def image(self, suffix: str) -> bytes:
        """The figure, in one of `FORMATS`."""
        layout = Layout(len(self._envelopes), 1, 8.5, 1.9, footer=True)
        with drawing(layout, (suffix,)) as (canvas, panels, images):
            for place, column in enumerate(self._columns):
                self._draw(column, panels[2 * place : 2 * place + 2], self._envelopes[2 * place :])
            canvas.legend(*panels[1].get_legend_handles_labels(), loc="lower center", ncols=3)
        return images[suffix]

    def _draw(self, column: Column, panels: list["Axes"], envelopes: list[_Envelope]) -> None:
        series, statistic = panels
        plan, alarms = column.stream.plan, self._alarms[column.name]
        envelopes[0].draw(series, "tab:blue")
        envelopes[1].draw(statistic, COLOURS["ctm"])
        changes, rows = np.array(alarms).reshape(-1, 2).T
        for axes in panels:
            marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 0.9}
            marks["linewidth"] = 1 if len(alarms) < 10 else 0.6
            reach = (0, 1) if len(alarms) <= _CROWDED else (0.96, 1)
            label = "estimated change"
            axes.vlines(changes, *reach, color="0.15", linestyle="--", label=label, **marks)
            axes.vlines(rows, *reach, color="tab:red", label="alarm", **marks)
            self._label_rows(axes)
        level = math.log10(plan.threshold)
        statistic.axhline(level, linestyle=":", label="threshold", **GUIDE)
        statistic.set_ylim(max(statistic.get_ylim()[0], -1.1), level + 1)
        statistic.set_ylabel("log₁₀ statistic")
        statistic.set_title(f"{PROCEDURE_NAMES[plan.bank.procedure]} statistic")
        name = f"column {column.name}" if column.name.isdecimal() else column.name
        series.set_ylabel(plain(name, 26))
        series.set_title(
            f"{plain(name)}: {counted(len(alarms), 'alarm')} at ARL {figure(plan.arl)}"
        )

    def _label_rows(self, axes: "Axes") -> None:
        axes.set_xlim(self._first, max(self._next - 1, self._first + 1))
        axes.set_xlabel(plain(self._time) if self._times else "row")
        if self._times:
            count = max(2, min(10, 80 // (4 + min(32, max(map(len, self._times))))))
            places = np.unique(((np.arange(count) + 0.5) / count * len(self._times)).astype(int))
            for ending in ("0", "00"):  # round years, if there are about as many of them
                rounds = [i for i, time in enumerate(self._times) if time.endswith(ending)]
                places = np.array(rounds) if count / 2 <= len(rounds) <= count + 1 else places
            labels = [plain(self._times[place].strip(), 32) for place in places]
            axes.set_xticks(self._first + places * self._stride, labels)
        else:
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            axes.xaxis.set_major_formatter("{x:,.0f}")
