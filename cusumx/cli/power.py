"""``cusumx power``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from cusumx.cli import options


@click.command(short_help="Compare delays and final values at one chance of a false alarm.")
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@click.option(
    "--false-alarm",
    type=options.Number(0, 1),
    metavar="P",
    help="The chance of any alarm in a stream with no change.  [default: 0.05]",
)
@click.option(
    "--false-alarm-by",
    type=click.Choice(["end", "change"], case_sensitive=False),
    default="end",
    show_default=True,
    help="Whether that is the chance of an alarm by step n0 + n1, or by step n0.",
)
@options.calibrate_on
@click.option(
    "--threshold", type=options.Number(1), metavar="C", help="Give every process this threshold."
)
@options.sims(2000)
@options.own_detectors
@options.own_bets
@options.workload
def power(
    specs: tuple[str, ...],
    false_alarm: float | None,
    false_alarm_by: Any,
    calibrate_on: Any,
    sims: int,
    **flags: Any,
) -> None:
    """Measure how soon each process finds the change, and how far it grows.

    Thresholds are set on each SPEC's soft model, and its data are simulated. Writes power.csv and
    the figures detected, trade-off and final-values to DIR/NAME.

    \b
    Examples:
      cusumx power rival-bets
      cusumx power wrong-model --calibrate-on data --detector mine.py:MyDetector
    """
    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.spec.schema import Spec
    from cusumx.studies.power import Power, check
    from cusumx.studies.power_thresholds import FalseAlarmTarget
    from cusumx.studies.report import power as report

    work = Workload("power", specs, **flags)
    has_threshold = flags["threshold"] is not None or work.sets("threshold", "c")
    if has_threshold and false_alarm is not None:
        raise click.UsageError("give either --false-alarm or a threshold")
    work.refuse_keys("this command goes by --false-alarm or --threshold", "arl")
    chance = None if has_threshold else false_alarm or 0.05
    arguments: dict[str, Any] = {"sims": sims, "false_alarm": chance}
    arguments |= {"false_alarm_by": false_alarm_by, "calibrate_on": calibrate_on}
    study: Callable[[Spec], Power] = partial(studies.power, **arguments)
    work.check(partial(check, target=FalseAlarmTarget(chance, false_alarm_by, calibrate_on)))
    work.note_mixtures()
    if work.is_sweep:
        return work.sweep(lambda spec: report.rows(study(spec)), report.SWEPT, **arguments)
    work.each(study, report.write, report.describe)
