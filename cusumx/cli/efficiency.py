"""``cusumx efficiency``."""

from typing import Any

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand, OptionGroup


@click.command(
    cls=GroupedCommand, short_help="Measure false alarms and detection delays at several ARLs."
)
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@options.sims(2000)
@OptionGroup.THRESHOLD.option(
    "--arl",
    "arls",
    type=options.Number(1),
    multiple=True,
    metavar="A",
    help="An ARL for which to set the thresholds. Repeat the flag for more ARLs."
    "  [default: 100, 300, 1000, 3000, 10000 and the spec's]",
)
@OptionGroup.SIMULATE.option(
    "--n0",
    "n0s",
    type=options.Number(0, whole=True),
    multiple=True,
    metavar="N",
    help="The number of observations before the change. Repeat the flag to compare several "
    "numbers."
    "  [default: the spec's]",
)
@options.own_detectors
@options.own_bets
@options.calibrate_on
@options.workload
def efficiency(
    specs: tuple[str, ...],
    sims: int,
    arls: tuple[float, ...],
    n0s: tuple[int, ...],
    calibrate_on: Any,
    **flags: Any,
) -> None:
    """Measure the false alarms and the detection delay of each process.

    The ARL (average run length) is the mean number of observations between false alarms. For each
    target ARL, the command sets the thresholds and then simulates the spec's data. It prints the
    ARL that each process really has, its mean delay, and the share of changes that it misses.

    It writes efficiency.csv, decay.csv and the figures delay, false-alarms and decay to DIR/NAME,
    where NAME is the spec's name. A SPEC is a YAML file, or the name of a spec that ships with
    cusumx, which `cusumx --help` lists.

    \b
    Examples:
      cusumx efficiency wrong-model --arl 300 --arl 1000
      cusumx efficiency gauss-mean --arl 1000 --n0 100 --n0 1000
    """
    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.spec.schema import Spec
    from cusumx.studies.efficiency import Efficiency, check
    from cusumx.studies.report import efficiency as report

    work = Workload("efficiency", specs, **flags)
    work.refuse_keys("this command finds the threshold for each --arl", "threshold", "c")
    for key, given in (("arl", arls), ("n0", n0s)):
        if given:
            work.refuse_keys(f"--{key} says the same", key)

    def targets(spec: Spec) -> tuple[float, ...]:
        return (spec.arl,) if spec.arl and work.sets("arl") else arls

    def study(spec: Spec) -> Efficiency:
        result = studies.efficiency(
            spec, sims, arl=targets(spec), n0=n0s, calibrate_on=calibrate_on
        )
        for arl in result.skipped:
            click.echo(f"Note: no threshold gives {spec.name} an ARL of {arl:g}.", err=True)
        return result

    work.check(lambda spec: check(spec, targets(spec), n0s, calibrate_on))
    work.note_mixtures()
    if work.is_sweep:
        details: dict[str, Any] = {"sims": sims, "arls": arls, "n0s": n0s}
        details["calibrate_on"] = calibrate_on
        return work.sweep(lambda spec: report.rows(study(spec)), report.SWEPT, **details)
    work.each(study, report.write, report.describe)
