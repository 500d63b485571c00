"""``cusumx reproduce-paper``."""

from pathlib import Path

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand


@click.command("reproduce-paper", cls=GroupedCommand, short_help="Draw the paper's seven figures.")
@options.sims(10_000, "The number of streams to simulate for each boxplot.")
@options.out
@options.machines
def reproduce_paper(sims: int, out: Path, jobs: int | None, scheduler: str | None) -> None:
    """Draw the seven figures of the paper that cusumx is based on.

    The paper is "Validity and efficiency of the conformal CUSUM procedure", by Vovk, Nouretdinov
    and Gammerman. This command does the work of `cusumx run` and `cusumx validity` for the paper's
    five cases. It writes figure-1 to figure-7, as PNG and PDF, to DIR/figures.

    \b
    Examples:
      cusumx reproduce-paper
      cusumx reproduce-paper --sims 1000 --out draft
    """
    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.spec.loader import paper_specs
    from cusumx.studies.report import paths, validity

    work = Workload("run", paper_specs(), out=out, jobs=jobs, scheduler=scheduler)
    with work.running(), work.output() as output:
        results = list(work.results(studies.run))
        simulated = work.results(lambda spec: studies.validity(spec, sims))
        of_validity = output.for_study("validity")
        cases = [validity.write_case(study, of_validity) for study in simulated]
        validity.write_summary(cases, of_validity)
        for number, result in enumerate(results, 1):
            if number <= 4:  # the paper draws no paths for its fifth case
                paths.write(result, output, f"figures/figure-{number}")
            else:
                paths.write(result, output)
        for number, first in ((5, 0), (6, 2), (7, 4)):
            output.figure(validity.boxplots(cases[first : first + 2]), f"figures/figure-{number}")
    click.echo("\n\n".join([*map(paths.describe, results), *map(validity.describe, cases)]))
