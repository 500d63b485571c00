"""The results of ``efficiency``."""

import math
from typing import Any

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.experiments.efficiency import DELAY_LEVELS, PATIENCE, Efficiency, Row
from cusumx.report import efficiency_figures
from cusumx.report.output import Output
from cusumx.report.wording import LABELS, columns, counted, figure, with_error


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
    output.figure(f"{folder}/delay", efficiency_figures.delays(study))
    output.figure(f"{folder}/false-alarms", efficiency_figures.arls(study))
    output.figure(f"{folder}/decay", efficiency_figures.bands(study))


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
