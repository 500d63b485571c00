"""A Matplotlib figure in the project's style, whatever the caller's own settings are."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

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


@contextmanager
def styled() -> Iterator[None]:
    """Use the project's style. Matplotlib reads it as things are made, and as they are drawn."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts` has said so, once
        yield


class Canvas(Figure):
    """A figure that needs no pyplot and no screen, and that a notebook shows."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def image(self, suffix: str, **options: Any) -> bytes:
        """The content of a file with that suffix."""
        self.savefig(buffer := io.BytesIO(), format=suffix, **_SAVING[suffix], **options)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png", dpi=100)
