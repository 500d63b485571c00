"""The results of ``efficiency``."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cusumx.calibration.result import PATIENCE
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.errors import counted
from cusumx.studies.alarm_times import BAND_LEVELS
from cusumx.studies.efficiency import DELAY_LEVELS, Efficiency, Performance, keeps_own_threshold
from cusumx.studies.report import efficiency_figures
from cusumx.studies.report.latex import PROCESS_COLUMN, Column, tabular
from cusumx.studies.report.output import Output, Row, cells_of, labelled, quantile_key
from cusumx.studies.report.processes import labels
from cusumx.studies.report.sweep import Curve, View, misses_few
from cusumx.wording import columns, figure, with_error

_ARL = Column("arl", "Obtained ARL", at_least_if="arl_is_lower_bound")
_DELAY, _MISSED = Column("delay", "Mean delay"), Column("missed", "Missed, %", 100)
_N0 = Column("n0", "Change after", names_row=True)
_TARGET = Column("target_arl", "Target ARL", names_row=True)

SWEPT = View(
    "Mean delay",
    "mean delay of the changes found",
    [Curve("delay", follows_power=misses_few)],
    shown=(
        _ARL,
        _DELAY,
        _MISSED,
        Column("false_alarm_rate", "False alarms per 1,000", 1000, optional=1),
    ),
    false_alarms=(Column("false_alarm_rate", "", 1000), " false per 1,000"),
    settings=(_N0, _TARGET),
)


def write(study: Efficiency, output: Output) -> None:
    """Write the tables, the figures and the record."""
    spec, folder = study.spec, study.spec.name
    output.table(f"{folder}/efficiency.csv", rows(study))
    output.latex(f"{folder}/efficiency", latex(study))
    output.record(
        f"{folder}/efficiency.json",
        [spec],
        sims=study.sims,
        arls=sorted({row.target_arl for row in study.rows}),
        n0s=[bands.n0 for bands in study.bands],
        calibrate_on=study.calibrate_on,
    )
    for name, draw in efficiency_figures.BY_NAME.items():
        if spec.processes or name != "decay":  # a detector has no growth to show
            output.figure(draw(study), f"{folder}/{name}")
    if spec.processes:
        output.table(f"{folder}/decay.csv", _band_rows(study))


def latex(study: Efficiency) -> str:
    """The main columns, as LaTeX."""
    table = [
        _cells(row) | ({"target_arl": "none"} if keeps_own_threshold(row) else {})
        for row in _distinct_rows(study)
    ]
    remarks = [f"{counted(study.sims, 'simulation')}; standard errors are in brackets."]
    if efficiency_figures.has_rivals(study):
        remarks.append("All columns but the obtained ARL are at the matched thresholds.")
    return tabular(_printed_columns(study), labelled(study.spec, table), remarks + _remarks(study))


def _printed_columns(study: Efficiency) -> list[Column]:
    keys = [_N0] if len(study.bands) > 1 else []
    keys += [_TARGET, PROCESS_COLUMN]
    if efficiency_figures.has_rivals(study):
        return [
            *keys,
            replace(_ARL, optional=1),
            Column("matched_false_alarm_rate", "False alarms per 1,000", 1000),
            Column("matched_delay", "Mean delay"),
            Column("matched_missed", "Missed, %", 100),
        ]
    median = Column("delay_q50", "Median delay", optional=1, longest=study.spec.n1)
    return [*keys, _ARL, _DELAY, _MISSED, median]


def _band_rows(study: Efficiency) -> Iterator[Row]:
    names = [f"log10_growth_{quantile_key(level)}" for level in BAND_LEVELS]
    for band in study.bands:
        for process, quantiles in zip(study.spec.processes, band.quantiles, strict=True):
            for step, own in zip(band.steps.tolist(), quantiles.T.tolist(), strict=True):
                cells = dict(zip(names, own, strict=True))
                yield {"process": process, "n0": band.n0, "step": step} | cells


def _distinct_rows(study: Efficiency) -> list[Performance]:
    """The rows to print. A detector with its own threshold has no target, so it comes once."""
    longest = max(row.target_arl for row in study.rows)
    kept = [row for row in study.rows if row.target_arl == longest or not keeps_own_threshold(row)]
    return sorted(kept, key=lambda row: (row.n0, keeps_own_threshold(row)))


def rows(study: Efficiency) -> list[Row]:
    """The rows of ``efficiency.csv``: one for each process, n0 and target ARL."""
    return list(map(_cells, study.rows))


def _cells(row: Performance) -> Row:
    cells: Row = {"process": row.process, "n0": row.n0, "target_arl": row.target_arl}
    cells["threshold"] = row.calibration.threshold
    estimates = {"arl": row.arl, "delay": row.delay, "missed": row.missed}
    for level, estimate in zip(DELAY_LEVELS, row.delay_quantiles, strict=True):
        estimates[f"delay_{quantile_key(level)}"] = estimate
    cells |= cells_of(estimates)
    cells["calibrated_arl"] = row.calibration.arl
    cells["arl_is_lower_bound"], cells["stopped"] = row.stopped > 0, row.stopped
    cells |= cells_of({"median_run_length": row.median_run, "false_alarm_rate": row.rate})
    cells["matched_threshold"] = row.matched.threshold
    matched = {
        "matched_false_alarm_rate": row.matched.rate,
        "matched_delay": row.matched.delay,
        "matched_missed": row.matched.missed,
    }
    return cells | cells_of(matched)


def describe(study: Efficiency) -> str:
    """The main figures, and how to read them."""
    spec = study.spec
    header = ["n0", "target ARL", "c", "process", "obtained ARL", "delay", "median", "missed, %"]
    header.append("false per 1,000")
    if efficiency_figures.has_rivals(study):
        header += ["matched delay", "matched missed, %"]
    table = [header, *(_printed(row, study) for row in _distinct_rows(study))]
    lines = [
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]}, {counted(study.sims, 'simulation')}",
        columns(table, ">>><".ljust(len(header), ">")),
        "Figures are ± one standard error.",
    ]
    return "\n".join(lines + _remarks(study))


def _remarks(study: Efficiency) -> list[str]:
    spec = study.spec
    lines = [
        "False alarms before the change restart the statistic.",
        f"The mean delay leaves out the missed changes, those with no alarm in {spec.n1:,} steps.",
        "False per 1,000 is the rate of false alarms in those steps, when nothing changes.",
    ]
    if study.calibrate_on == "data":
        lines.append("Each threshold is set on the data, and not on the soft model.")
    if efficiency_figures.has_rivals(study):
        rate = "the CTM's rate" if spec.soft_model else "the target's rate"
        lines.append(
            "Compare the matched delays and misses together: for those, each rival has "
            f"{rate} in those steps."
        )
        if spec.soft_model:
            lines.append("The soft model's own processes keep their thresholds, and their rates.")
    if any(map(keeps_own_threshold, study.rows)):
        lines.append(
            "A detector with its own threshold is not matched: read its delay with its ARL."
        )
    if spec.arl and spec.arl not in {row.target_arl for row in study.rows}:
        lines.append(f"The spec's own ARL, {figure(spec.arl)}, is not among these targets.")
    if any(row.stopped for row in study.rows):
        lines.append(
            f">= marks a mean that is cut off: some runs were stopped at {PATIENCE} times the ARL, "
            "and the true mean may be infinite."
        )
    return lines


def _printed(row: Performance, study: Efficiency) -> list[str]:
    """A line of the printed table. What the line above has said already is left blank."""
    spec, median = study.spec, row.delay_quantiles[DELAY_LEVELS.index(0.5)]
    first = next(own for own in _distinct_rows(study) if own.n0 == row.n0)
    is_first = row.process == first.process
    shares_threshold = row.process in spec.model_processes[1:] and study.calibrate_on == "model"
    target = figure(row.target_arl) if is_first else ""
    threshold = "" if shares_threshold else figure(row.calibration.threshold)
    if keeps_own_threshold(row):
        target, threshold = "none", "its own"
    cells = [
        f"{row.n0:,}" if is_first else "",
        target,
        threshold,
        labels(spec)[row.process],
        _obtained(row),
        with_error(*row.delay),
        with_error(*median) if median.value < math.inf else f"> {spec.n1:,}",
        with_error(*row.missed.times(100)),
        with_error(*row.rate.times(1000)),
    ]
    if efficiency_figures.has_rivals(study):
        cells += [with_error(*row.matched.delay), with_error(*row.matched.missed.times(100))]
    return cells


def _obtained(row: Performance) -> str:
    if not row.stopped:
        return with_error(*row.arl)
    median = row.median_run.value
    shown = figure(median) if median < math.inf else f"> {figure(PATIENCE * row.target_arl)}"
    return f">= {with_error(*row.arl)} (median {shown})"
