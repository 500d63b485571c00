"""The figure of ``detect``: each series, with the level of each regime and its alarms."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.report.drawing import GUIDE, Grid, drawing, plain
from cusumx.report.sketch import Envelope, Sketch
from cusumx.report.wording import counted, figure
from cusumx.watch.progress import Progress
from cusumx.watch.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "pdf", "svg")

_MOST_COLUMNS, _MOST_SERIES = 20, 8
_CROWDED = 40  # alarms, beyond which their lines would hide the series


def chosen(sketches: dict[Series, Sketch]) -> list[Series]:
    """The series to draw: all of them if they are few, and otherwise those that changed most."""
    every = list(sketches)
    if len(every) <= _MOST_SERIES or (len(every) <= _MOST_COLUMNS and not every[0].label):
        return every
    changed = [series for series in every if sketches[series].changes] or every
    return sorted(changed, key=lambda series: sketches[series].largest_change(), reverse=True)[
        :_MOST_SERIES
    ]


def image(sketches: dict[Series, Sketch], progress: Progress, suffix: str) -> bytes:
    """The figure, in one of `FORMATS`."""
    drawn, known = chosen(sketches), progress.known
    # The conformal statistic explains the alarms only where it decided them.
    decided = not any(
        s.stream.method.allows_for_dependence and s.stream.why_approximate() for s in drawn
    )
    across = 2 if decided and len(drawn) <= 2 else 1
    heading = ""
    if left_out := len(sketches) - len(drawn):
        which = "changed most" if sketches[drawn[0]].changes else "come first"
        heading = f"The {len(drawn)} series that {which}; {left_out:,} left out"
    height = 2.8 if len(drawn) * across == 1 else 1.9 if len(drawn) <= 2 else 1.3
    grid = Grid(len(drawn) * across, 1, 8.5, height, heading=heading, footer=1)
    with drawing(grid) as (canvas, panels):
        for place, series in enumerate(drawn):
            own, sketch = panels[across * place : across * (place + 1)], sketches[series]
            _draw_series(own[0], series, sketch, known.units.get((series.column, series.label), ""))
            for axes in own[1:]:
                _draw_statistic(axes, series, sketch)
            for axes in own:
                _mark_changes(axes, sketch)
                _label_ticks(axes, sketch, known.time or "")
        keys: dict[str, Any] = {}
        for axes in panels[:across]:
            handles, labels = axes.get_legend_handles_labels()
            keys |= dict(zip(labels, handles, strict=True))
        canvas.legend(list(keys.values()), list(keys), loc="lower center", ncols=4)
    return canvas.image(suffix)


def _draw_series(axes: "Axes", series: Series, sketch: Sketch, unit: str) -> None:
    _draw_envelope(axes, sketch.values, "#6baed6")
    starts, ends, levels, _ = map(list, zip(*sketch.stretches(), strict=True))
    settings = series.stream.settings
    if settings.transform != "diff":  # its regimes are of the slope
        axes.hlines(levels, starts, ends, color="#08306b", linewidth=1.6, label="median")
    name = f"column {series.column}" if series.column.isdecimal() else series.column
    title = plain(", ".join((*series.label, name)))
    title += f": {counted(len(sketch.changes), 'alarm')} at ARL {figure(series.stream.model.arl)}"
    axes.set_title(title + _fit_scale(axes, sketch, levels))
    axes.set_ylabel(plain(f"{name} ({unit})" if unit else name, 22))


def _fit_scale(axes: "Axes", sketch: Sketch, levels: list[float]) -> str:
    """Let a few huge spikes leave the panel, lest they flatten all else. Says if they do."""
    _, least, greatest, samples = sketch.values.bins()
    if len(samples) < 100:
        return ""
    low, high = np.quantile(samples, [0.01, 0.99])
    low, high = np.nanmin([low, *levels]), np.nanmax([high, *levels])
    room = high - low
    if not 0 < 4 * room < greatest.max() - least.min():
        return ""
    axes.set_ylim(
        max(low - room / 2, least.min() - room / 20), min(high + room, greatest.max() + room / 20)
    )
    return " (spikes leave the scale)"


def _draw_statistic(axes: "Axes", series: Series, sketch: Sketch) -> None:
    model = series.stream.model
    _draw_envelope(axes, sketch.statistic, "tab:green")
    level = math.log10(model.threshold)
    axes.axhline(level, linestyle=":", label="threshold", **GUIDE)
    axes.set_ylim(max(axes.get_ylim()[0], -1.1), level + 1)
    axes.set_ylabel("log₁₀ statistic")
    axes.set_title(f"{PROCEDURE_NAMES[model.bank.procedure]} statistic")


def _draw_envelope(axes: "Axes", envelope: Envelope, colour: str) -> None:
    at, low, high, _ = envelope.bins()
    if envelope.width == 1:
        axes.plot(at, low, color=colour, linewidth=1.1 if len(at) < 500 else 0.6)
    else:
        joined = np.fmin(low, np.roll(high, 1)), np.fmax(high, np.roll(low, 1))
        joined[0][:1], joined[1][:1] = low[:1], high[:1]
        axes.fill_between(at, *joined, color=colour, linewidth=0.5, step="post")


def _mark_changes(axes: "Axes", sketch: Sketch) -> None:
    alarms = [change.alarm for change in sketch.changes]
    marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 0.9}
    marks["linewidth"] = 0.9 if len(alarms) < 10 else 0.5
    starts, bottom = [alarm.change_index for alarm in alarms], 0.96 * (len(alarms) > _CROWDED)
    axes.vlines(starts, bottom, 1, color="0.3", linestyle="--", label="estimated change", **marks)
    marks |= {"zorder": 3, "clip_on": False, "markersize": 4.5, "label": "alarm"}
    axes.plot([alarm.index for alarm in alarms], [1] * len(alarms), "v", color="tab:red", **marks)


def _label_ticks(axes: "Axes", sketch: Sketch, time: str) -> None:
    axes.set_xlim(sketch.first, max(sketch.end - 1, sketch.first + 1))
    axes.set_xlabel(plain(time) or "row")
    ticks = sketch.ticks
    if not time and int(ticks[-1]) == sketch.first + 1 + (len(ticks) - 1) * sketch.stride:
        rounds = axes.xaxis.get_major_locator().tick_values(sketch.first + 1, sketch.end + 1)
        rows = [int(r) for r in rounds if sketch.first < r <= sketch.end and r == int(r)]
        axes.set_xticks([row - 1 for row in rows], [f"{row:,}" for row in rows])
        return
    count = max(2, min(10, 80 // (4 + min(32, max(map(len, ticks))))))
    places = np.unique(((np.arange(count) + 0.5) / count * len(ticks)).astype(int))
    for ending in ("0", "00"):  # round years, if there are about as many of them
        even = [place for place, tick in enumerate(ticks) if tick.endswith(ending)]
        places = np.array(even) if count / 2 <= len(even) <= count + 1 else places
    axes.set_xticks(sketch.first + places * sketch.stride, [plain(ticks[p], 32) for p in places])
