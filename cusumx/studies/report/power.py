"""The results of ``power``."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.errors import counted
from cusumx.studies.estimates import QUANTILE_LEVELS, Estimate
from cusumx.studies.power import Contender, OperatingPoint, Power
from cusumx.studies.report import power_figures
from cusumx.studies.report.latex import PROCESS_COLUMN, Column, tabular
from cusumx.studies.report.output import Output, Row, cells_of, labelled, quantile_key
from cusumx.studies.report.processes import labels
from cusumx.studies.report.sweep import Curve, View, misses_few
from cusumx.wording import columns, figure, with_error

_FALSE_ALARM = Column("false_alarm", "False alarm, %", 100)
_MISSED = Column("missed", "Missed, %", 100)
_DELAY = Column("delay", "Mean delay")

SWEPT = View(
    "Mean delay",
    "mean delay, a miss counting as n1",
    [Curve("delay", follows_power=misses_few)],
    false_alarms=(_FALSE_ALARM, "% false"),
    shown=(
        _FALSE_ALARM,
        _MISSED,
        _DELAY,
        Column("log10_final_q50", "Median final value, log10", optional=1),
    ),
)

_MEDIAN = QUANTILE_LEVELS.index(0.5)


def write(study: Power, output: Output) -> None:
    """Write the tables, the figures and the record."""
    spec, folder = study.spec, study.spec.name
    output.table(f"{folder}/power.csv", rows(study))
    output.latex(f"{folder}/power", latex(study))
    output.table(f"{folder}/trade-off.csv", _trade_off_rows(study))
    output.table(f"{folder}/detected.csv", _detected_rows(study))
    output.record(
        f"{folder}/power.json",
        [spec],
        sims=study.sims,
        false_alarm=study.false_alarm,
        false_alarm_by=study.false_alarm_by,
        calibrate_on=study.calibrate_on,
    )
    for name, draw in power_figures.BY_NAME.items():
        if spec.processes or name != "final-values":  # a detector has no final value
            output.figure(draw(study), f"{folder}/{name}")


def rows(study: Power) -> list[Row]:
    """The rows of ``power.csv``: one for each process."""
    return list(map(_cells, study.contenders))


def _cells(own: Contender) -> Row:
    def at_levels(name: str, quantiles: list[Estimate]) -> dict[str, Estimate]:
        pairs = zip(QUANTILE_LEVELS, quantiles, strict=True)
        return {f"{name}_{quantile_key(level)}": estimate for level, estimate in pairs}

    estimates = _estimates(own.outcome) | at_levels("delay", own.delay_quantiles)
    estimates |= at_levels("log10_final", own.final_quantiles)
    estimates |= at_levels("log10_growth", own.growth_quantiles)
    estimates["false_alarm_by_end"] = own.outcome.false_alarm_by_end
    return {"process": own.process, "threshold": own.outcome.threshold} | cells_of(estimates)


def _estimates(point: OperatingPoint) -> dict[str, Estimate]:
    return {name: getattr(point, name) for name in ("false_alarm", "early", "missed", "delay")}


def _trade_off_rows(study: Power) -> Iterator[Row]:
    for own in study.contenders:
        for point in power_figures.operating_points(own):
            setting = {"target_false_alarm": point.target, "threshold": point.threshold}
            yield {"process": own.process} | setting | cells_of(_estimates(point))


def _detected_rows(study: Power) -> Iterator[Row]:
    for own in study.contenders:
        steps, shares = power_figures.shares_found(study, own)
        for step, share in zip(steps.tolist(), shares.tolist(), strict=True):
            yield {"process": own.process, "delay": step, "detected": share}


def latex(study: Power) -> str:
    """The main columns, as LaTeX."""
    remarks = [f"{counted(study.sims, 'simulation')}; standard errors are in brackets."]
    table = labelled(study.spec, rows(study))
    return tabular(_printed_columns(study), table, [*remarks, *_remarks(study)])


def _printed_columns(study: Power) -> list[Column]:
    n1, false_alarms = study.spec.n1, [_FALSE_ALARM]
    if study.false_alarm_by == "change":
        false_alarms = [
            Column("false_alarm", "Alarm by the change, %", 100),
            Column("false_alarm_by_end", "Alarm by the end, %", 100),
        ]
    last = [
        Column("delay_q50", "Median delay", longest=n1),
        Column("log10_growth_q50", "Median growth, log10", optional=1),
    ]
    delay = _DELAY
    if study.false_alarm is None:  # at a given threshold, papers give the quartiles
        delay = replace(_DELAY, optional=2)
        last[1:] = [
            Column("delay_q25", "Delay, 25%", optional=1, longest=n1),
            Column("delay_q75", "Delay, 75%", optional=1, longest=n1),
        ]
    return [PROCESS_COLUMN, *false_alarms, _MISSED, delay, *last]


def describe(study: Power) -> str:
    """The main figures, and how to read them."""
    spec, by_change = study.spec, study.false_alarm_by == "change"
    header = ["process", "c", "false alarm, %", "by the end, %" if by_change else "early, %"]
    table = [[*header, "missed, %", "delay", "median", "log10 final", "log10 growth"]]
    for own in study.contenders:
        outcome, median = own.outcome, own.delay_quantiles[_MEDIAN]
        second = outcome.false_alarm_by_end if by_change else outcome.early
        shares = outcome.false_alarm, second, outcome.missed
        table.append(
            [
                labels(spec)[own.process],
                "its own" if math.isnan(outcome.threshold) else figure(outcome.threshold),
                *(with_error(*share.times(100)) for share in shares),
                with_error(*outcome.delay),
                f"> {spec.n1:,}" if median.value == math.inf else with_error(*median),
                with_error(*own.final_quantiles[_MEDIAN]),
                with_error(*own.growth_quantiles[_MEDIAN]),
            ]
        )
    heading = f"{spec.name}: {PROCEDURE_NAMES[spec.procedure]}, {counted(study.sims, 'simulation')}"
    lines = [heading, columns(table, "<>>>>>>>>"), "Figures are ± one standard error."]
    return "\n".join([*lines, *_remarks(study)])


def _remarks(study: Power) -> Iterator[str]:
    spec = study.spec
    if spec.processes:
        yield "The final value, and the growth since the change, are medians."
    if study.false_alarm_by == "change":
        yield (
            f"A false alarm is any alarm by step {spec.n0:,}. By the end is the chance of one in "
            f"all {spec.n0 + spec.n1:,} values with no change; where that is higher, the delay is "
            "flattered."
        )
    else:
        yield f"A false alarm is any alarm in {spec.n0 + spec.n1:,} values with no change."
    yield (
        f"Early alarms come by step {spec.n0:,}. Among the other runs, a miss counts as a delay of "
        f"{spec.n1:,}."
    )
    if study.false_alarm:
        source = "the data"
        if study.calibrate_on == "model" and spec.soft_model:
            source = "the soft model"
        elif study.calibrate_on == "model" and not spec.is_exchangeable:
            source = "the data, provided that they are exchangeable"
        chance = figure(100 * study.false_alarm)
        yield f"Each threshold is set for a chance of {chance}% on {source}."
        yield from _off_target(study, study.false_alarm)
    if any(math.isnan(own.outcome.threshold) for own in study.contenders):
        yield "A detector with its own threshold runs as it is, so it has its own false alarms."


def _off_target(study: Power, chance: float) -> Iterator[str]:
    """A warning if the delays are at unequal chances of a false alarm, although one was set."""
    off = [own for own in study.contenders if study.is_off_target(own)]
    names = labels(study.spec)
    if more := [names[own.process] for own in off if own.outcome.false_alarm.value > chance]:
        cure = (
            "; for a fair comparison, calibrate on the data"
            if study.calibrate_on == "model"
            else ""
        )
        yield f"More false alarms than that flatter the delay of {', '.join(more)}{cure}."
    if fewer := [names[own.process] for own in off if own.outcome.false_alarm.value < chance]:
        yield f"Fewer false alarms than that lengthen the delay of {', '.join(fewer)}."
