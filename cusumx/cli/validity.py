"""``cusumx validity``."""

from pathlib import Path

import click

from cusumx.cli import options


@click.command(short_help="Compare the processes' distributions when nothing changes.")
@click.argument("specs", nargs=-1, metavar="[SPEC]...")
@options.sims(10_000)
@options.seed
@options.out
@options.machines
def validity(
    specs: tuple[str, ...],
    sims: int,
    seed: int | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Simulate n0 observations without a change, and compare the processes' final values.

    The CTM's have the same distribution as the LRM's (Proposition 1), and the CeP's need not.
    Prints quantiles and Kolmogorov-Smirnov tests. Writes the values, summary.csv and boxplots to
    DIR/validity. Without a SPEC, it runs the paper's five cases.

    \b
    Example:
      cusumx validity --sims 10000
    """
    from cusumx.cli.studies import load_specs, note_mixtures, output_in, runner_for
    from cusumx.experiments.validity import final_values
    from cusumx.report import validity as report
    from cusumx.spec.loader import paper_specs

    loaded = load_specs(specs or paper_specs(), report.check, seed=seed)
    note_mixtures(loaded)
    with runner_for(jobs, scheduler) as runner, output_in(out) as output:
        cases = [
            report.write_case(spec, final_values(spec, sims, runner), output)
            for spec in loaded.values()
        ]
        report.write_summary(cases, output)
    click.echo("\n\n".join(map(report.describe, cases)))
