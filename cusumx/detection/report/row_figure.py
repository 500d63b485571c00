"""The figure of ``detect --joint``: the test statistic, and the features that drifted."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cusumx.detection.changes.record import Change, Drift
from cusumx.detection.multivariate.evidence import MISSING_SHARE
from cusumx.detection.multivariate.roles import CATEGORY
from cusumx.detection.pipeline.row_series import MultivariateSeries
from cusumx.detection.pipeline.series import Series
from cusumx.detection.report import column_panel
from cusumx.detection.report.alarm_figure import ALARM_LABEL, draw_statistic, mark_changes
from cusumx.detection.report.drift import column_name, drift_in_words, short_size_of
from cusumx.detection.report.row_sketch import RowSketch
from cusumx.detection.report.series_panel import MOST_LABELS, add_legend, draw_envelope, name_panel
from cusumx.detection.report.sketch import Sketch
from cusumx.drawing.labels import PlaceLabel, label_places, set_title
from cusumx.drawing.panels import Grid, drawing
from cusumx.errors import counted
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES, _MOST_COLUMNS = 3, 6
_REFERENCE = 0.1  # the width of its strip, as a share of the log's
_THINNED = {8: "#e69f00", 32: "#cc79a7", 256: "#5e3c99"}  # the colour for each stride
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
    grid = Grid(len(panels), 1, 8.5, 1.4, title_lines=2, heading=heading, footer=2)
    with drawing(grid) as (canvas, every):
        for axes, panel in zip(every, panels, strict=True):
            sketch = sketches[panel.series]
            if panel.column is None:
                _draw_statistics(axes, panel.series, sketch, rows.get(panel.series))
            else:
                _draw_column(axes, panel, sketch, rows[panel.series])
            sketch.axis.draw(axes, time, margin=_REFERENCE)
            if panel is not panels[-1] and len(drawn) == 1:
                axes.set_xlabel("")
            axes.axvspan(axes.get_xlim()[0], sketch.axis.limits()[0], color="0.94", lw=0, zorder=0)
            labelled = label_places(axes, _labels(panel, sketch))
            mark_changes(axes, _marked(panel, sketch), sketch.axis, labelled)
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
    log = column_panel.binned_in_time(indices, sample[:, column], sketch, starts)
    low, high = sketch.axis.limits()
    strip = low - (high - low) * _REFERENCE * np.array([1, 0.15])
    usual = column_panel.Binned(strip, [reference.rows[:, column]])
    largest = max(panel.drifts, key=lambda drift: drift.size, default=None)
    name = column_name(str(stream.columns[column]))
    is_few = len(np.unique(sample[:, column])) <= _FEW_VALUES
    if largest and largest.measure == MISSING_SHARE:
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
    name_panel(axes, name, panel.series.label, "", news if largest else "named in no alarm")


def _draw_statistics(
    axes: "Axes", series: MultivariateSeries, sketch: Sketch, rows: RowSketch | None
) -> None:
    """Draw the statistic of the stream of every row, and that of any thinned stream that alarmed.

    If every column is excluded from the first, all the thinned streams are drawn.
    """
    model = series.stream.model
    level = math.log10(model.threshold)
    all_excluded = not series.stream.ensemble.dense.history.roles.any()
    drawn = {}
    for stride, envelope in rows.statistics.items() if rows else ():
        peaks = envelope.bins()[2]
        if len(peaks) and (peaks.max() >= level or all_excluded):
            drawn[stride] = envelope
    for stride, envelope in drawn.items():
        draw_envelope(axes, envelope, sketch.axis, _THINNED[stride], f"one row in {stride}")
    draw_statistic(axes, series, sketch, "every row" if drawn else "")
    highest = max((envelope.bins()[2].max() for envelope in drawn.values()), default=level)
    axes.set_ylim(top=level + min(max(1.0, highest - level + 0.3), level))
    news = f"{counted(len(sketch.changes), 'alarm')} at ARL {figure(model.arl)}"
    set_title(axes, ", ".join((*series.label, "all columns together")), news)


def _marked(panel: _Panel, sketch: Sketch) -> list[Change]:
    """The changes that name a panel's column, or all of them if none does."""
    naming = [c for c in sketch.changes if any(d.column == panel.column for d in c.drifts)]
    return naming or sketch.changes


def _labels(panel: _Panel, sketch: Sketch) -> list[PlaceLabel]:
    """The sizes of a column's largest drifts, or which alarms no statistic raised."""
    axis = sketch.axis
    if panel.column is None:
        level = math.log10(panel.series.stream.model.threshold)
        breaks = [each.alarm_index for each in sketch.changes if each.log10_statistic < level]
        return [PlaceLabel(at, "out of range", ALARM_LABEL) for at in axis.places(breaks)]
    own = [(d, c.start) for c in sketch.changes for d in c.drifts if d.column == panel.column]
    largest = sorted(own, key=lambda pair: -pair[0].size)[:MOST_LABELS]
    low, high = axis.limits()
    return [
        *(PlaceLabel(float(axis.places(at)), short_size_of(d), ALARM_LABEL) for d, at in largest),
        PlaceLabel(low - _REFERENCE / 2 * (high - low), "reference", "0.25"),
    ]
