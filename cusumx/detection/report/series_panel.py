"""One series in a panel, for the figures of ``detect`` and ``segment``."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.report.alarms import size_of
from cusumx.detection.report.drift import column_name
from cusumx.detection.report.sketch import Envelope, Sketch
from cusumx.detection.report.time_axis import LARGEST_DRAWN, TimeAxis
from cusumx.drawing.labels import PlaceLabel, fitted, label_places, set_title, size_in_inches
from cusumx.drawing.panels import Grid
from cusumx.table.batch import Label
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

FORMATS = ("png", "pdf", "svg")
MOST_COLUMNS, MOST_SERIES = 20, 8  # panels
SERIES, FIT = "#6baed6", "#08306b"  # colours
MOST_LABELS = 8  # of changes, in one panel
CROWDED = 40  # changes, beyond which even faint lines would hide the series

_BRIEF = 0.07  # a stretch that takes under this share of the axis
_SPIKE = 0.01  # the share of the values that may leave the scale at each end
# A gap is this many times the upper quartile of the steps on each side. A long weekend among
# working days is none, and nor is a chance pause between random arrivals.
_GAP_RATIO = 5
_STEPS_BESIDE = 9
_LEAST_GAP = 0.002  # as a share of the axis


def grid_for(drawn: int, total: int, any_changed: bool, panels_each: int = 1) -> Grid:
    """The layout for `drawn` series out of a `total`, with a heading if some are left out."""
    heading = ""
    if left_out := total - drawn:
        which = "changed most" if any_changed else "come first"
        heading = f"The {drawn} series that {which}; {left_out:,} left out"
    panels = drawn * panels_each
    height = 2.8 if panels == 1 else 1.9 if drawn <= 2 else 1.3
    return Grid(panels, 1, 8.5, height, title_lines=2, heading=heading, footer=1)


def name_panel(axes: "Axes", column: str, label: Label, unit: str, news: str) -> None:
    """Give a panel its title, which ends with the `news`, and name its vertical axis."""
    name = column_name(column)
    set_title(axes, ", ".join((*label, name)), news)
    axes.set_ylabel(fitted(f"{name} ({unit})" if unit else name, size_in_inches(axes)[1] + 0.4))


def add_legend(canvas: "Canvas", panels: Iterable["Axes"]) -> None:
    """Put one legend for all the `panels` in the footer."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    keys = {label: key for pair in pairs for key, label in pair}
    canvas.legend(
        list(keys.values()), list(keys), loc="lower center", ncols=max(4, (len(keys) + 1) // 2)
    )


def lasting_levels(sketch: Sketch, stretches: Iterable[tuple[int, float]]) -> list[float]:
    """The levels of those `stretches`, given by their lengths, that are too long to be spikes."""
    shortest = _SPIKE / 2 * (sketch.end - sketch.first)
    return [
        level for length, level in stretches if length >= shortest and abs(level) < LARGEST_DRAWN
    ]


def fit_scale(axes: "Axes", sketch: Sketch, levels: list[float]) -> str:
    """Limit the vertical axis, if a few huge spikes would flatten the rest of the series.

    Returns the words that say so in the title, which are empty if the axis is left as it is.
    """
    _, least, greatest, samples = sketch.values.bins()
    if len(samples) < 100:
        return ""
    low, high = np.quantile(samples, [_SPIKE, 1 - _SPIKE])
    low, high = np.nanmin([low, *levels]), np.nanmax([high, *levels])
    room = high - low
    if not 0 < 4 * room < greatest.max() - least.min():
        return ""
    axes.set_ylim(
        max(low - room / 2, least.min() - room / 20), min(high + room, greatest.max() + room / 20)
    )
    return " (spikes leave the scale)"


def use_logs(axes: "Axes") -> None:
    """Put the vertical axis in logs, with labels at the powers of ten."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if 1e-4 < low < high < 1e6:  # longer numbers would not fit the margin
        axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    axes.tick_params(axis="y", which="minor", labelleft=False)


def draw_envelope(
    axes: "Axes", envelope: Envelope, axis: TimeAxis, colour: str, label: str = ""
) -> None:
    """Draw a series as a line, or as a band once its values outnumber the pixels.

    It is not drawn across a gap, so a value with a gap on each side is a dot.
    """
    indices, low, high, _ = envelope.bins()
    at = axis.places(indices)
    gaps = after_gaps(at, axis)
    if envelope.width == 1 or (low == high).all():
        width = 1.1 if len(at) < 500 else 0.6
        broken = np.insert([at, low], gaps, np.nan, axis=1)
        axes.plot(*broken, color=colour, linewidth=width, label=label)
    else:
        # Each bin reaches to the one before, so that a step leaves no gap.
        bottom = np.append(low[:1], np.fmin(low[1:], high[:-1]))
        top = np.append(high[:1], np.fmax(high[1:], low[:-1]))
        bottom[gaps], top[gaps] = low[gaps], high[gaps]
        x, bottom, top = np.insert([at, bottom, top], gaps, np.nan, axis=1)
        axes.fill_between(x, bottom, top, color=colour, linewidth=0.5, step="post", label=label)
    starts = np.append(0, gaps)
    if len(alone := starts[np.diff(starts, append=len(at)) == 1]):
        axes.plot(at[alone], low[alone], ".", color=colour, markersize=3)


def label_changes(
    axes: "Axes", changes: Iterable[Change], sketch: Sketch, colour: str
) -> list[float]:
    """Write the sizes of the largest `changes` above them. Returns the places that got a label."""
    ordered = sorted(changes, key=lambda change: change.start)
    places = sketch.axis.places([change.start for change in ordered]).tolist()
    low, high = sketch.axis.limits()
    samples = sketch.values.bins()[3]
    usual = float(np.median(samples)) if len(samples) else np.nan
    largest = sorted(range(len(ordered)), key=lambda at: -ordered[at].visible_size)
    shown = []
    for at in largest[:MOST_LABELS]:
        # If a brief dip has room for only one label, that should be the fall's.
        is_close = at > 0 and places[at] - places[at - 1] < _BRIEF * (high - low)
        undoes_last = at > 0 and ordered[at].recovers == ordered[at - 1].start
        if undoes_last or (is_close and _is_recovery(ordered[at], ordered[at - 1], usual)):
            shown.append(at - 1)
        shown.append(at)
    shown = list(dict.fromkeys(shown))[:MOST_LABELS]
    return label_places(
        axes, [PlaceLabel(places[at], short_size(ordered[at]), colour) for at in shown]
    )


def draw_starts(axes: "Axes", starts: Floats, labelled: list[float], **style: Any) -> None:
    """Draw a line at each change. If there are many, only the `labelled` ones are bold."""
    style |= {"transform": axes.get_xaxis_transform(), "zorder": 0.9}
    is_bold = np.isin(starts, labelled) | (len(starts) <= MOST_LABELS)
    axes.vlines(starts[is_bold], 0, 1, linewidth=0.9, **style)
    bottom, alpha = (0.95, 0.8) if len(starts) > CROWDED else (0.0, 0.6)
    style["label"] = ""
    axes.vlines(starts[~is_bold], bottom, 1, linewidth=0.5, alpha=alpha, **style)


def _is_recovery(change: Change, earlier: Change, usual: float) -> bool:
    """Whether a `change` goes against the `earlier` one, at least halfway to the `usual` level."""
    is_opposite = (change.after > change.before) != (earlier.after > earlier.before)
    return is_opposite and abs(change.after - usual) <= abs(change.before - usual) / 2


def short_size(change: Change) -> str:
    """The size that the table gives, as a percentage alone if it has one."""
    size = size_of(change)
    if change.is_of_slope or size == "-":
        return change.kind
    if change.is_of_spread:
        return f"spread {size}"
    percentage = re.search(r"(?<![\w.])[-+][\d.,]+%", size)
    return re.sub("^-", "−", percentage[0] if percentage else size.partition(" (")[0])


def after_gaps(places: Floats, axis: TimeAxis) -> Ints:
    """Which `places` follow a step that can be seen, and is far longer than those around it."""
    low, high = axis.limits()
    steps = np.diff(places)
    found = []
    for step in np.flatnonzero(steps > _LEAST_GAP * (high - low)).tolist():
        sides = steps[max(0, step - _STEPS_BESIDE) : step], steps[step + 1 :][:_STEPS_BESIDE]
        moving = [side[side > 0] for side in sides]
        paces = [np.quantile(side, 0.75) for side in moving if len(side) > 1]
        if paces and steps[step] > _GAP_RATIO * max(paces):
            found.append(step + 1)
    return np.array(found, np.int64)
