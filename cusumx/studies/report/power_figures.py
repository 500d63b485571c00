"""The three figures of ``power``."""

from typing import TYPE_CHECKING

import numpy as np

from cusumx.drawing.panels import GUIDE, Grid, drawing, legend, note, plain, plain_ticks
from cusumx.studies.power import Contender, Power
from cusumx.studies.report.processes import change_title, colours, labels

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas

_STYLES = {"ctm": "--", "cep": ":"}  # as they often lie on the LRM


def detected(study: Power) -> "Canvas":
    """The share of changes that have been found, against the time since the change."""
    steps = np.unique(np.linspace(0, study.spec.n1, 400).round())
    with drawing(_layout(study)) as (canvas, (axes,)):
        for own, colour in _coloured(study):
            found = np.sort(own.delays).searchsorted(steps, "right") / max(len(own.delays), 1)
            style = _STYLES.get(own.process, "-")
            axes.plot(steps, 100 * found, style, color=colour, label=_name(study, own))
        axes.set(xlabel="observations since the change", ylabel="changes found, %")
        axes.set(xlim=(0, study.spec.n1), ylim=(0, 102))
        legend(canvas, axes)
        note(canvas, "Runs that alarmed before the change are left out.")
    return canvas


def trade_off(study: Power) -> "Canvas":
    """The mean delay against the chance of a false alarm that was obtained."""
    with drawing(_layout(study)) as (canvas, (axes,)):
        for own, colour in _coloured(study):
            points = [one for one in (own.outcome, *own.curve) if one.false_alarm.value > 0]
            points.sort(key=lambda one: one.threshold)
            axes.errorbar(
                [100 * one.false_alarm.value for one in points],
                [one.delay.value for one in points],
                [2 * one.delay.se for one in points],
                linestyle=_STYLES.get(own.process, "-"),
                marker="o",
                markersize=3,
                color=colour,
                label=_name(study, own),
            )
        axes.set(xlim=(min(0.5, 50 * (study.false_alarm or 1)), 100), xscale="log")
        axes.set(xlabel="chance of a false alarm, %", ylabel="mean delay")
        axes.set_ylim(bottom=0)
        plain_ticks(axes.xaxis)
        legend(canvas, axes)
        note(canvas, f"Bars: two standard errors. A miss counts as {study.spec.n1:,}.")
    return canvas


def finals(study: Power) -> "Canvas":
    """A boxplot of each process's final values."""
    every = study.contenders
    with drawing(_layout(study, width=max(6.0, 1.15 * len(every)), footer=1)) as (canvas, (axes,)):
        boxes = axes.boxplot(
            [own.finals for own in every],
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            medianprops={"color": "black"},
        )
        palette = colours(study.spec.processes)
        for box, own in zip(boxes["boxes"], every, strict=True):
            box.set(facecolor=palette[own.process], alpha=0.55)
        axes.set_xticks(range(1, len(every) + 1), [_name(study, own, 16) for own in every])
        axes.axhline(0, **GUIDE)
        axes.set_ylabel("log₁₀ of the final value")
        note(canvas, "Boxes: the quartiles. Whiskers: the 5% and 95% quantiles.")
    return canvas


BY_NAME = {"detected": detected, "trade-off": trade_off, "final-values": finals}


def _layout(study: Power, width: float = 6.0, footer: int = 0) -> Grid:
    footer = footer or 1 + -(-len(study.contenders) // 4)
    heading = change_title(study.spec, 80)
    return Grid(1, width=width, height=3.2, title_lines=0, heading=heading, footer=footer)


def _coloured(study: Power) -> list[tuple[Contender, str]]:
    by_name = {own.process: own for own in study.contenders}
    return [(by_name[process], colour) for process, colour in colours(by_name).items()]


def _name(study: Power, own: Contender, longest: int = 30) -> str:
    return plain(labels(study.spec)[own.process], longest)
