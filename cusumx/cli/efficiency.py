"""``cusumx efficiency``."""

from typing import Any

import click

from cusumx.cli import options


@click.command(short_help="Measure false alarms and delay at several ARLs.")
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@options.sims(2000)
@click.option(
    "--arl",
    "arls",
    type=options.Number(1),
    multiple=True,
    metavar="A",
    help="A target ARL; may be repeated.  [default: 100, 300, 1000, 3000, 10000, the spec's]",
)
@click.option(
    "--n0",
    "n0s",
    type=options.Number(0, whole=True),
    multiple=True,
    metavar="N",
    help="Observations before the change; may be repeated.  [default: the spec's]",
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
    """Measure each process's real ARL, its delay, and the share of changes that it misses.

    The ARL is the mean number of observations between false alarms. Thresholds are calibrated on
    each SPEC's soft model, and its data are simulated. Writes efficiency.csv and the figures delay,
    false-alarms and decay to DIR/NAME.

    \b
    Example:
      cusumx efficiency wrong-model --arl 300 --arl 1000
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
