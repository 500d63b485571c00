"""The results of ``run``."""

import numpy as np

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.experiments.paths import RunResult
from cusumx.report.drawing import COLOURS, GUIDE, Grid, change_title, drawing, extremes
from cusumx.report.output import Output
from cusumx.report.wording import LABELS, columns, figure


def write(result: RunResult, output: Output) -> dict[str, bytes]:
    """Write the paths, the alarms, the record and the figure, and return the figure."""
    spec = result.spec
    output.numbers(f"{spec.name}/paths.csv", result.paths)
    alarms = (
        (process, k, n, n <= spec.n0)
        for process, times in result.alarms.items()
        for k, n in enumerate(times.tolist(), 1)
    )
    output.table(f"{spec.name}/alarms.csv", ["process", "k", "n", "false_alarm"], alarms)
    output.record(f"{spec.name}/run.json", [spec], threshold=result.threshold)
    output.figure(f"{spec.name}/paths", images := _draw(result))
    return images


def describe(result: RunResult) -> str:
    """Each process's false alarms and delay."""
    spec = result.spec
    rows = [("process", "false alarms", "detection delay")]
    for process, times in result.alarms.items():
        later = times[times > spec.n0] - spec.n0
        missed = f"no alarm in {spec.n1:,}" if spec.n1 else "no change"
        delay = f"{later[0]:,}" if len(later) else missed
        rows.append((LABELS[process], f"{len(times) - len(later):,}", delay))
    change = f"change after step {spec.n0:,} of" if spec.n1 else "no change in"
    return (
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]} at c = {figure(result.threshold, 6)}, "
        f"seed {spec.seed}, {change} {spec.n0 + spec.n1:,}\n{columns(rows, '<>>')}"
    )


def _draw(result: RunResult) -> dict[str, bytes]:
    spec, procedure = result.spec, PROCEDURE_NAMES[result.spec.procedure]
    grid = Grid(2, heading=change_title(spec), footer=True)
    with drawing(grid) as (canvas, (left, right), images):
        for axes, prefix in ((left, "log10_"), (right, f"log10_{spec.procedure}_")):
            for process in (p for p in COLOURS if p in result.alarms):
                path = np.asarray(result.paths[prefix + process], float)
                shown = extremes(path, len(path) // 4000)
                axes.plot(shown, path[shown], color=COLOURS[process], label=LABELS[process])
            if spec.n1:
                axes.axvline(spec.n0, linestyle="--", label="changepoint", **GUIDE)
            axes.set(xlabel="observation n", xlim=(0, spec.n0 + spec.n1))
        level = f"threshold {figure(result.threshold)}"
        right.axhline(np.log10(result.threshold), linestyle=":", label=level, **GUIDE)
        left.set(title="Processes", ylabel="log₁₀ Sₙ")
        symbol = "Rₙ" if spec.procedure == "sr" else "S*ₙ"
        right.set(title=f"{procedure} statistics", ylabel=f"log₁₀ {symbol}")
        canvas.legend(*right.get_legend_handles_labels(), loc="lower center", ncols=5)
    return images
