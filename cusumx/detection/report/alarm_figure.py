"""The figure of ``detect``: each series, with the level of each regime and its alarms."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.detection.changes.record import Change
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import Series
from cusumx.detection.report.series_panel import (
    FIT,
    MOST_COLUMNS,
    MOST_SERIES,
    SERIES,
    add_legend,
    draw_envelope,
    draw_starts,
    fit_scale,
    grid_for,
    label_changes,
    lasting_levels,
    name_panel,
)
from cusumx.detection.report.sketch import Sketch
from cusumx.detection.report.time_axis import TimeAxis
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.drawing.panels import GUIDE, drawing
from cusumx.errors import counted
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALARM_LABEL = "#a50f15"  # a colour


def chosen(sketches: dict[Series, Sketch]) -> list[Series]:
    """The series to draw: all of them if they are few, and otherwise those that changed most."""
    every = list(sketches)
    if len(every) <= MOST_SERIES or (len(every) <= MOST_COLUMNS and not every[0].label):
        return every
    changed = [series for series in every if sketches[series].changes] or every
    ranked = sorted(changed, key=lambda series: sketches[series].largest_change(), reverse=True)
    return ranked[:MOST_SERIES]


def image(sketches: dict[Series, Sketch], progress: Progress, suffix: str) -> bytes:
    """The figure, as the content of a file with that suffix."""
    drawn, schema = chosen(sketches), progress.schema
    streams = (series.stream for series in drawn)
    statistic_decides = all(
        isinstance(s, UnivariateStream) and s.method.statistic_decides(s.regime) for s in streams
    )
    panels_each = 2 if statistic_decides and len(drawn) <= 2 else 1
    any_changed = any(sketches[series].changes for series in drawn)
    grid = grid_for(len(drawn), len(sketches), any_changed, panels_each)
    with drawing(grid) as (canvas, panels):
        for place, series in enumerate(drawn):
            own, sketch = panels[panels_each * place : panels_each * (place + 1)], sketches[series]
            _draw_series(
                own[0], series, sketch, schema.units.get((series.column, series.label), "")
            )
            for axes in own[1:]:
                draw_statistic(axes, series, sketch)
            for axes in own:
                sketch.axis.draw(axes, schema.time or "")
            labelled = label_changes(own[0], sketch.changes, sketch, ALARM_LABEL)
            for axes in own:
                mark_changes(axes, sketch.changes, sketch.axis, labelled)
        add_legend(canvas, panels[:panels_each])
    return canvas.image(suffix)


def _draw_series(axes: "Axes", series: Series, sketch: Sketch, unit: str) -> None:
    draw_envelope(axes, sketch.values, sketch.axis, SERIES)
    starts, ends, levels, _ = map(list, zip(*sketch.stretches(), strict=True))
    settings = series.stream.settings
    if settings.transform != "diff":  # differences have regimes of slope, not of level
        left, right = sketch.axis.places(starts), sketch.axis.places(ends)
        axes.hlines(levels, left, right, color=FIT, linewidth=1.6, label="median")
    news = f"{counted(len(sketch.changes), 'alarm')} at ARL {figure(series.stream.model.arl)}"
    lasting = lasting_levels(sketch, zip(np.subtract(ends, starts), levels, strict=True))
    news += fit_scale(axes, sketch, lasting)
    name_panel(axes, series.column, series.label, unit, news)


def draw_statistic(axes: "Axes", series: Series, sketch: Sketch, label: str = "") -> None:
    """The conformal statistic, and its threshold."""
    model = series.stream.model
    draw_envelope(axes, sketch.statistic, sketch.axis, "tab:green", label)
    level = math.log10(model.threshold)
    axes.axhline(level, linestyle=":", label="threshold", **GUIDE)
    axes.set_ylim(max(axes.get_ylim()[0], -1.1), level + 1)
    axes.set_ylabel("log₁₀ statistic")
    axes.set_title(f"{PROCEDURE_NAMES[model.bank.procedure]} statistic")


def mark_changes(
    axes: "Axes", changes: list[Change], axis: TimeAxis, labelled: list[float]
) -> None:
    """Each alarm, and where its change began. Some of those places are `labelled`."""
    if not changes:
        return
    starts = axis.places([change.start for change in changes])
    draw_starts(axes, starts, labelled, color="0.3", linestyle="--", label="estimated change")
    alarms = axis.places([change.alarm_index for change in changes])
    marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 3, "clip_on": False}
    axes.plot(
        alarms, [1] * len(alarms), "v", color="tab:red", markersize=4.5, label="alarm", **marks
    )
