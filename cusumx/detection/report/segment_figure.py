"""The figure of ``segment``."""

from typing import TYPE_CHECKING

import numpy as np

from cusumx.detection.changes.record import Change
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report import series_panel as panel
from cusumx.detection.report.segments import by_size
from cusumx.detection.report.sketch import Sketch
from cusumx.detection.report.time_axis import LARGEST_DRAWN
from cusumx.drawing.panels import drawing
from cusumx.errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_CHANGE, _CHANGE_LABEL, _INTERVAL = "#d94801", "#a63603", "#fee0c0"  # colours
_LOG_AXIS = 30  # the ratio of the highest level to the lowest, from which the axis is in logs


def drawn(result: SegmentedTable) -> "Canvas":
    """Each series with the fit of each segment, and each change with its interval."""
    every = result.series
    if len(every) > (panel.MOST_SERIES if result.schema.by else panel.MOST_COLUMNS):
        every = by_size(result)[: panel.MOST_SERIES]
    grid = panel.grid_for(len(every), len(result.series), any(series.kept for series in every))
    with drawing(grid) as (canvas, panels):
        for axes, series in zip(panels, every, strict=True):
            _draw(axes, series, result)
        panel.add_legend(canvas, panels)
    return canvas


def _draw(axes: "Axes", series: SegmentedSeries, result: SegmentedTable) -> None:
    (sketch := Sketch(0)).add(series.rows, series.values, np.empty(0))
    axis = sketch.axis
    panel.draw_envelope(axes, sketch.values, axis, panel.SERIES)
    points = np.hstack(
        [np.empty((2, 0)), *(np.c_[fit, [np.nan] * 2] for fit in map(np.array, series.found.fits))]
    )
    points[1, np.abs(points[1]) > LARGEST_DRAWN] = np.nan
    points[0] = axis.places(points[0])
    name = "fit without seasonality" if series.found.period else "fit"
    axes.plot(*points, color=panel.FIT, linewidth=1.6, label=name)
    for swing in series.found.swings:
        ends = axis.places([swing.first, swing.last]), [swing.first_value, swing.last_value]
        axes.plot(*ends, "o--", color=_CHANGE, markersize=3, label="large swing")
    found = [found for _, found in series.kept]
    news = counted(len(found), "change") if found else "no change"
    if series.found.swings:
        news += f", and {counted(len(series.found.swings), 'large swing')}"
    stretches = ((at[-1] - at[0] + 1, level) for at, own in series.found.fits for level in own)
    levels = panel.lasting_levels(sketch, stretches)
    if _needs_logs(series, levels):
        panel.use_logs(axes)
    else:
        news += panel.fit_scale(axes, sketch, levels)
    unit = result.schema.units.get((series.column, series.label), "")
    panel.name_panel(axes, series.column, series.label, unit, news)
    axis.draw(axes, result.schema.time or "")
    if found:
        _draw_changes(axes, found, sketch)


def _draw_changes(axes: "Axes", changes: list[Change], sketch: Sketch) -> None:
    """Each change with its interval, and the largest with their sizes."""
    axis = sketch.axis
    labelled = panel.label_changes(axes, changes, sketch, _CHANGE_LABEL)
    ends = (axis.places([change.earliest - 1, change.latest]) for change in changes)
    axes.broken_barh(
        [(left, right - left) for left, right in ends],
        (0.95, 0.05) if len(changes) > panel.CROWDED else (0, 1),
        color=_INTERVAL,
        linewidth=0,
        label="95% interval",
        transform=axes.get_xaxis_transform(),
        zorder=0.4,
    )
    starts = axis.places([change.start for change in changes])
    panel.draw_starts(axes, starts, labelled, color=_CHANGE, label="change")


def _needs_logs(series: SegmentedSeries, levels: list[float]) -> bool:
    """Whether the fit spans orders of magnitude, and every value can be drawn in logs."""
    if not levels or np.nanmin(series.values) <= 0:
        return False
    return bool(0 < min(levels) < max(levels) / _LOG_AXIS)
