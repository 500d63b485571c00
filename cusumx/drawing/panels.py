"""What all figures share: panels, ticks, users' text, and the thinning of long series."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx import wording
from cusumx.core.arrays import Floats, Ints
from cusumx.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from cusumx.drawing.canvas import Canvas

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}

_LEFT, _RIGHT, _BELOW, _LINE = 0.9, 0.25, 0.55, 0.18


@dataclass(frozen=True)
class Grid:
    """Panels of one size. All lengths are in inches.

    Margins are fixed because Matplotlib's own layout takes longer than the drawing. They hold any
    tick label, as numbers of more than six digits are given an offset.
    """

    panels: int = 1
    across: int = 3
    width: float = 3.9
    height: float = 2.7
    title_lines: int = 1  # over each panel
    heading: str = ""  # over them all
    footer: int = 0  # lines for a legend or a note
    shared: bool = False  # the same scales for all


@contextmanager
def drawing(grid: Grid) -> Iterator[tuple["Canvas", list["Axes"]]]:
    """A figure and its panels, to be filled inside the block."""
    for name in ("matplotlib", "fontTools"):  # they remark on caches and on font tables
        logging.getLogger(name).setLevel(logging.ERROR)
    from cusumx.drawing import canvas, fonts

    with canvas.styled():
        figure, panels = _laid_out(grid)
        yield figure, panels
        fonts.cover(figure)


def _laid_out(grid: Grid) -> tuple["Canvas", list["Axes"]]:
    from cusumx.drawing.canvas import Canvas

    across = min(grid.panels, grid.across)
    wide = _LEFT + grid.width + _RIGHT
    tall = _BELOW + grid.height + _LINE * grid.title_lines + 0.15
    top, bottom = _LINE * len(grid.heading.splitlines()) * 1.15, 0.28 * grid.footer
    width, height = across * wide, top + -(-grid.panels // across) * tall + bottom
    figure = Canvas((width, height))
    if grid.heading:
        figure.text(0.5, 1 - 0.08 / height, grid.heading, ha="center", va="top", size=10.5)
    panels: list[Axes] = []
    for place in range(grid.panels):
        row, column = divmod(place, across)
        x, y = column * wide + _LEFT, height - top - (row + 1) * tall + _BELOW
        box = x / width, y / height, grid.width / width, grid.height / height
        first = panels[0] if panels and grid.shared else None
        panels.append(figure.add_axes(box, sharex=first, sharey=first))
    return figure, panels


def plain_ticks(*log_axes: "Axis", sparse: bool = False, short: float = 100) -> None:
    """Label logarithmic axes with ordinary numbers, more of them where the range is short.

    A range is `short` up to that factor. The labels are `sparse` if the panel is narrow.
    """
    from matplotlib.ticker import FuncFormatter

    def tick(leading_digits: str, value: float, _: int) -> str:
        return wording.figure(value) if f"{value:e}"[0] in leading_digits else ""

    for axis in log_axes:
        low, high = axis.get_view_interval()
        leading = "" if high > short * low else "25" if high > 4 * low else "23456789"
        if sparse and axis.axis_name == "x":  # type: ignore[attr-defined]
            leading = "" if high > short * low else "3" if high > 4 * low else "2357"
        axis.set_major_formatter(FuncFormatter(partial(tick, "1")))
        axis.set_minor_formatter(FuncFormatter(partial(tick, leading)))


def plain(text: str, longest: int = 60) -> str:
    """A user's text, so that Matplotlib draws it as it stands."""
    text = printable(text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def extremes(values: Floats, width: int) -> Ints:
    """The places of the least and the greatest of each `width` values: what the eye would see."""
    if width <= 2:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    places = np.stack([bins.argmin(axis=1), bins.argmax(axis=1)]) + np.arange(len(bins)) * width
    return np.union1d(places, [0, len(values) - 1])
