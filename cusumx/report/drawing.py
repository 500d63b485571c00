"""What all figures share: style, colours, thinning of long series, and rendering."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.spec.schema import Spec
from cusumx.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = {"lrm": "tab:blue", "cep": "tab:orange", "ctm": "tab:green"}  # in order of drawing
GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "figure.titlesize": 10.5,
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
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def drawing(
    width: float, height: float, formats: tuple[str, ...] = ("png", "pdf")
) -> Iterator[tuple["Figure", dict[str, bytes]]]:
    """A figure of this size in inches, and a dict that holds its images once the block ends."""
    for name in ("matplotlib", "fontTools"):  # they remark on caches and on font tables
        logging.getLogger(name).setLevel(logging.ERROR)
    import matplotlib.style
    from matplotlib.figure import Figure

    images: dict[str, bytes] = {}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure((width, height), layout="constrained")
        yield figure, images
        for suffix in formats:
            figure.savefig(buffer := io.BytesIO(), format=suffix, metadata=_UNDATED.get(suffix))
            figure.set_layout_engine("none")  # once is enough
            images[suffix] = buffer.getvalue()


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
