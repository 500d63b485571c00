"""What all figures share: style, colours, thinning of long series, and rendering."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.spec.schema import Spec
from cusumx.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = {"lrm": "tab:blue", "cep": "tab:orange", "ctm": "tab:green"}  # in order of drawing
GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "cusumx",
}
_SAVING: dict[str, dict[str, Any]] = {  # without dates, so that the same figure has the same bytes
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}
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
    footer: bool = False  # room for a legend or a note
    shared: bool = False  # the same scales for all


@contextmanager
def drawing(
    grid: Grid, formats: tuple[str, ...] = ("png", "pdf")
) -> Iterator[tuple["Figure", list["Axes"], dict[str, bytes]]]:
    """A figure, its panels, and a dict that holds its images once the block ends."""
    for name in ("matplotlib", "fontTools"):  # they remark on caches and on font tables
        logging.getLogger(name).setLevel(logging.ERROR)
    import matplotlib.style

    images: dict[str, bytes] = {}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, panels = _laid_out(grid)
        yield figure, panels, images
        for suffix in formats:
            figure.savefig(buffer := io.BytesIO(), format=suffix, **_SAVING.get(suffix, {}))
            images[suffix] = buffer.getvalue()


def _laid_out(grid: Grid) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    across = min(grid.panels, grid.across)
    wide = _LEFT + grid.width + _RIGHT
    tall = _BELOW + grid.height + _LINE * grid.title_lines + 0.15
    top, bottom = _LINE * len(grid.heading.splitlines()) * 1.15, 0.28 * grid.footer
    width, height = across * wide, top + -(-grid.panels // across) * tall + bottom
    figure = Figure((width, height))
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


def note(figure: "Figure", text: str) -> None:
    """A line in the footer."""
    figure.text(0.5, 0.1 / figure.get_figheight(), text, ha="center", size=8, color="0.35")


def plain(text: str, longest: int = 60) -> str:
    """A user's text, so that Matplotlib draws it as it stands."""
    text = printable(text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def change_title(spec: Spec, longest: int = 110) -> str:
    """The spec's name and soft model, and on a second line its data if they differ."""
    model = spec.model
    post = f"a mixture of {len(model.pairs)}" if model.is_mixture else model.pairs[0].post
    title = plain(f"{spec.name}: {model.pre} → {post}", longest)
    if (spec.data_pre, spec.data_post) != (model.pre, model.pairs[0].post):
        data = f"data: {spec.data_pre}" + (f" → {spec.data_post}" if spec.data_post else "")
        title += "\n" + plain(data, longest)
    return title


def extremes(values: Floats, width: int) -> Ints:
    """The places of the least and the greatest of each `width` values: what the eye would see."""
    if width <= 2:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    places = np.stack([bins.argmin(axis=1), bins.argmax(axis=1)]) + np.arange(len(bins)) * width
    return np.union1d(places, [0, len(values) - 1])
