"""The figure of ``detect --joint``: the test statistic, and the features that drifted."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.roles import CATEGORY
from cusumx.detection.pipeline.row_series import MultivariateSeries
from cusumx.detection.pipeline.series import Series
from cusumx.detection.report import column_panel
from cusumx.detection.report.alarm_figure import draw_statistic, mark_changes
from cusumx.detection.report.drift import column_name, drift_in_words
from cusumx.detection.report.row_sketch import RowSketch
from cusumx.detection.report.series_panel import add_legend, label_ticks
from cusumx.detection.report.sketch import Sketch
from cusumx.drawing.panels import Grid, drawing, plain
from cusumx.errors import counted
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES, _MOST_COLUMNS = 3, 6
_REFERENCE = 0.1  # the width of its strip, as a share of the log's
_FEW_VALUES = 6  # of a column of numbers, up to which their shares say more than their quantiles


class _Panel(NamedTuple):
    series: MultivariateSeries
    column: int | None  # or none, for the statistic
    drifts: list[Drift]


def image(
    sketches: dict[Series, Sketch], rows: dict[Series, RowSketch], time: str, suffix: str
) -> bytes:
    """The figure of the series with the most alarms, as the content of a file with that suffix."""
    drawn = sorted(sketches, key=lambda series: -len(sketches[series].changes))[:_MOST_SERIES]
    panels = []
    for series in drawn:
        assert isinstance(series, MultivariateSeries)
        own = []
        if series in rows and series.stream.ensemble.has_begun:
            own = _named(series, sketches[series]) or _least_usual(series, rows[series])
        panels += own[: _MOST_COLUMNS // len(drawn)]
        if not (own and series.stream.batches):  # shuffled rows have no statistic over time
            panels.append(_Panel(series, None, []))
    heading = f"{len(drawn)} of {len(sketches):,} series" if len(drawn) < len(sketches) else ""
    with drawing(Grid(len(panels), 1, 8.5, 1.4, heading=heading, footer=2)) as (canvas, every):
        for axes, panel in zip(every, panels, strict=True):
            sketch = sketches[panel.series]
            if panel.column is None:
                draw_statistic(axes, panel.series, sketch)
                news = counted(len(sketch.changes), "alarm")
                _title(
                    axes,
                    panel,
                    "whole rows",
                    f"{news} at ARL {figure(panel.series.stream.model.arl)}",
                )
            else:
                _draw_column(axes, panel, sketch, rows[panel.series])
            mark_changes(axes, sketch)
            label_ticks(axes, sketch, time)
            if panel is not panels[-1]:
                axes.set_xlabel("")
            _make_room_for_the_reference(axes, sketch, is_named=panel.column is not None)
        add_legend(canvas, every)
    return canvas.image(suffix)


def _named(series: MultivariateSeries, sketch: Sketch) -> list[_Panel]:
    """The columns that alarms named: first those that were plainest in one, and then by size."""
    drifts: dict[int, list[Drift]] = {}
    for change in sketch.changes:
        for drift in change.drifts:
            drifts.setdefault(drift.column, []).append(drift)
    plainest = {change.drifts[0].column for change in sketch.changes if change.drifts}
    order = sorted(
        drifts, key=lambda c: (c not in plainest, -max(drift.size for drift in drifts[c]))
    )
    return [_Panel(series, column, drifts[column]) for column in order]


def _least_usual(series: MultivariateSeries, rows: RowSketch) -> list[_Panel]:
    """The two columns whose later half lies furthest from the reference."""
    reference = series.stream.ensemble.reference
    sample = rows.sample()[1]
    if not (len(reference.rows) and len(sample)):
        return []
    usual, later = map(reference.scores.of, (reference.rows, sample[len(sample) // 2 :]))
    gaps = np.abs(later.mean(axis=0) - usual.mean(axis=0)) / (usual.std(axis=0) + 0.05)
    order = np.argsort(-gaps[: len(reference.roles)], kind="stable").tolist()
    return [_Panel(series, column, []) for column in order if reference.roles[column]][:2]


def _draw_column(axes: "Axes", panel: _Panel, sketch: Sketch, rows: RowSketch) -> None:
    stream, column = panel.series.stream, panel.column
    assert column is not None
    reference = stream.ensemble.reference
    indices, sample = rows.sample()
    starts = [change.start for change in sketch.changes]
    log = column_panel.binned(indices, sample[:, column], (sketch.first, sketch.end), starts)
    strip = sketch.first - (sketch.end - sketch.first) * _REFERENCE * np.array([1, 0.15])
    usual = column_panel.Binned(strip, [reference.rows[:, column]])
    largest = max(panel.drifts, key=lambda drift: drift.size, default=None)
    name = column_name(str(stream.columns[column]))
    is_few = len(np.unique(sample[:, column])) <= _FEW_VALUES
    if largest and largest.measure == "share missing":
        column_panel.draw_shares(
            axes, column_panel.only_gaps(log), column_panel.only_gaps(usual), {}
        )
    elif reference.roles[column] == CATEGORY or is_few or (largest and "share" in largest.measure):
        column_panel.draw_shares(axes, log, usual, stream.categories.names)
    else:
        column_panel.draw_band(axes, log, usual)
    news = f"named in {counted(len(panel.drifts), 'alarm')}"
    if largest:
        news += f"{'; the largest,' if len(panel.drifts) > 1 else ';'} {drift_in_words(largest)}"
    _title(axes, panel, name, news if largest else "named in no alarm")
    axes.set_ylabel(plain(name, 22))


def _title(axes: "Axes", panel: _Panel, name: str, news: str) -> None:
    axes.set_title(f"{plain(', '.join((*panel.series.label, name)))}: {plain(news, 90)}")


def _make_room_for_the_reference(axes: "Axes", sketch: Sketch, is_named: bool) -> None:
    left = sketch.first - (sketch.end - sketch.first) * _REFERENCE
    axes.set_xlim(left, None)
    axes.axvspan(left, sketch.first, color="0.94", linewidth=0, zorder=0)
    if is_named:
        place: dict[str, Any] = {
            "xycoords": axes.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        middle = (left + sketch.first) / 2
        axes.annotate("reference", (middle, 0), (0, -7), ha="center", va="top", **place)
