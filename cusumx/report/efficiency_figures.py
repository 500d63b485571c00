"""The three figures of ``efficiency``."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.experiments.efficiency import Efficiency, Row
from cusumx.report.drawing import COLOURS, GUIDE, Grid, change_title, drawing, note
from cusumx.report.wording import LABELS, counted, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"lrm": "s", "cep": "D", "ctm": "o"}
_NOTABLE_MISSES = 0.01


def delays(study: Efficiency) -> dict[str, bytes]:
    """Mean delay against obtained ARL, a panel for each n0."""
    with drawing(_layout(study, len(study.bands))) as (canvas, panels, images):
        for axes, band in zip(panels, study.bands, strict=True):
            for process, rows in _series(study, band.n0).items():
                hollow = [row.missed.value >= _NOTABLE_MISSES or row.stopped > 0 for row in rows]
                _plot(axes, process, [(*row.arl, *row.delay) for row in rows], hollow)
            axes.set(xscale="log", yscale="log", xlabel="obtained ARL", title=_history(band.n0))
        panels[0].set_ylabel("mean delay of the changes found")
        _plain_ticks(panels[0])
        panels[0].legend(loc="upper left")
        note(
            canvas, "Bars: two standard errors. Hollow: 1% or more missed, or a lower bound on ARL."
        )
    return images


def arls(study: Efficiency) -> dict[str, bytes]:
    """Obtained ARL against target."""
    with drawing(_layout(study, 1, title_lines=0)) as (canvas, (axes,), images):
        for process, rows in _series(study, study.bands[0].n0).items():
            points: list[tuple[float, ...]] = [(row.target_arl, 0, *row.arl) for row in rows]
            _plot(axes, process, points, [row.stopped > 0 for row in rows])
        ends = [study.rows[0].target_arl / 1.3, study.rows[-1].target_arl * 1.3]
        axes.plot(ends, ends, linestyle="--", label="on target", zorder=1, **GUIDE)
        axes.set(xscale="log", yscale="log", xlabel="target ARL")
        axes.set_ylabel("obtained ARL (mean time to a false alarm)")
        _plain_ticks(axes)
        axes.legend(loc="upper left")
        note(canvas, "Bars: two standard errors. Hollow: a lower bound.")
    return images


def bands(study: Efficiency) -> dict[str, bytes]:
    """The paths after the change, a panel for each n0."""
    processes = study.spec.model.processes
    with drawing(_layout(study, len(study.bands))) as (canvas, panels, images):
        for axes, band in zip(panels, study.bands, strict=True):
            for process in (p for p in COLOURS if p in processes):
                low, median, high = band.quantiles[processes.index(process)]
                colour = COLOURS[process]
                axes.fill_between(band.steps, low, high, color=colour, alpha=0.16, linewidth=0)
                width = 2.6 if process == "cep" else 1.2  # the CTM often lies on top of it
                axes.plot(band.steps, median, color=colour, lw=width, label=LABELS[process])
            axes.set(xlabel="observations since the change", xlim=(0, study.spec.n1))
            axes.set_title(_history(band.n0))
        panels[0].set_ylabel("log₁₀ of the growth since the change")
        reaches = np.max([np.abs(band.quantiles).max(axis=(1, 2)) for band in study.bands], axis=0)
        if lopsided := reaches.max() > 20 * reaches.min():  # one band would flatten the others
            panels[0].set_yscale("symlog", linthresh=10)
        panels[0].legend(loc="lower left" if lopsided else "upper left", ncols=3 if lopsided else 1)
        note(canvas, "Lines: medians. Bands: 5% to 95%.")
    return images


def _layout(study: Efficiency, panels: int, title_lines: int = 1) -> Grid:
    width, longest = (5.3, 76) if panels == 1 else (3.1, 100)
    heading = change_title(study.spec, longest)
    across = 2 if panels == 4 else 3
    return Grid(panels, across, width, 3.0, title_lines, heading, footer=True, shared=True)


def _plain_ticks(axes: "Axes") -> None:
    """Label logarithmic axes with ordinary numbers, more of them where the range is short."""
    from matplotlib.ticker import FuncFormatter

    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        leading = "" if high > 50 * low else "25" if high > 4 * low else "23456789"
        axis.set_major_formatter(FuncFormatter(partial(_tick, "1")))
        axis.set_minor_formatter(FuncFormatter(partial(_tick, leading)))


def _tick(leading_digits: str, value: float, _: int) -> str:
    return figure(value) if f"{value:e}"[0] in leading_digits else ""


def _history(n0: int) -> str:
    return f"{counted(n0, 'observation')} before the change"


def _series(study: Efficiency, n0: int) -> dict[str, list[Row]]:
    processes = [process for process in COLOURS if process in study.spec.model.processes]
    return {p: [row for row in study.rows if (row.process, row.n0) == (p, n0)] for p in processes}


def _plot(axes: "Axes", process: str, points: list[tuple[float, ...]], hollow: list[bool]) -> None:
    """Points (x, its error, y, its error), with bars of two standard errors."""
    x, x_se, y, y_se = np.array(points).T
    style: dict[str, Any] = {"color": COLOURS[process], "marker": _MARKERS[process]}
    axes.errorbar(x, y, 2 * y_se, 2 * x_se, markersize=4.5, label=LABELS[process], **style)
    axes.plot(x[hollow], y[hollow], linestyle="", markerfacecolor="white", zorder=3, **style)
