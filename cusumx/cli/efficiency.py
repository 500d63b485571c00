"""``cusumx efficiency``."""

from pathlib import Path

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
    help="A target ARL; may be repeated.  [default: 100, 300, 1000, 3000, 10000]",
)
@click.option(
    "--n0",
    "n0s",
    type=options.Number(0, whole=True),
    multiple=True,
    metavar="N",
    help="Observations before the change; may be repeated.  [default: the spec's]",
)
@options.seed
@options.out
@options.machines
def efficiency(
    specs: tuple[str, ...],
    sims: int,
    arls: tuple[float, ...],
    n0s: tuple[int, ...],
    seed: int | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Measure each process's real ARL, its delay, and the share of changes that it misses.

    Thresholds are calibrated on each SPEC's soft model, and its data are simulated. Writes
    efficiency.csv and the figures delay, false-alarms and decay to DIR/NAME.

    \b
    Example:
      cusumx efficiency wrong-model --arl 300 --arl 1000
    """
    from cusumx.cli.studies import load_specs, note_mixtures, output_in, runner_for
    from cusumx.errors import about
    from cusumx.experiments.efficiency import check, study
    from cusumx.report import efficiency as report

    loaded = load_specs(specs, lambda spec: check(spec, n0s), seed=seed)
    note_mixtures(loaded)
    texts = []
    with runner_for(jobs, scheduler) as runner, output_in(out) as output:
        for path, spec in loaded.items():
            with about(path):
                result = study(spec, sims, arls, n0s, runner)
            for arl in result.skipped:
                click.echo(f"Note: no threshold gives {spec.name} an ARL of {arl:g}.", err=True)
            report.write(result, output)
            texts.append(report.describe(result))
    click.echo("\n\n".join(texts))
