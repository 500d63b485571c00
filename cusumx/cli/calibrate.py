"""``cusumx calibrate``."""

import click

from cusumx.cli import options


@click.command(short_help="Find the threshold for an ARL, or the ARL of a threshold.")
@click.argument("spec")
@click.option("--arl", type=options.Number(1), metavar="A", help="Find the threshold for this ARL.")
@click.option(
    "--threshold", type=options.Number(1), metavar="C", help="Find the ARL of this threshold."
)
@options.as_json
@options.sims(10_000, "The number of runs, if the model is a mixture.")
@options.seed
@options.machines
def calibrate(
    spec: str,
    arl: float | None,
    threshold: float | None,
    as_json: bool,
    sims: int,
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Find the threshold that gives an ARL, or the ARL of a threshold, for SPEC's soft model.

    Give --arl or --threshold. The ARL is the mean number of observations between false alarms,
    and holds for the CTM on any IID data. The delay is the LRM's, when the change comes before the
    first observation.

    \b
    Example:
      cusumx calibrate gauss-mean --arl 10000
    """
    if (arl is None) == (threshold is None):
        raise click.UsageError("give either --arl or --threshold")

    import json

    from cusumx.calibration import thresholds
    from cusumx.cli.studies import load_specs, runner_for
    from cusumx.errors import about
    from cusumx.report import calibration as report

    loaded = load_specs([spec], seed=seed)[spec]
    model, seed = loaded.model, loaded.seed
    with runner_for(jobs, scheduler) as runner, about(spec):
        found = thresholds.calibrate(
            model, loaded.procedure, runner, seed, arl=arl, threshold=threshold, sims=sims
        )
        delay = thresholds.lrm_delay(model, found, loaded.data_post, runner, seed, sims)
    if as_json:
        click.echo(json.dumps(report.as_json(found, *delay)))
    else:
        click.echo(report.describe(found, *delay))
