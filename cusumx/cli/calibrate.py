"""``cusumx calibrate``."""

from functools import partial
from typing import Any

import click

from cusumx.cli import options


@click.command(short_help="Find the threshold for an ARL, or the ARL of a threshold.")
@click.argument("spec")
@click.option("--arl", type=options.Number(1), metavar="A", help="Find the threshold for this ARL.")
@click.option(
    "--threshold", type=options.Number(1), metavar="C", help="Find the ARL of this threshold."
)
@options.as_json
@options.sims(10_000, "The number of runs, for a mixture or for another data.post.")
@options.workload
def calibrate(spec: str, as_json: bool, sims: int, **flags: Any) -> None:
    """Find the threshold that gives an ARL, or the ARL of a threshold, for SPEC's soft model.

    Without --arl or --threshold, it takes whichever the spec has. The ARL is the mean number of
    observations between false alarms, and holds for the CTM on any IID data. The delay is the
    LRM's, when the change to the spec's data.post comes before the first observation.

    \b
    Example:
      cusumx calibrate gauss-mean --arl 10000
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
