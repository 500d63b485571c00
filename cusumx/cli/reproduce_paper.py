"""``cusumx reproduce-paper``."""

from pathlib import Path

import click

from cusumx.cli import options


@click.command("reproduce-paper", short_help="Draw the paper's seven figures.")
@options.sims(10_000, "The number of simulations behind each boxplot.")
@options.out
@options.machines
def reproduce_paper(sims: int, out: Path, jobs: int | None, scheduler: str | None) -> None:
    """Draw the seven figures of "Validity and efficiency of the conformal CUSUM procedure", by
    Vovk, Nouretdinov and Gammerman.

    Does what run and validity do for the paper's five specs, and writes figure-1 to figure-7, as
    PNG and PDF, to DIR/figures.
    """
    from cusumx.cli.studies import load_specs, output_in, runner_for
    from cusumx.experiments.paths import simulate
    from cusumx.experiments.validity import final_values
    from cusumx.report import paths, validity
    from cusumx.spec.loader import paper_specs

    specs = load_specs(paper_specs()).values()
    with runner_for(jobs, scheduler) as runner, output_in(out) as output:
        results = [simulate(spec, runner) for spec in specs]
        cases = [validity.write_case(s, final_values(s, sims, runner), output) for s in specs]
        validity.write_summary(cases, output)
        figures = [paths.write(result, output) for result in results][:4]
        figures += [validity.boxplots(cases[first : first + 2]) for first in (0, 2, 4)]
        for number, images in enumerate(figures, 1):
            output.figure(f"figures/figure-{number}", images)
    click.echo("\n\n".join([*map(paths.describe, results), *map(validity.describe, cases)]))
