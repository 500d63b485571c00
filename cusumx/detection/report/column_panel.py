"""One column over time, beside the reference: its band of quantiles, or its shares."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.report.series_panel import FIT, SERIES, after_gaps
from cusumx.detection.report.sketch import Sketch
from cusumx.detection.report.time_axis import LARGEST_DRAWN
from cusumx.drawing.labels import fitted
from cusumx.drawing.panels import GUIDE
from cusumx.table.cells.categories import is_code

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_BINS = 100
_QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95
_COLOURS = "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00"  # of the shares
_LONGEST_NAME = 1.1  # inches, so that five fit in a legend


class Binned(NamedTuple):
    """A column's cells, cut into stretches of the horizontal axis."""

    edges: Floats
    parts: list[Floats]


def binned(indices: Ints, cells: Floats, span: tuple[int, int], starts: list[int]) -> Binned:
    """The `cells` in bins over a `span` of indices, with an edge where each change `starts`."""
    first, end = span
    length = (end - first) / min(_MOST_BINS, max(1.0, len(cells) ** 0.5 / 1.5))
    cuts = sorted({first, end, *(start for start in starts if first < start < end)})
    pieces = [np.linspace(a, b, 1 + max(1, round((b - a) / length))) for a, b in pairwise(cuts)]
    edges = np.unique(np.concatenate(pieces))
    return Binned(edges, np.split(cells, indices.searchsorted(edges[1:-1])))


def binned_in_time(indices: Ints, cells: Floats, sketch: Sketch, starts: list[int]) -> Binned:
    """The `cells` in bins along the axis of a `sketch`, with an empty bin for each gap in time."""
    axis = sketch.axis
    gaps = after_gaps(axis.places(indices), axis)[:_MOST_BINS]
    cuts = [*starts[:_MOST_BINS], *indices[gaps].tolist()]
    edges, parts = binned(indices, cells, (sketch.first, sketch.end), cuts)
    ends = edges.searchsorted(indices[gaps])
    for end in ends[::-1].tolist():
        parts.insert(end, cells[:0])
    return Binned(axis.places(np.insert(edges, ends, indices[gaps - 1])), parts)


def draw_band(axes: "Axes", log: Binned, reference: Binned) -> None:
    """Draw the quantiles of a column of numbers, and the reference's median as a guide."""
    for edges, parts in (reference, log):
        at = _both_ends(edges)
        low, lower, middle, upper, high = np.repeat([*map(_quantiles, parts)], 2, axis=0).T
        band: dict[str, Any] = {"color": SERIES, "linewidth": 0}
        axes.fill_between(at, low, high, alpha=0.3, label="5% to 95%", **band)
        axes.fill_between(at, lower, upper, alpha=0.8, label="25% to 75%", **band)
        axes.plot(at, middle, color=FIT, linewidth=1.3, label="median")
    if np.isfinite(usual := _quantiles(reference.parts[0])[2]):
        axes.axhline(usual, linestyle=":", label="as in the reference", **GUIDE)


def draw_shares(axes: "Axes", log: Binned, reference: Binned, names: dict[float, str]) -> None:
    """Draw the shares of the few values that moved most, a missing cell among them."""
    log, reference = _with_gaps_as_infinite(log), _with_gaps_as_infinite(reference)
    values, counts = np.unique(np.concatenate(reference.parts + log.parts), return_counts=True)
    values = values[np.argsort(-counts, kind="stable")[:200]]
    values = values[values > -np.inf]
    usual = _shares(reference, values)[0]
    shares = _shares(log, values)
    sizes = np.array([len(part) for part in log.parts])
    # On the scale of square roots, a share's chance variation is the same whatever the share.
    moves = sizes @ np.nan_to_num(np.sqrt(shares) - np.sqrt(np.nan_to_num(usual))) ** 2
    lines: list[Line2D] = []
    labels = []
    for colour, place in zip(_COLOURS, np.argsort(-moves, kind="stable"), strict=False):
        style: dict[str, Any] = {"color": colour, "linewidth": 1.3, "zorder": 3 - len(lines) / 10}
        axes.plot(reference.edges, [usual[place]] * 2, **style)
        lines += axes.plot(_both_ends(log.edges), np.repeat(shares[:, place], 2), **style)
        labels.append(fitted(_name_of(float(values[place]), names), _LONGEST_NAME))
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])  # with room for the legend
    axes.set_yticks([tick for tick in axes.get_yticks()[:-1] if 0 <= tick <= 1])
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.legend(
        lines, labels, loc="upper center", ncols=len(lines), handlelength=1, borderaxespad=0.4
    )


def only_gaps(cells: Binned) -> Binned:
    """The cells with all but the missing ones as −∞, which `draw_shares` leaves out."""
    return Binned(cells.edges, [np.where(np.isnan(part), np.nan, -np.inf) for part in cells.parts])


def _both_ends(edges: Floats) -> Floats:
    """The left and the right edge of each bin in turn."""
    return np.repeat(edges, 2)[1:-1]


def _with_gaps_as_infinite(cells: Binned) -> Binned:
    return Binned(cells.edges, [np.where(np.isnan(part), np.inf, part) for part in cells.parts])


def _shares(cells: Binned, values: Floats) -> Floats:
    """For each bin, the share of each of the `values`. An empty bin has NaN."""
    empty = np.full(len(values), np.nan)
    return np.array([(p[:, None] == values).mean(axis=0) if len(p) else empty for p in cells.parts])


def _name_of(value: float, names: dict[float, str]) -> str:
    if value == np.inf:
        return "missing"
    return names.get(value, "unnamed" if is_code(np.array(value)) else f"{value:g}")


def _quantiles(cells: Floats) -> Floats:
    cells = cells[(np.abs(cells) < LARGEST_DRAWN) & ~is_code(cells)]
    return np.quantile(cells, _QUANTILES) if len(cells) else np.full(len(_QUANTILES), np.nan)
