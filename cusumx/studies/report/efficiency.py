"""The results of ``efficiency``."""

import math

from cusumx.calibration.result import PATIENCE
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.errors import counted
from cusumx.spec.schema import Spec
from cusumx.studies.efficiency import DELAY_LEVELS, Efficiency, Performance
from cusumx.studies.report import efficiency_figures
from cusumx.studies.report.output import Output, Row
from cusumx.studies.report.processes import labels
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure, with_error

SWEPT = View(
    "mean delay of the changes found",
    [Curve("delay", follows_power=lambda row: row["missed"] < 0.05)],
    shown=("arl", "delay", "missed", "false_alarm_rate"),
    settings=("n0", "target_arl"),
)


def write(study: Efficiency, output: Output) -> None:
    """Write the table, the three figures and the record."""
    folder = study.spec.name
    output.table(f"{folder}/efficiency.csv", rows(study))
    output.record(
        f"{folder}/efficiency.json",
        [study.spec],
        sims=study.sims,
        arls=sorted({row.target_arl for row in study.rows}),
        n0s=[bands.n0 for bands in study.bands],
    )
    for name, draw in efficiency_figures.BY_NAME.items():
        output.figure(draw(study), f"{folder}/{name}")


def rows(study: Efficiency) -> list[Row]:
    """The rows of ``efficiency.csv``: one for each process, n0 and target ARL."""
    return list(map(_cells, study.rows))


def _cells(row: Performance) -> Row:
    cells: Row = {"process": row.process, "n0": row.n0, "target_arl": row.target_arl}
    cells["threshold"] = row.calibration.threshold
    estimates = {"arl": row.arl, "delay": row.delay, "missed": row.missed}
    for level, estimate in zip(DELAY_LEVELS, row.delay_quantiles, strict=True):
        estimates[f"delay_q{round(100 * level):02}"] = estimate
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_se"] = estimate
    cells["calibrated_arl"] = row.calibration.arl
    cells["arl_is_lower_bound"], cells["stopped"] = row.stopped > 0, row.stopped
    cells["median_run_length"], cells["median_run_length_se"] = row.median_run
    cells["false_alarm_rate"], cells["false_alarm_rate_se"] = row.rate
    cells["matched_threshold"], *matched = row.matched
    for name, estimate in zip(("false_alarm_rate", "delay", "missed"), matched, strict=True):
        cells[f"matched_{name}"], cells[f"matched_{name}_se"] = estimate
    return cells


def describe(study: Efficiency) -> str:
    """The main figures, and how to read them."""
    spec = study.spec
    header = ["n0", "target ARL", "c", "process", "obtained ARL", "delay", "median", "missed, %"]
    header.append("false per 1,000")
    if spec.bets:
        header += ["matched delay", "matched missed, %"]
    table = [header, *(_printed(row, spec) for row in study.rows)]
    lines = [
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]}, {counted(study.sims, 'simulation')}",
        columns(table, ">>><".ljust(len(header), ">")),
        "Figures are ± one standard error. False alarms before the change restart the statistic.",
        f"The mean delay leaves out the missed changes, those with no alarm in {spec.n1:,} steps.",
        "False per 1,000 is the rate of false alarms in those steps, when nothing changes.",
    ]
    if spec.bets:
        lines.append(
            "Compare the matched delays and misses together: for those, each rival has the "
            "CTM's rate in those steps."
        )
    if spec.arl and spec.arl not in {row.target_arl for row in study.rows}:
        lines.append(f"The spec's own ARL, {figure(spec.arl)}, is not among these targets.")
    if any(row.stopped for row in study.rows):
        lines.append(
            f">= marks a mean that is cut off: some runs were stopped at {PATIENCE} times the ARL, "
            "and the true mean may be infinite."
        )
    return "\n".join(lines)


def _printed(row: Performance, spec: Spec) -> list[str]:
    """A line of the printed table. What the line above has said already is left blank."""
    median = row.delay_quantiles[DELAY_LEVELS.index(0.5)]
    is_first = row.process == spec.model.processes[0]
    has_own_level = is_first or row.process not in spec.model.processes
    cells = [
        f"{row.n0:,}" if is_first else "",
        figure(row.target_arl) if is_first else "",
        figure(row.calibration.threshold) if has_own_level else "",
        labels(spec)[row.process],
        _obtained(row),
        with_error(*row.delay),
        with_error(*median) if median.value < math.inf else f"> {spec.n1:,}",
        with_error(*row.missed.times(100)),
        with_error(*row.rate.times(1000)),
    ]
    if spec.bets:
        cells += [with_error(*row.matched.delay), with_error(*row.matched.missed.times(100))]
    return cells


def _obtained(row: Performance) -> str:
    if not row.stopped:
        return with_error(*row.arl)
    median = row.median_run.value
    shown = figure(median) if median < math.inf else f"> {figure(PATIENCE * row.target_arl)}"
    return f">= {with_error(*row.arl)} (median {shown})"
