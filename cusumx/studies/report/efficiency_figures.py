"""The three figures of ``efficiency``."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cusumx.drawing.panels import GUIDE, Grid, drawing, legend, note, plain_ticks
from cusumx.errors import counted
from cusumx.studies.efficiency import Efficiency, Performance
from cusumx.studies.estimates import Estimate
from cusumx.studies.report.processes import change_title, colours, labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_MARKERS = {"lrm": "s", "cep": "D", "ctm": "o"}
_NOTABLE_MISSES = 0.01
_SYMMETRIC_LOG = "(symmetric log scale: linear from −10 to 10)"


def delays(study: Efficiency) -> "Canvas":
    """Mean delay against obtained ARL, a panel for each n0. Rivals are at matched thresholds."""
    xlabel = "observations per false alarm, after n0" if study.spec.bets else "obtained ARL"
    with drawing(_layout(study, len(study.bands))) as (canvas, panels):
        for axes, band in zip(panels, study.bands, strict=True):
            for process, rows in _series(study, band.n0).items():
                _plot(axes, study, process, [_delay_point(study, row) for row in rows])
            axes.set(xscale="log", yscale="log", xlabel=xlabel, title=_history(band.n0))
        panels[0].set_ylabel("mean delay of the changes found")
        plain_ticks(panels[0].xaxis, panels[0].yaxis)
        legend(canvas, panels[0])
        note(
            canvas, "Bars: two standard errors. Hollow: 1% or more missed, or a lower bound on ARL."
        )
    return canvas


def arls(study: Efficiency) -> "Canvas":
    """Obtained ARL against target."""
    with drawing(_layout(study, 1, title_lines=0)) as (canvas, (axes,)):
        for process, rows in _series(study, study.bands[0].n0).items():
            points = [
                _Marker(Estimate(row.target_arl, 0), row.arl, row.stopped > 0) for row in rows
            ]
            _plot(axes, study, process, points)
        ends = [study.rows[0].target_arl / 1.3, study.rows[-1].target_arl * 1.3]
        axes.plot(ends, ends, linestyle="--", label="on target", zorder=1, **GUIDE)
        axes.set(xscale="log", yscale="log", xlabel="target ARL")
        axes.set_ylabel("obtained ARL (mean time to a false alarm)")
        plain_ticks(axes.xaxis, axes.yaxis)
        legend(canvas, axes)
        note(canvas, "Bars: two standard errors. Hollow: a lower bound.")
    return canvas


def bands(study: Efficiency) -> "Canvas":
    """The paths after the change, a panel for each n0. Among many, only the CTM has a band."""
    processes, names = list(study.spec.processes), labels(study.spec)
    banded = processes if len(processes) <= 3 else ["ctm"]
    with drawing(_layout(study, len(study.bands))) as (canvas, panels):
        for axes, band in zip(panels, study.bands, strict=True):
            for process, colour in colours(processes).items():
                low, median, high = band.quantiles[processes.index(process)]
                if process in banded:
                    axes.fill_between(band.steps, low, high, color=colour, alpha=0.14, linewidth=0)
                style = "--" if process == "ctm" else "-"  # it often lies on top of the CeP
                axes.plot(band.steps, median, style, color=colour, lw=1.5, label=names[process])
            axes.set(xlabel="observations since the change", xlim=(0, study.spec.n1))
            axes.set_title(_history(band.n0))
        panels[0].set_ylabel("log₁₀ of the growth since the change")
        reaches = np.max([np.abs(band.quantiles).max(axis=(1, 2)) for band in study.bands], axis=0)
        if reaches.max() > 20 * reaches.min():  # one band would flatten the others
            panels[0].set_yscale("symlog", linthresh=10)
            panels[0].set_ylabel("log₁₀ of the growth since the change\n" + _SYMMETRIC_LOG)
        legend(canvas, panels[0])
        note(canvas, f"Lines: medians. {'Bands' if len(banded) > 1 else 'Band'}: 5% to 95%.")
    return canvas


BY_NAME = {"delay": delays, "false-alarms": arls, "decay": bands}


class _Marker(NamedTuple):
    x: Estimate
    y: Estimate
    is_hollow: bool


def _delay_point(study: Efficiency, row: Performance) -> _Marker:
    if not study.spec.bets:
        return _Marker(row.arl, row.delay, row.missed.value >= _NOTABLE_MISSES or row.stopped > 0)
    rate = row.matched.rate.value or np.nan
    wait = Estimate(1 / rate, row.matched.rate.se / rate**2)
    return _Marker(wait, row.matched.delay, row.matched.missed.value >= _NOTABLE_MISSES)


def _layout(study: Efficiency, panels: int, title_lines: int = 1) -> Grid:
    width, longest = (5.3, 76) if panels == 1 else (3.1, 100)
    heading = change_title(study.spec, longest)
    across = 2 if panels == 4 else 3
    return Grid(
        panels,
        across,
        width,
        3.0,
        title_lines,
        heading,
        footer=2 + (len(study.spec.bets) + 3) // 4,
        shared=True,
    )


def _history(n0: int) -> str:
    return f"{counted(n0, 'observation')} before the change"


def _series(study: Efficiency, n0: int) -> dict[str, list[Performance]]:
    processes = colours(study.spec.processes)
    return {p: [row for row in study.rows if (row.process, row.n0) == (p, n0)] for p in processes}


def _plot(axes: "Axes", study: Efficiency, process: str, points: list[_Marker]) -> None:
    """Draw one process's `points`, with bars of two standard errors."""
    x, x_se = np.array([point.x for point in points]).T
    y, y_se = np.array([point.y for point in points]).T
    hollow = [point.is_hollow for point in points]
    style: dict[str, Any] = {"marker": _MARKERS.get(process, "^")}
    style["color"], label = colours(study.spec.processes)[process], labels(study.spec)[process]
    axes.errorbar(x, y, 2 * y_se, 2 * x_se, markersize=4.5, label=label, **style)
    axes.plot(x[hollow], y[hollow], linestyle="", markerfacecolor="white", zorder=3, **style)
