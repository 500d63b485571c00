"""The figure of ``segment``."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report import series_panel as panel
from cusumx.detection.report.segments import by_size
from cusumx.detection.report.sketch import Sketch
from cusumx.drawing.panels import Grid, drawing
from cusumx.errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_CHANGE, _CHANGE_LABEL = "#d94801", "#a63603"  # colours
_LOG_AXIS = 30  # the ratio of the highest level to the lowest, from which the axis is in logs


def drawn(result: SegmentedTable) -> "Canvas":
    """Each series with the fit of each segment, and each change with its interval."""
    every = result.series
    if len(every) > (panel.MOST_SERIES if result.schema.by else panel.MOST_COLUMNS):
        every = by_size(result)[: panel.MOST_SERIES]
    heading = ""
    if left_out := len(result.series) - len(every):
        which = "changed most" if every[0].kept else "come first"
        heading = f"The {len(every)} series that {which}; {left_out:,} left out"
    height = 2.8 if len(every) == 1 else 1.9 if len(every) == 2 else 1.3
    grid = Grid(len(every), 1, 8.5, height, title_lines=2, heading=heading, footer=1)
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
    points[1, np.abs(points[1]) > 1e300] = np.nan
    points[0] = axis.places(points[0])
    name = "fit, less the cycle" if series.found.period else "fit"
    axes.plot(*points, color=panel.FIT, linewidth=1.6, label=name)
    if found := [found for _, found in series.kept]:
        marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 0.9}
        ends = (axis.places([each.earliest - 1, each.latest]) for each in found)
        spans = [(left, right - left) for left, right in ends]
        axes.broken_barh(spans, (0, 1), color="#fdd0a2", label="95% interval", **marks)
        starts = axis.places([each.start for each in found])
        axes.vlines(starts, 0, 1, color=_CHANGE, linewidth=0.8, label="change", **marks)
    news = counted(len(found), "change") if found else "no change"
    if _needs_logs(series, points[1]):
        panel.use_logs(axes)
    else:
        news += panel.fit_scale(axes, sketch, points[1].tolist())
    unit = result.schema.units.get((series.column, series.label), "")
    panel.name_panel(axes, series.column, series.label, unit, news)
    axis.draw(axes, result.schema.time or "")
    panel.label_changes(axes, found, axis, _CHANGE_LABEL)


def _needs_logs(series: SegmentedSeries, levels: Floats) -> bool:
    """Whether the fit spans orders of magnitude, and every value can be drawn in logs."""
    levels = levels[~np.isnan(levels)]
    if not len(levels) or np.nanmin(series.values) <= 0:
        return False
    return bool(0 < levels.min() < levels.max() / _LOG_AXIS)
