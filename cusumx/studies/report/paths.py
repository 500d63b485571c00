"""The results of ``run``."""

from typing import TYPE_CHECKING

import numpy as np

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.drawing.panels import GUIDE, Grid, drawing, extremes
from cusumx.errors import counted
from cusumx.studies.paths import Paths
from cusumx.studies.report.output import Output, Row
from cusumx.studies.report.processes import change_title, colours, labels
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas

SWEPT = View("detection delay", [Curve("delay")], shown=("false_alarms", "delay"))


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
    """The processes, and their statistics."""
    spec, procedure = study.spec, PROCEDURE_NAMES[study.spec.procedure]
    heading = change_title(spec, simulated=not study.observed)
    grid = Grid(2, heading=heading, footer=1 + (len(spec.bets) + 4) // 5)
    with drawing(grid) as (canvas, (left, right)):
        for process, colour in colours(study.alarms).items():
            for axes, prefix in ((left, "log10_"), (right, f"log10_{spec.procedure}_")):
                path = np.asarray(study.paths[prefix + process], float)
                shown = extremes(path, len(path) // 4000)
                axes.plot(shown, path[shown], color=colour, label=labels(spec)[process])
            if (own := study.thresholds[process]) != study.threshold:
                right.axhline(np.log10(own), linestyle=":", color=colour, linewidth=0.9)
        for axes in (left, right):
            if spec.n1:
                axes.axvline(spec.n0, linestyle="--", label="changepoint", **GUIDE)
            axes.set(xlabel="observation n", xlim=(0, spec.n0 + spec.n1))
        level = f"threshold {figure(study.threshold)}"
        right.axhline(np.log10(study.threshold), linestyle=":", label=level, **GUIDE)
        left.set(title="Processes", ylabel="log₁₀ Sₙ")
        symbol = {"cusum": "S*ₙ", "sr": "Rₙ", "ville": "Sₙ"}[spec.procedure]
        right.set(title=f"{procedure} statistics", ylabel=f"log₁₀ {symbol}")
        canvas.legend(*right.get_legend_handles_labels(), loc="lower center", ncols=5)
    return canvas
