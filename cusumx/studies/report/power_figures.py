"""The three figures of ``power``."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.drawing.panels import GUIDE, plain, plain_ticks
from cusumx.errors import InputError
from cusumx.studies.power import Contender, OperatingPoint, Power
from cusumx.studies.report.page import Page, page, wrapped
from cusumx.studies.report.processes import (
    initials_explained,
    only_markers,
    printed_names,
    setting,
    spaced_markers,
    styles,
)
from cusumx.wording import figure

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas


def shares_found(study: Power, own: Contender) -> tuple[Ints, Floats]:
    """Some steps since the change, and the share of changes that have been found by each."""
    steps = np.unique(np.linspace(0, study.spec.n1, 400).round()).astype(np.int64)
    return steps, np.sort(own.delays).searchsorted(steps, "right") / (len(own.delays) or math.nan)


def operating_points(own: Contender) -> list[OperatingPoint]:
    """A process's outcomes at all its thresholds, from the lowest to the highest."""
    return sorted([own.outcome, *own.curve], key=lambda point: point.threshold)


def detected(study: Power) -> "Canvas":
    """The share of changes that have been found, against the time since the change."""
    note = f"{_at_which_thresholds(study)} Runs that alarmed before the change are left out."
    with page(Page("How soon the change is found", _setting(study), note)) as (canvas, (axes,)):
        for place, own in enumerate(study.contenders):
            steps, shares = shares_found(study, own)
            style = styles(study.spec)[own.process] | spaced_markers(place, len(study.contenders))
            if math.isnan(own.outcome.threshold) or study.is_off_target(own):
                style["label"] += f" ({figure(100 * own.outcome.false_alarm.value, 2)}% false)"
            axes.plot(steps, 100 * shares, **style)
        axes.set(xlabel="observations since the change", ylabel="changes found, %")
        axes.set(xlim=(0, study.spec.n1), ylim=(-2, 103))
    return canvas


def trade_off(study: Power) -> "Canvas":
    """The mean delay against the chance of a false alarm that was obtained."""
    note = f"Bars: two standard errors. A miss counts as a delay of {study.spec.n1:,}."
    every = [point for own in study.contenders for point in operating_points(own)]
    seen = [point.false_alarm.value for point in every if point.false_alarm.value > 0]
    least = 100 * min(seen, default=0.01) / 2
    if len(seen) < len(every):
        note += " A hollow marker on the left edge had no false alarm."
    layout = Page("Delay against false alarms", _setting(study), note)
    with page(layout) as (canvas, (axes,)):
        for own in study.contenders:
            style, points = styles(study.spec)[own.process], operating_points(own)
            x = np.array([100 * point.false_alarm.value for point in points])
            y, errors = np.array([point.delay for point in points]).T
            if len(points) == 1:
                style["linestyle"] = ""
            axes.errorbar(x.clip(least), y, 2 * errors, fmt="none", color=style["color"], lw=0.8)
            axes.plot(x[x > 0], y[x > 0], **style)
            if (x == 0).any():
                hollow = only_markers(style, markerfacecolor="white", clip_on=False)
                axes.plot(x[x == 0] + least, y[x == 0], **hollow)
        horizon = "before the change" if study.false_alarm_by == "change" else "in a whole stream"
        axes.set(xlim=(least, min(120, 150 * max(seen, default=1))), xscale="log")
        axes.set(xlabel=f"chance of a false alarm {horizon}, %", ylabel="mean delay")
        delays = [point.delay.value for point in every if point.delay.value > 0]
        if delays and max(delays) > 20 * min(delays):
            axes.set_yscale("log")
            plain_ticks(axes.yaxis)
        else:
            axes.set_ylim(bottom=0)
        plain_ticks(axes.xaxis, short=1000)  # these labels are narrow, so more of them fit
    return canvas


def finals(study: Power) -> "Canvas":
    """A boxplot of each martingale's final values."""
    spec = study.spec
    every = [own for own in study.contenders if own.process in spec.processes]
    if not every:
        raise InputError("only a martingale has final values, and this study has only detectors")
    note = f"Boxes: the quartiles. Whiskers: the 5% and 95% quantiles. {initials_explained(spec)}"
    title = f"The final value, {spec.n1:,} observations after the change"
    layout = Page(title, _setting(study), note.strip(), height=0.3 + 0.32 * len(every))
    with page(layout) as (canvas, (axes,)):
        for place, own in enumerate(every):
            low, first, median, third, high = (value for value, _ in own.final_quantiles)
            colour = styles(spec)[own.process]["color"]
            axes.plot([low, high], [place, place], "|-", color="black", linewidth=0.9, zorder=2)
            box: dict[str, Any] = {"height": 0.55, "left": first, "edgecolor": "black", "zorder": 3}
            axes.barh(place, third - first, color="white", **box)
            axes.barh(place, third - first, color=colour, alpha=0.45, **box)
            axes.vlines(median, place - 0.275, place + 0.275, color="black", zorder=4)
        names = [wrapped(plain(printed_names(spec)[own.process], 30), 1.3) for own in every]
        axes.set_yticks(range(len(every)), names)
        axes.set(ylim=(len(every) - 0.4, -0.6), xlabel="log₁₀ of the final value")
        axes.grid(False, axis="y")
        axes.use_sticky_edges = False
        axes.axvline(0, **GUIDE)
    return canvas


BY_NAME = {"detected": detected, "trade-off": trade_off, "final-values": finals}


def _setting(study: Power) -> str:
    return setting(study.spec, change_at=study.spec.n0)


def _at_which_thresholds(study: Power) -> str:
    if study.false_alarm is None:
        return f"The threshold is {figure(study.spec.threshold or math.nan)}."
    on_model = study.calibrate_on == "model" and study.spec.soft_model is not None
    return (
        f"Thresholds are set for a {figure(100 * study.false_alarm)}% chance of a false alarm"
        f"{' before the change' if study.false_alarm_by == 'change' else ''}"
        f"{' on the soft model' if on_model else ''}."
    )
