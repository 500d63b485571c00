"""Text that keeps clear of other text: measuring it, cutting it to fit, and labelling places."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from cusumx.drawing.panels import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FONT_SIZE, TITLE_SIZE = 9.5, 10.0  # in points, as the style has them

_LABEL_SIZE = 8.5
_LABEL_RISE = 5  # points above the panel, which clears a marker on its edge
_TITLE_RISE = 20  # points, which clears the labels
_GAP = 0.1  # inches between two labels
_SLACK = 1.04  # since a renderer fits each letter to its pixels
_LAST_NARROW = "\u2e7f"  # later characters may come from another font, and are a square each


class PlaceLabel(NamedTuple):
    """A short text for a place on the horizontal axis."""

    place: float
    text: str
    colour: str


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The width of one line of text, in inches, or a little more."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    narrow = "".join(character for character in text if character <= _LAST_NARROW)
    font = FontProperties(family="DejaVu Sans", size=size)
    points = text_to_path.get_text_width_height_descent(narrow, font, ismath=False)[0]
    return _SLACK * (points + 1.2 * size * (len(text) - len(narrow))) / 72


def fitted(text: str, inches: float, size: float = FONT_SIZE) -> str:
    """A user's text as `plain` gives it, cut until it is no wider than so many `inches`."""
    longest = min(len(text), 200)
    while longest > 1 and (width := text_width(plain(text, longest), size)) > inches:
        longest = min(longest - 1, int(longest * inches / width) + 1)
    return plain(text, max(longest, 1))


def size_in_inches(axes: "Axes") -> tuple[float, float]:
    """The width and the height of a panel."""
    figure = axes.get_figure(root=True)
    assert figure
    width, height = axes.get_position().size * figure.get_size_inches()
    return float(width), float(height)


def set_title(axes: "Axes", name: str, news: str) -> None:
    """Put a title above the panel's labels. The user's `name` is cut sooner than the `news`."""
    width = size_in_inches(axes)[0]
    news = fitted(news, 0.75 * width, TITLE_SIZE)
    name = fitted(name, width - text_width(f": {news}", TITLE_SIZE), TITLE_SIZE)
    axes.set_title(f"{name}: {news}", pad=_TITLE_RISE)


def label_places(axes: "Axes", labels: Iterable[PlaceLabel]) -> list[float]:
    """Write the `labels` along the top of a panel whose limits are set, the most important first.

    One that would touch an earlier one is left out. Returns the places of the others.
    """
    width = size_in_inches(axes)[0]
    low, high = axes.get_xlim()
    taken = [(0.0, _offset_width(axes) - _GAP)]
    places = []
    for label in labels:
        own = text_width(label.text, _LABEL_SIZE)
        middle = width * (label.place - low) / (high - low)
        left = max(0.0, min(middle - own / 2, width - own))
        if all(left >= end + _GAP or left + own + _GAP <= start for start, end in taken):
            taken.append((left, left + own))
            places.append(label.place)
            axes.annotate(
                label.text,
                ((left + own / 2) / width, 1),
                (0, _LABEL_RISE),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="center",
                va="bottom",
                color=label.colour,
                size=_LABEL_SIZE,
            )
    return places


def _offset_width(axes: "Axes") -> float:
    """The room that the vertical axis takes at the top left, for a factor such as 1e7."""
    formatter = axes.yaxis.get_major_formatter()
    formatter.set_locs(list(axes.yaxis.get_majorticklocs()))
    return text_width(offset) + _GAP if (offset := formatter.get_offset()) else 0.0
