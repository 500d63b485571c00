"""``cusumx run``."""

from pathlib import Path

import click

from cusumx.cli import options


@click.command(short_help="Follow the three processes through one simulated stream.")
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@options.seed
@click.option(
    "--threshold", type=options.Number(1), metavar="C", help="Use this threshold, not the spec's."
)
@options.out
@options.machines
def run(
    specs: tuple[str, ...],
    seed: int | None,
    threshold: float | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Follow the LRM, the CTM and the CeP through one simulated stream of each SPEC.

    Prints each process's false alarms and detection delay. Writes paths.csv, alarms.csv and the
    figure paths.png (and .pdf) to DIR/NAME, where NAME is the spec's.

    \b
    Example:
      cusumx run gauss-mean --seed 1
    """
    from cusumx.cli.studies import load_specs, note_mixtures, output_in, runner_for
    from cusumx.errors import about
    from cusumx.experiments.paths import simulate
    from cusumx.report import paths
    from cusumx.spec.schema import changed_data

    loaded = load_specs(specs, lambda s: s.n1 and changed_data(s), seed=seed, threshold=threshold)
    note_mixtures(loaded)
    texts = []
    with runner_for(jobs, scheduler) as runner, output_in(out) as output:
        for path, spec in loaded.items():
            with about(path):
                result = simulate(spec, runner)
            paths.write(result, output)
            texts.append(paths.describe(result))
    click.echo("\n\n".join(texts))
