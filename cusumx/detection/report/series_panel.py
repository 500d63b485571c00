"""One series in a panel, for the figures of ``detect`` and ``segment``."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cusumx.detection.report.sketch import Envelope, Sketch
from cusumx.drawing.panels import plain
from cusumx.table.batch import Label
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

FORMATS = ("png", "pdf", "svg")
MOST_COLUMNS, MOST_SERIES = 20, 8  # panels
SERIES, FIT = "#6baed6", "#08306b"  # colours


def name_panel(axes: "Axes", column: str, label: Label, unit: str, news: str) -> None:
    """Give a panel its title, which ends with the `news`, and name its vertical axis."""
    name = f"column {column}" if column.isdecimal() else column
    axes.set_title(f"{plain(', '.join((*label, name)))}: {news}")
    axes.set_ylabel(plain(f"{name} ({unit})" if unit else name, 22))


def add_legend(canvas: "Canvas", panels: Iterable["Axes"]) -> None:
    """Put one legend for all the `panels` in the footer."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    keys = {label: key for pair in pairs for key, label in pair}
    canvas.legend(list(keys.values()), list(keys), loc="lower center", ncols=4)


def fit_scale(axes: "Axes", sketch: Sketch, levels: list[float]) -> str:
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


def use_logs(axes: "Axes") -> None:
    """Put the vertical axis in logs, with plain numbers at the powers of ten."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    axes.tick_params(axis="y", which="minor", labelleft=False)


def draw_envelope(axes: "Axes", envelope: Envelope, colour: str) -> None:
    """Draw a series as a line, or as a band once its values outnumber the pixels."""
    at, low, high, _ = envelope.bins()
    if envelope.width == 1:
        axes.plot(at, low, color=colour, linewidth=1.1 if len(at) < 500 else 0.6)
    else:
        # Each bin reaches to the one before, so that a step leaves no gap.
        bottom = np.append(low[:1], np.fmin(low[1:], high[:-1]))
        top = np.append(high[:1], np.fmax(high[1:], low[:-1]))
        axes.fill_between(at, bottom, top, color=colour, linewidth=0.5, step="post")


def label_ticks(axes: "Axes", sketch: Sketch, time: str) -> None:
    """Label the horizontal axis with times or rows, evenly spaced and as many as fit."""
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
    if max(map(len, ticks)) <= 4:  # take round years, if there are about as many of them
        for ending in ("0", "00"):
            even = [place for place, tick in enumerate(ticks) if tick.endswith(ending)]
            if count / 2 <= len(even) <= count + 1:
                places = np.array(even)
    axes.set_xticks(sketch.first + places * sketch.stride, [plain(ticks[p], 32) for p in places])
