"""``cusumx bound``."""

from pathlib import Path

import click

from cusumx.cli import options


@click.command(short_help="Set Theorem 5's bound beside a simulation.")
@click.argument("spec")
@click.option(
    "--epsilon",
    type=options.Number(0, 1),
    default=0.05,
    show_default=True,
    metavar="E",
    help="The probability with which the bound may fail.",
)
@options.sims(10_000)
@options.as_json
@options.seed
@options.out
@options.machines
def bound(
    spec: str,
    epsilon: float,
    sims: int,
    as_json: bool,
    seed: int | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Simulate how far the CTM falls behind the LRM after the change, in natural logs.

    For a Bernoulli SPEC it also gives Theorem 5's bound, and the bound on anomalous steps that
    proves it. Writes the figure bound.png (and .pdf) to DIR/NAME.

    \b
    Example:
      cusumx bound bernoulli-bound
    """
    import json

    from cusumx.cli.studies import load_specs, output_in, runner_for
    from cusumx.errors import about
    from cusumx.experiments.bound import study
    from cusumx.report import bound as report

    loaded = load_specs([spec], seed=seed)[spec]
    with runner_for(jobs, scheduler) as runner, output_in(out) as output:
        with about(spec):
            result = study(loaded, epsilon, sims, runner)
        report.write(result, output)
    click.echo(json.dumps(report.as_json(result)) if as_json else report.describe(result))
