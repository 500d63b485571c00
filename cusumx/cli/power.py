"""``cusumx power``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand, OptionGroup


@click.command(
    cls=GroupedCommand, short_help="Compare detection delays at one probability of a false alarm."
)
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@OptionGroup.THRESHOLD.option(
    "--false-alarm",
    type=options.Number(0, 1),
    metavar="P",
    help="Set each threshold so that a stream with no change raises an alarm with this "
    "probability."
    "  [default: 0.05]",
)
@OptionGroup.THRESHOLD.option(
    "--false-alarm-by",
    type=click.Choice(["end", "change"], case_sensitive=False),
    default="end",
    show_default=True,
    help="Count the false alarms up to the end of the stream (step n0 + n1), or only up to the "
    "time of the change (step n0).",
)
@options.calibrate_on
@OptionGroup.THRESHOLD.option(
    "--threshold",
    type=options.Number(1),
    metavar="C",
    help="Give every process this threshold, in place of one that is set by --false-alarm.",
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
    """Compare how soon each process detects the change.

    The command first gives every process the same probability of a false alarm, so that the
    comparison is fair. It then simulates the spec's data, and measures each process's delay, the
    share of changes that it misses, and how large it has grown by the end of the stream.

    It writes power.csv, detected.csv, trade-off.csv and the figures detected, trade-off and
    final-values to DIR/NAME, where NAME is the spec's name. A SPEC is a YAML file, or the name of a
    spec that ships with cusumx, which `cusumx --help` lists.

    \b
    Examples:
      cusumx power rival-bets
      cusumx power wrong-model --calibrate-on data --detector mine.py:Mine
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
