"""The layout of a study's figure, which is as wide as the text of a LaTeX article.

A figure has a title, a line that says what was simulated, its panels, a legend and a note. Each
part gets the room that its text needs. Matplotlib's own layout would take longer than the drawing.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from cusumx.drawing.panels import Grid, drawing
from cusumx.studies.report.latex import TEXT_WIDTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

WIDTH = TEXT_WIDTH / 72.27  # inches, as are all lengths here but the sizes of type

_TITLE, _TEXT, _SMALL = 10.5, 9.0, 8.5  # in points
_MARGIN = 0.06
_RIGHT = 0.22  # room for half of the last tick's label
_TICKS = 0.12  # from an axis to the labels of its ticks
_LEGEND_KEY = 0.6  # the line and the gaps around it in an entry of the legend


@dataclass(frozen=True)
class Page:
    """What surrounds a figure's panels, and how those are arranged."""

    title: str
    setting: str = ""
    note: str = ""
    panels: int = 1
    across: int = 1
    height: float = 2.1  # of each panel
    shared: bool = False  # whether all panels have the same scales


@contextmanager
def page(layout: Page) -> Iterator[tuple["Canvas", list["Axes"]]]:
    """A figure and its panels, to be filled inside the block. Labelled lines join the legend."""
    with drawing(Grid(layout.panels, height=layout.height, shared=layout.shared)) as (
        canvas,
        panels,
    ):
        for axes in panels:
            axes.tick_params(which="both", labelsize=_TEXT)
        yield canvas, panels
        _arrange(layout, canvas, panels)


def wrapped(text: str, width: float, size: float = _TEXT) -> str:
    """The `text`, broken between words into lines that fit the `width`.

    A name stays on one line with a short bracket after it, such as a distribution's parameters.
    """
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for word in re.findall(r"\S+ \([^()]{1,16}\)\S*|\S+", paragraph):
            if line and _width_of(f"{line} {word}", size) > width:
                lines.append(line)
                line = ""
            line = f"{line} {word}" if line else word
        lines.append(line)
    return "\n".join(lines)


def _arrange(layout: Page, canvas: "Canvas", panels: list["Axes"]) -> None:
    across = min(layout.across, len(panels))
    rows = [panels[first : first + across] for first in range(0, len(panels), across)]
    for row in rows if layout.shared else ():
        for axes in row[1:]:
            axes.set_ylabel("")
            axes.tick_params(which="both", labelleft=False)
    for axes in panels:
        axes.set_ylabel(wrapped(axes.get_ylabel(), layout.height + 0.2), size=_TEXT)
    left = max(map(_room_on_the_left, panels)) + _MARGIN
    # The last label of one x axis must stay clear of the first label of the next.
    widest_tick = max(map(_widest_x_tick, panels))
    gap = max(0.3, 0.8 * widest_tick) if layout.shared else left + 0.08
    width = (WIDTH - left - _RIGHT - gap * (across - 1)) / across
    for axes in panels:
        axes.set_title(wrapped(axes.get_title(), width + 0.3), size=_TEXT)
        axes.set_xlabel(wrapped(axes.get_xlabel(), width + 0.2), size=_TEXT)

    # Each part is placed by its distance from the top, as the figure's height is not known yet.
    texts: list[tuple[float, str, dict[str, Any]]] = []
    depth = _MARGIN
    for text, size, colour in ((layout.title, _TITLE, "black"), (layout.setting, _SMALL, "0.25")):
        text = wrapped(text, WIDTH - 4 * _MARGIN, size)
        texts.append((depth, text, {"size": size, "color": colour}))
        depth += _height_of(text, size) + 0.04
    boxes = []
    for row in rows:
        depth += 0.1 + max(_height_of(axes.get_title(), _TEXT) for axes in row) + layout.height
        boxes += [(left + place * (width + gap), depth) for place in range(len(row))]
        ticks = max(_height_of(_tallest_tick(axes), _TEXT) for axes in row)
        depth += _TICKS + ticks + max(_height_of(axes.get_xlabel(), _TEXT) for axes in row)
    entries = _legend_entries(panels)
    columns, legend_depth = _legend_columns(list(entries)), depth + 0.02
    depth += 0.08 + math.ceil(len(entries) / columns) * _TEXT * 1.42 / 72
    note = wrapped(layout.note, WIDTH - 4 * _MARGIN, _SMALL)
    texts.append((depth + 0.04, note, {"size": _SMALL, "color": "0.25"}))
    height = depth + 0.04 + _height_of(note, _SMALL) + _MARGIN

    canvas.set_size_inches(WIDTH, height)
    for axes, (x, bottom) in zip(panels, boxes, strict=True):
        axes.set_position((x / WIDTH, 1 - bottom / height, width / WIDTH, layout.height / height))
    for top, text, style in texts:
        if text:
            canvas.text(0.5, 1 - top / height, text, ha="center", va="top", **style)
    if entries:
        canvas.legend(
            entries.values(),
            entries,
            loc="upper center",
            bbox_to_anchor=(0.5, 1 - legend_depth / height),
            ncols=columns,
            fontsize=_TEXT,
            handlelength=3,
            handletextpad=0.6,
            columnspacing=1.2,
            labelspacing=0.35,
            borderpad=0,
            borderaxespad=0.4,
        )


def _legend_entries(panels: list["Axes"]) -> dict[str, Any]:
    """The first line with each label. One that has error bars is shown without them."""
    entries: dict[str, Any] = {}
    for axes in panels:
        for line in axes.get_lines():
            if not str(label := line.get_label()).startswith("_"):
                entries.setdefault(str(label), line)
    return entries


def _legend_columns(labels: list[str]) -> int:
    """The most columns, up to three, into which the `labels` fit."""
    widths = [_width_of(label, _TEXT) + _LEGEND_KEY for label in labels]
    for columns in range(min(3, len(labels)), 1, -1):
        short, longer = divmod(len(labels), columns)  # Matplotlib makes the first columns longer
        starts = [place * short + min(place, longer) for place in range(columns + 1)]
        if sum(max(widths[starts[k] : starts[k + 1]]) for k in range(columns)) <= WIDTH:
            return columns
    return 1


def _room_on_the_left(axes: "Axes") -> float:
    low, high = sorted(axes.get_ylim())
    ticks = axes.get_yticklabels(which="both")
    labels = [tick.get_text() for tick in ticks if low <= tick.get_position()[1] <= high]
    widest = max((_width_of(label, _TEXT) for label in labels), default=0.0)
    return _TICKS + widest + 0.09 + _height_of(axes.get_ylabel(), _TEXT)


def _widest_x_tick(axes: "Axes") -> float:
    low, high = sorted(axes.get_xlim())
    ticks = (tick for tick in axes.get_xticklabels() if low <= tick.get_position()[0] <= high)
    return max((_width_of(tick.get_text(), _TEXT) for tick in ticks), default=0.0)


def _tallest_tick(axes: "Axes") -> str:
    labels = [tick.get_text() for tick in axes.get_xticklabels()]
    return max(labels, key=lambda label: label.count("\n"), default="")


def _height_of(text: str, size: float) -> float:
    return (text.count("\n") + 1) * size * 1.25 / 72 if text else 0.0


def _width_of(text: str, size: float) -> float:
    lines = text.replace("\\$", "$").split("\n")
    return max(sum(map(_advance, line)) for line in lines) * size / 72


@cache
def _advance(character: str) -> float:
    """The width of a character in ems. One that the font lacks is taken to be square."""
    from matplotlib import font_manager

    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return float(font.load_char(ord(character)).linearHoriAdvance) / 65536 / 100
