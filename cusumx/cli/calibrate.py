"""``cusumx calibrate``."""

from functools import partial
from typing import Any

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand, OptionGroup


@click.command(
    cls=GroupedCommand, short_help="Find the threshold for an ARL, or the ARL of a threshold."
)
@click.argument("spec")
@OptionGroup.THRESHOLD.option(
    "--arl",
    type=options.Number(1),
    metavar="A",
    help="Find the threshold that gives this ARL.",
)
@OptionGroup.THRESHOLD.option(
    "--threshold",
    type=options.Number(1),
    metavar="C",
    help="Find the ARL that this threshold gives.",
)
@options.as_json
@options.sims(
    10_000,
    "The number of streams to simulate. Simulation is needed only if post is a mixture, or if "
    "the spec's data.post differs from its post.",
)
@options.workload
def calibrate(spec: str, as_json: bool, sims: int, **flags: Any) -> None:
    """Find the threshold that gives an ARL, or the ARL that a threshold gives.

    The ARL (average run length) is the mean number of observations between false alarms. It is
    computed for the spec's soft model, and it holds for the conformal test martingale (CTM) on any
    IID data. Without --arl or --threshold, the command starts from whichever of the two the spec
    has.

    It also prints the mean delay of the likelihood ratio martingale (LRM), for a change to the
    spec's data.post that comes before the first observation. A SPEC is a YAML file, or the name of
    a spec that ships with cusumx, which `cusumx --help` lists.

    \b
    Examples:
      cusumx calibrate gauss-mean --arl 10000
      cusumx calibrate bernoulli --threshold 100 --json
    """
    import json

    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.studies.calibration import check
    from cusumx.studies.report import calibration as report

    if flags["arl"] is not None and flags["threshold"] is not None:
        raise click.UsageError("give either --arl or --threshold")
    work = Workload("calibrate", [spec], reads_files=False, **flags)
    study = partial(studies.calibrate, sims=sims)
    work.check(check)
    work.note_unused("calibrate")
    if work.is_sweep:
        return work.sweep(lambda one: report.rows(study(one)), report.SWEPT, as_json, sims=sims)
    with work.running():
        (found,) = work.results(study)
    if flags["latex"]:
        with work.output() as output:
            output.latex(f"{found.spec.name}/calibration", report.latex(found))
    click.echo(json.dumps(report.as_json(found)) if as_json else report.describe(found))
