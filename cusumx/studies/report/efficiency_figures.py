"""The three figures of ``efficiency``."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cusumx.drawing.panels import plain_ticks
from cusumx.errors import InputError, counted
from cusumx.studies.efficiency import Efficiency, Performance, keeps_own_threshold
from cusumx.studies.estimates import Estimate
from cusumx.studies.report.page import Page, page
from cusumx.studies.report.processes import only_markers, setting, spaced_markers, styles
from cusumx.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_NOTABLE_MISSES = 0.01
_SYMMETRIC_LOG = "(symmetric log scale)"


def has_rivals(study: Efficiency) -> bool:
    """Whether any process has a matched threshold apart from its own."""
    spec = study.spec
    return bool(spec.bets) or not all(detector.has_own_threshold for detector in spec.detectors)


def delays(study: Efficiency) -> "Canvas":
    """Mean delay against obtained ARL, a panel for each n0. Rivals are at matched thresholds."""
    xlabel = (
        "observations per false alarm, after the history" if has_rivals(study) else "obtained ARL"
    )
    note = "Bars: two standard errors. Hollow: 1% or more were missed, or the ARL is a lower bound."
    points = (_delay_point(study, row) for row in study.rows)
    if any(math.isnan(point.x.value + point.y.value) for point in points):
        note += " A point is left out if it had no false alarm, or found no change."
    with page(_by_history(study, "Delay against the time between false alarms", note)) as drawn:
        canvas, panels = drawn
        for axes, band in zip(panels, study.bands, strict=True):
            for process, rows in _series(study, band.n0).items():
                if keeps_own_threshold(rows[0]):
                    rows = rows[-1:]
                _plot(axes, study, process, [_delay_point(study, row) for row in rows])
            axes.set(xscale="log", yscale="log", xlabel=xlabel, title=_history(band.n0))
            axes.set_ylabel("mean delay of the changes found")
        plain_ticks(panels[0].xaxis, panels[0].yaxis, sparse=len(panels) > 1)
    return canvas


def arls(study: Efficiency) -> "Canvas":
    """Obtained ARL against target."""
    layout = Page(
        "The mean time to a false alarm (ARL), against its target",
        setting(study.spec, has_change=False),
        "Bars: two standard errors. Hollow: a lower bound.",
    )
    with page(layout) as (canvas, (axes,)):
        for process, rows in _series(study, study.bands[0].n0).items():
            points = [
                _Marker(Estimate(row.target_arl, 0), row.arl, row.stopped > 0) for row in rows
            ]
            _plot(axes, study, process, points)
        ends = [study.rows[0].target_arl / 1.3, study.rows[-1].target_arl * 1.3]
        axes.plot(ends, ends, label="On target", zorder=1, color="0.6", linewidth=0.9)
        axes.set(xscale="log", yscale="log", xlabel="target ARL", ylabel="obtained ARL")
        plain_ticks(axes.xaxis, axes.yaxis)
    return canvas


def bands(study: Efficiency) -> "Canvas":
    """The paths after the change, a panel for each n0. Among many, only one has a band."""
    processes = list(study.spec.processes)
    if not processes:
        raise InputError("only a martingale has a growth, and this study has only detectors")
    banded = processes if len(processes) <= 3 else ["ctm" if "ctm" in processes else processes[0]]
    which = "Bands" if banded == processes else "The band of the CTM" if "ctm" in banded else "Band"
    note = f"Lines: medians. {which}: from the 5% to the 95% quantile."
    reaches = np.max([np.abs(band.quantiles).max(axis=(1, 2)) for band in study.bands], axis=0)
    is_symmetric_log = reaches.max() > 20 * reaches.min()  # one band would flatten the others
    with page(_by_history(study, "Growth after the change", note)) as (canvas, panels):
        for axes, band in zip(panels, study.bands, strict=True):
            for place, process in enumerate(processes):
                low, median, high = band.quantiles[place]
                style = styles(study.spec)[process]
                if process in banded:
                    axes.fill_between(band.steps, low, high, color=style["color"], alpha=0.14, lw=0)
                axes.plot(
                    band.steps, median, lw=1.4, **style, **spaced_markers(place, len(processes))
                )
            axes.set(xlabel="observations since the change", xlim=(0, study.spec.n1))
            axes.set(title=_history(band.n0), ylabel="log₁₀ of the growth")
            if is_symmetric_log:
                axes.set_yscale("symlog", linthresh=10)
                axes.yaxis.set_major_formatter(lambda value, _: figure(value).replace("-", "−"))
                axes.set_ylabel(f"log₁₀ of the growth\n{_SYMMETRIC_LOG}")
    return canvas


BY_NAME = {"delay": delays, "false-alarms": arls, "decay": bands}


class _Marker(NamedTuple):
    x: Estimate
    y: Estimate
    is_hollow: bool


def _delay_point(study: Efficiency, row: Performance) -> _Marker:
    if not has_rivals(study):
        return _Marker(row.arl, row.delay, row.missed.value >= _NOTABLE_MISSES or row.stopped > 0)
    rate = row.matched.rate.value or np.nan
    wait = Estimate(1 / rate, row.matched.rate.se / rate**2)
    return _Marker(wait, row.matched.delay, row.matched.missed.value >= _NOTABLE_MISSES)


def _by_history(study: Efficiency, title: str, note: str) -> Page:
    """A page with a panel for each n0."""
    count = len(study.bands)
    height = 2.1 if count == 1 else 1.6
    return Page(title, setting(study.spec), note, count, across=2, height=height, shared=True)


def _history(n0: int) -> str:
    return f"Change after {counted(n0, 'observation')}"


def _series(study: Efficiency, n0: int) -> dict[str, list[Performance]]:
    processes = study.spec.compared
    return {p: [row for row in study.rows if (row.process, row.n0) == (p, n0)] for p in processes}


def _plot(axes: "Axes", study: Efficiency, process: str, points: list[_Marker]) -> None:
    """Draw one process's `points`, with bars of two standard errors."""
    x, x_se = np.array([point.x for point in points]).T
    y, y_se = np.array([point.y for point in points]).T
    hollow, style = [point.is_hollow for point in points], styles(study.spec)[process]
    axes.errorbar(x, y, 2 * y_se, 2 * x_se, fmt="none", color=style["color"], linewidth=0.8)
    axes.plot(x, y, **style)
    axes.plot(x[hollow], y[hollow], **only_markers(style, markerfacecolor="white"))
