"""``cusumx power``."""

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
    help="The chance of any alarm in n0 + n1 values with no change.  [default: 0.05]",
)
@click.option(
    "--threshold", type=options.Number(1), metavar="C", help="Give every process this threshold."
)
@options.sims(2000)
@options.workload
def power(specs: tuple[str, ...], false_alarm: float | None, sims: int, **flags: Any) -> None:
    """Measure how soon each process finds the change, and how high it ends.

    Thresholds are set on each SPEC's soft model, and its data are simulated. Writes power.csv and
    the figures detected, trade-off and final-values to DIR/NAME.

    \b
    Example:
      cusumx power rival-bets
    """
    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.studies.power import check
    from cusumx.studies.report import power as report

    work = Workload("power", specs, **flags)
    has_threshold = flags["threshold"] is not None or work.sets("threshold", "c")
    if has_threshold and false_alarm is not None:
        raise click.UsageError("give either --false-alarm or a threshold")
    work.refuse_keys("this command goes by --false-alarm or --threshold", "arl")
    chance = None if has_threshold else false_alarm or 0.05
    study = partial(studies.power, sims=sims, false_alarm=chance)
    work.check(partial(check, false_alarm=chance))
    work.note_mixtures()
    if work.is_sweep:
        details: dict[str, Any] = {"sims": sims, "false_alarm": chance}
        return work.sweep(lambda spec: report.rows(study(spec)), report.SWEPT, **details)
    work.each(study, report.write, report.describe)
