"""The results of ``efficiency``."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.experiments.efficiency import DELAY_LEVELS, PATIENCE, Efficiency, Row
from cusumx.report.drawing import COLOURS, GUIDE, change_title, drawing
from cusumx.report.output import Output
from cusumx.report.wording import LABELS, columns, counted, figure, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"lrm": "s", "cep": "D", "ctm": "o"}
_NOTABLE_MISSES = 0.01
_PANELS_A_ROW = 3


def write(study: Efficiency, output: Output) -> None:
    """Write the table, the three figures and the record."""
    folder, rows = study.spec.name, [_cells(row) for row in study.rows]
    output.table(f"{folder}/efficiency.csv", list(rows[0]), (list(row.values()) for row in rows))
    output.record(
        f"{folder}/efficiency.json",
        [study.spec],
        sims=study.sims,
        arls=sorted({row.target_arl for row in study.rows}),
        n0s=[bands.n0 for bands in study.bands],
    )
    output.figure(f"{folder}/delay", _draw_delays(study))
    output.figure(f"{folder}/false-alarms", _draw_arls(study))
    output.figure(f"{folder}/decay", _draw_bands(study))


def _cells(row: Row) -> dict[str, Any]:
    cells = {"process": row.process, "n0": row.n0, "target_arl": row.target_arl}
    cells["threshold"] = row.calibration.threshold
    estimates = {"arl": row.arl, "delay": row.delay, "missed": row.missed}
    for level, estimate in zip(DELAY_LEVELS, row.delay_quantiles, strict=True):
        estimates[f"delay_q{round(100 * level):02}"] = estimate
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_se"] = estimate
    cells["calibrated_arl"] = row.calibration.arl
    return cells | {"arl_is_lower_bound": row.stopped > 0, "stopped": row.stopped}


def describe(study: Efficiency) -> str:
    """The main figures, and how to read them."""
    spec = study.spec
    rows = [("n0", "target ARL", "c", "process", "obtained ARL", "delay", "median", "missed, %")]
    for row in study.rows:
        median = row.delay_quantiles[DELAY_LEVELS.index(0.5)]
        first = row.process == spec.model.processes[0]
        setting = f"{row.n0:,}", figure(row.target_arl), figure(row.calibration.threshold)
        rows.append(
            (
                *(setting if first else ("", "", "")),
                LABELS[row.process],
                (">= " if row.stopped else "") + with_error(*row.arl),
                with_error(*row.delay),
                with_error(*median) if median.value < math.inf else f"> {spec.n1:,}",
                with_error(100 * row.missed.value, 100 * row.missed.se),
            )
        )
    lines = [
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]}, {counted(study.sims, 'simulation')}",
        columns(rows, ">>><>>>>"),
        "Figures are ± one standard error. False alarms before the change restart the statistic.",
        f"The mean delay leaves out the missed changes, those with no alarm in {spec.n1:,} steps.",
    ]
    if any(row.stopped for row in study.rows):
        lines.append(f">= marks a lower bound: some runs were stopped at {PATIENCE} times the ARL.")
    return "\n".join(lines)


def _series(study: Efficiency, n0: int) -> dict[str, list[Row]]:
    processes = [process for process in COLOURS if process in study.spec.model.processes]
    return {p: [row for row in study.rows if (row.process, row.n0) == (p, n0)] for p in processes}


def _plot(axes: "Axes", process: str, points: list[tuple[float, ...]], hollow: list[bool]) -> None:
    """Points (x, its error, y, its error), with bars of two standard errors."""
    x, x_se, y, y_se = np.array(points).T
    style: dict[str, Any] = {"color": COLOURS[process], "marker": _MARKERS[process]}
    axes.errorbar(x, y, 2 * y_se, 2 * x_se, markersize=4.5, label=LABELS[process], **style)
    axes.plot(x[hollow], y[hollow], linestyle="", markerfacecolor="white", zorder=3, **style)


def _panels(study: Efficiency) -> tuple[int, int]:
    across = min(len(study.bands), _PANELS_A_ROW)
    return -(-len(study.bands) // across), across


def _size(study: Efficiency) -> tuple[float, float]:
    down, across = _panels(study)
    return max(6.4, 3.4 * across), 1 + 3.2 * down


def _grid(canvas: Any, study: Efficiency) -> list["Axes"]:
    """A panel for each n0."""
    panels = list(canvas.subplots(*_panels(study), sharex=True, sharey=True, squeeze=False).flat)
    for spare in panels[len(study.bands) :]:
        spare.remove()
    for axes, bands in zip(panels, study.bands, strict=False):
        axes.set_title(f"{counted(bands.n0, 'observation')} before the change")
    canvas.suptitle(change_title(study.spec, int(12 * _size(study)[0])))
    return panels[: len(study.bands)]


def _draw_delays(study: Efficiency) -> dict[str, bytes]:
    with drawing(*_size(study)) as (canvas, images):
        panels = _grid(canvas, study)
        for axes, bands in zip(panels, study.bands, strict=True):
            for process, rows in _series(study, bands.n0).items():
                hollow = [row.missed.value >= _NOTABLE_MISSES or row.stopped > 0 for row in rows]
                _plot(axes, process, [(*row.arl, *row.delay) for row in rows], hollow)
            axes.set(xscale="log", xlabel="obtained ARL")
        panels[0].set(ylabel="mean delay of the changes found", ylim=(0, None))
        panels[0].legend(loc="upper left")
        note = "Bars: two standard errors. Hollow: 1% or more missed, or the ARL is a lower bound."
        canvas.supxlabel(note, fontsize=8, color="0.35")
    return images


def _draw_arls(study: Efficiency) -> dict[str, bytes]:
    with drawing(6.4, 4.2) as (canvas, images):
        axes = canvas.subplots()
        for process, rows in _series(study, study.bands[0].n0).items():
            points: list[tuple[float, ...]] = [(row.target_arl, 0, *row.arl) for row in rows]
            _plot(axes, process, points, [row.stopped > 0 for row in rows])
        ends = [study.rows[0].target_arl / 1.3, study.rows[-1].target_arl * 1.3]
        axes.plot(ends, ends, linestyle="--", label="on target", zorder=1, **GUIDE)
        axes.set(xscale="log", yscale="log", xlabel="target ARL")
        axes.set_ylabel("obtained ARL (mean time to a false alarm)")
        axes.legend(loc="upper left")
        canvas.suptitle(change_title(study.spec, 76))
        note = "Bars: two standard errors. Hollow: a lower bound."
        canvas.supxlabel(note, fontsize=8, color="0.35")
    return images


def _draw_bands(study: Efficiency) -> dict[str, bytes]:
    processes = study.spec.model.processes
    with drawing(*_size(study)) as (canvas, images):
        panels = _grid(canvas, study)
        for axes, bands in zip(panels, study.bands, strict=True):
            for process in (p for p in COLOURS if p in processes):
                low, median, high = bands.quantiles[processes.index(process)]
                colour = COLOURS[process]
                axes.fill_between(bands.steps, low, high, color=colour, alpha=0.16, linewidth=0)
                axes.plot(bands.steps, median, color=colour, label=LABELS[process])
            axes.set(xlabel="observations since the change", xlim=(0, study.spec.n1))
        panels[0].set_ylabel(r"$\log_{10}$ of the growth since the change")
        panels[0].legend(loc="upper left")
        canvas.supxlabel("Lines: medians. Bands: 5% to 95%.", fontsize=8, color="0.35")
    return images
