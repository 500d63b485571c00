"""The results of ``power``."""

import math

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.errors import counted
from cusumx.studies.power import LEVELS, Contender, Power
from cusumx.studies.report import power_figures
from cusumx.studies.report.output import Output, Row
from cusumx.studies.report.processes import labels
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure, with_error

SWEPT = View(
    "mean delay, a miss counting as n1",
    [Curve("delay", follows_power=lambda row: row["missed"] < 0.05)],
    shown=("false_alarm", "missed", "delay", "log10_final_q50"),
)


def write(study: Power, output: Output) -> None:
    """Write the table, the three figures and the record."""
    folder = study.spec.name
    output.table(f"{folder}/power.csv", rows(study))
    details = {"sims": study.sims, "false_alarm": study.false_alarm}
    output.record(f"{folder}/power.json", [study.spec], **details)
    for name, draw in power_figures.BY_NAME.items():
        output.figure(draw(study), f"{folder}/{name}")


def rows(study: Power) -> list[Row]:
    """The rows of ``power.csv``: one for each process."""
    return list(map(_cells, study.contenders))


def _cells(own: Contender) -> Row:
    estimates = own.outcome._asdict()
    cells: Row = {"process": own.process, "threshold": estimates.pop("threshold")}
    for name, quantiles in (("delay", own.delay_quantiles), ("log10_final", own.final_quantiles)):
        for level, estimate in zip(LEVELS, quantiles, strict=True):
            estimates[f"{name}_q{round(100 * level):02}"] = estimate
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_se"] = estimate
    return cells


def describe(study: Power) -> str:
    """The main figures, and how to read them."""
    spec = study.spec
    header = ["process", "c", "false alarm, %", "early, %", "missed, %", "delay", "median"]
    table = [[*header, "median log10 final"]]
    for own in study.contenders:
        outcome = own.outcome
        median = own.delay_quantiles[LEVELS.index(0.5)]
        shares = outcome.false_alarm, outcome.early, outcome.missed
        table.append(
            [
                labels(spec)[own.process],
                figure(outcome.threshold),
                *(with_error(*share.times(100)) for share in shares),
                with_error(*outcome.delay),
                f"> {spec.n1:,}" if median.value == math.inf else with_error(*median),
                with_error(*own.final_quantiles[LEVELS.index(0.5)]),
            ]
        )
    length = f"{spec.n0 + spec.n1:,}"
    lines = [
        f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]}, {counted(study.sims, 'simulation')}",
        columns(table, "<>>>>>>>"),
        "Figures are ± one standard error.",
        f"A false alarm is any alarm in {length} values with no change.",
        f"Early alarms come by step {spec.n0:,}. Among the other runs, a miss counts as a delay of "
        f"{spec.n1:,}.",
    ]
    if study.false_alarm:
        chance = figure(100 * study.false_alarm)
        lines.append(f"Each threshold gives a chance of {chance}% on the soft model.")
    return "\n".join(lines)
