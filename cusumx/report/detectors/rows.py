"""What ``detect --joint`` says and draws that differs from ``detect``."""

from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import counted, listed, option
from cusumx.monitor.rows.history import WARM_UP
from cusumx.monitor.rows.roles import NUMBER
from cusumx.report.detectors import series_panel as panel
from cusumx.report.detectors.alarm_figure import draw_statistic, mark_changes
from cusumx.report.detectors.alarms import Detection, when
from cusumx.report.detectors.sketch import Envelope
from cusumx.report.detectors.summary import guarantee_of, what_was_read
from cusumx.report.drawing import GUIDE, Grid, drawing, plain
from cusumx.report.wording import figure
from cusumx.table.batch import Batch
from cusumx.table.cells.categories import is_code
from cusumx.text import printable
from cusumx.watch.outcome import Outcome
from cusumx.watch.rows import RowSeries
from cusumx.watch.series import Hit, Series

_SHOWN = 4  # columns of an alarm, in its line and in a figure
_DRAWN = 8  # series whose columns are kept for a figure


class RowDetection(Detection):
    """Each series' sketch has the statistic, and its columns have envelopes of their own."""

    header, align = ("began", "alarm", "guarantee", "what moved"), "<<<<"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._columns: dict[Series, list[Envelope]] = {}

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        super().values(series, batch, np.full(len(values), np.nan), trace)
        if series not in self._columns and len(self._columns) < _DRAWN:
            self._columns[series] = [Envelope(self.sketches[series].first, 1600) for _ in values.T]
        for envelope, cells in zip(self._columns.get(series, ()), values.T, strict=False):
            envelope.add(np.where(is_code(cells), np.nan, cells))

    def forget(self) -> None:
        super().forget()
        self._columns.clear()

    def cells(self, hit: Hit) -> tuple[str, ...]:
        found = hit.finding
        moved = [
            f"{_column(name)}: {measure} {_size(measure, before)} to {_size(measure, after)}"
            for name, measure, before, after in zip(
                found.columns, found.measures, found.before, found.after, strict=True
            )
        ]
        if len(moved) > _SHOWN:
            moved[_SHOWN:] = [f"and {len(moved) - _SHOWN:,} more"]
        what = "; ".join(moved) or "no column moved alone"
        where = when(found.change_row, found.change_time), when(found.row, found.time)
        return *where, found.guarantee, printable(what)

    def summary(self, outcome: Outcome | None) -> str:
        return summary(outcome)

    def image(self, outcome: Outcome, suffix: str) -> bytes:
        """The statistic of the series with the most alarms, and the columns that moved in them."""
        drawn = sorted(self.sketches, key=lambda series: -len(self.sketches[series].changes))[:3]
        panels = [
            (series, column)
            for series in drawn
            for column in [None, *self._moved(series)][: 1 + _SHOWN // len(drawn)]
        ]
        heading = ""
        if len(drawn) < len(self.sketches):
            heading = f"{len(drawn)} of {len(self.sketches):,} series"
        with drawing(Grid(len(panels), 1, 8.5, 1.3, heading=heading, footer=1)) as (canvas, every):
            for axes, (series, column) in zip(every, panels, strict=True):
                assert isinstance(series, RowSeries)
                sketch = self.sketches[series]
                if column is None:
                    draw_statistic(axes, series, sketch)
                    news = counted(len(sketch.changes), "alarm")
                    news += f" at ARL {figure(series.stream.model.arl)}"
                    axes.set_title(plain(", ".join((*series.label, "whole rows"))) + f": {news}")
                else:
                    panel.draw_envelope(axes, self._columns[series][column], panel.SERIES)
                    moves = [
                        m for change in sketch.changes for m in change.moved if m.column == column
                    ]
                    if moves and moves[0].measure == "median":
                        label = "median before its first change"
                        axes.axhline(moves[0].before, label=label, **GUIDE)
                    news = f"named in {counted(len(moves), 'alarm')}"
                    panel.name_panel(axes, series.stream.columns[column], series.label, "", news)
                mark_changes(axes, sketch)
                panel.label_ticks(axes, sketch, outcome.progress.schema.time or "")
            panel.add_legend(canvas, every)
        return canvas.image(suffix)

    def _moved(self, series: Series) -> list[int]:
        """The columns of numbers that alarms named, in the order of their naming."""
        assert isinstance(series, RowSeries)
        named = (move.column for change in self.sketches[series].changes for move in change.moved)
        numbers = [
            place
            for place in dict.fromkeys(named)
            if series.stream.samples.reference.roles[place] == NUMBER
        ]
        return numbers if series in self._columns else []


def summary(outcome: Outcome | None) -> str:
    """A few plain sentences."""
    if outcome is None or not outcome.progress.series:
        return "No rows yet."
    every = [s for s in outcome.progress.series if isinstance(s, RowSeries)]
    schema = outcome.progress.schema
    alarms = outcome.alarms.total()
    noun = "new row" if outcome.earlier_rows else "row"
    used = np.any([series.stream.samples.reference.roles for series in every], axis=0)
    watched = [name for name, role in zip(schema.columns, used, strict=True) if role]
    others = [*outcome.passed_over, *(name for name in schema.columns if name not in watched)]
    what = (
        f"{counted(len(watched), 'column')} together"
        if len(watched) > 12
        else f"{listed(watched)} together"
    )
    lines = [
        f"{counted(alarms, 'change') if alarms else 'No change'} found in "
        f"{counted(outcome.rows, noun)}.",
        f"Watched {what_was_read(schema, others, len(every), len(+outcome.alarms), what)}",
    ]
    waiting = [series for series in every if not series.stream.samples.has_begun]
    if waiting:
        whose = "" if len(every) == 1 else f" for {len(waiting):,} series"
        lines.append(
            f"Watching has not begun{whose}: without {option('reference')}, "
            f"the first {WARM_UP} rows serve as one."
        )
    elif any(series.stream.began for series in every):
        where = f"at row {WARM_UP + 1}"
        if len(every) > 1:
            where += " of each series that had none"
        lines.append(
            f"The first {WARM_UP} rows served as the reference, so watching began {where}."
        )
    if len(waiting) < len(every):
        lines.append(guarantee_of(outcome))
    return "\n".join(map(printable, lines))


def _column(name: str) -> str:
    return f"column {name}" if name.isdecimal() else name


def _size(measure: str, value: float) -> str:
    return f"{figure(100 * value, 3)}%" if measure.startswith("share") else figure(value)
