"""The results of ``run``."""

from typing import TYPE_CHECKING

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.drawing.panels import GUIDE, extremes
from cusumx.errors import counted
from cusumx.studies.paths import Paths
from cusumx.studies.report.latex import PROCESS_COLUMN, Column, tabular
from cusumx.studies.report.output import Output, Row, labelled
from cusumx.studies.report.page import Page, page
from cusumx.studies.report.processes import labels, only_markers, setting, styles
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas

_MARKERS = 6  # on each path
_FALSE_ALARMS, _DELAY = Column("false_alarms", "False alarms"), Column("delay", "Detection delay")

SWEPT = View("Detection delay", "detection delay", [Curve("delay")], (_FALSE_ALARMS, _DELAY))


def write(study: Paths, output: Output, *more_figures: str) -> None:
    """Write the paths, the alarms, the record and the figure."""
    spec = study.spec
    output.numbers(f"{spec.name}/paths.csv", study.paths)
    alarms = (
        {"process": process, "k": k, "n": n}
        | {"false_alarm": n <= spec.n0 if study.knows_change else None}
        for process, times in study.alarms.items()
        for k, n in enumerate(times.tolist(), 1)
    )
    output.table(f"{spec.name}/alarms.csv", alarms, ["process", "k", "n", "false_alarm"])
    output.latex(f"{spec.name}/alarms", latex(study))
    details = {"thresholds": study.thresholds} if spec.bets else {}
    observed = {"observations": spec.n0 + spec.n1} if study.observed else {}
    output.record(f"{spec.name}/run.json", [spec], threshold=study.threshold, **details, **observed)
    output.figure(draw(study), f"{spec.name}/paths", *more_figures)


def rows(study: Paths) -> list[Row]:
    """A row for each process, with its alarms and its delay."""
    found = []
    for process, times in study.alarms.items():
        later = (times[times > study.spec.n0] - study.spec.n0).tolist()
        row: Row = {"process": process, "threshold": study.thresholds[process]}
        row["alarms"], row["first_alarm"] = len(times), int(times[0]) if len(times) else None
        row["false_alarms"] = len(times) - len(later) if study.knows_change else None
        found.append(row | {"delay": later[0] if later else None})
    return found


def latex(study: Paths) -> str:
    """Each process's alarms and delay, as LaTeX."""
    printed = [PROCESS_COLUMN, Column("threshold", "Threshold")]
    printed += [Column("alarms", "Alarms"), Column("first_alarm", "First alarm")]
    return tabular([*printed, _FALSE_ALARMS, _DELAY], labelled(study.spec, rows(study)))


def describe(study: Paths) -> str:
    """Each process's false alarms and delay, or its alarms if no change is known."""
    spec, own_levels = study.spec, len(set(study.thresholds.values())) > 1
    header = ("false alarms", "detection delay") if study.knows_change else ("alarms", "first at")
    table = [("process", *header, "c")]
    for row in rows(study):
        count, time, none = row["alarms"], row["first_alarm"], "-"
        if study.knows_change:
            count, time = row["false_alarms"], row["delay"]
            none = f"no alarm in {spec.n1:,}" if spec.n1 else "no change"
        cells = f"{count:,}", f"{time:,}" if time else none, figure(row["threshold"])
        table.append((labels(spec)[row["process"]], *cells))
    total = spec.n0 + spec.n1
    change = f"change after step {spec.n0:,} of" if spec.n1 else "no change in"
    stream = f"{change} {total:,}" if study.knows_change else counted(total, "observation")
    width = 4 if own_levels else 3
    return (
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]} at c = {figure(study.threshold, 6)}, "
        f"seed {spec.seed}, {stream}\n{columns((row[:width] for row in table), '<>>>'[:width])}"
    )


def draw(study: Paths) -> "Canvas":
    """The processes, and below them their statistics."""
    spec, procedure = study.spec, PROCEDURE_NAMES[study.spec.procedure]
    about = setting(spec, has_change=spec.n1 > 0, is_simulated=not study.observed)
    layout = Page("Evidence of a change in one stream", about, panels=2, height=1.55)
    with page(layout) as (canvas, (upper, lower)):
        for place, (process, style) in enumerate(styles(spec).items()):
            # Dashes do not show on a jagged path. The CeP often lies on the CTM, so it goes under.
            style |= {"linestyle": "-", "linewidth": 0.8, "zorder": 1.9 if process == "cep" else 2}
            for axes, prefix in ((upper, "log10_"), (lower, f"log10_{spec.procedure}_")):
                path = np.asarray(study.paths[prefix + process], float)
                shown = extremes(path, len(path) // 4000)
                axes.plot(shown, path[shown], markevery=[], **style)
                shares = _marked_shares(place, len(spec.compared))
                marked = np.unique((shares * (len(path) - 1)).round().astype(int))
                axes.plot(marked, path[marked], **only_markers(style, zorder=3))
            if (own := study.thresholds[process]) != study.threshold:
                lower.axhline(np.log10(own), linestyle=":", color=style["color"], linewidth=0.9)
        for axes in (upper, lower):
            if spec.n1:
                axes.axvline(spec.n0, linestyle="--", label="Change point", **GUIDE)
            axes.set_xlim(0, spec.n0 + spec.n1)
        level = f"Threshold {figure(study.threshold)}"
        lower.axhline(np.log10(study.threshold), linestyle=":", label=level, **GUIDE)
        upper.set(title="Processes", ylabel="log₁₀ Sₙ")
        symbol = {"cusum": "S*ₙ", "sr": "Rₙ", "ville": "Sₙ"}[spec.procedure]
        lower.set(title=f"{procedure} statistics", ylabel=f"log₁₀ {symbol}", xlabel="observation n")
    return canvas


def _marked_shares(place: int, count: int) -> Floats:
    """Where along its path, from 0 to 1, the process in this `place` has its markers."""
    return (np.arange(_MARKERS) + (place + 0.5) / count) / _MARKERS
