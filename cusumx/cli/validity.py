"""``cusumx validity``."""

from functools import partial
from typing import Any

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand


@click.command(
    cls=GroupedCommand, short_help="Compare the processes' distributions when nothing changes."
)
@click.argument("specs", nargs=-1, metavar="[SPEC]...")
@options.sims(10_000)
@options.own_bets
@options.workload
def validity(specs: tuple[str, ...], sims: int, **flags: Any) -> None:
    """Simulate streams with no change, and compare the processes' final values.

    Each stream has the spec's n0 observations. By Proposition 1 of the paper, the conformal test
    martingale (CTM) has the same distribution as the likelihood ratio martingale (LRM) has under
    the soft model. The conformal e-pseudomartingale (CeP) need not. The command prints quantiles
    and Kolmogorov-Smirnov tests.

    It writes the final values, summary.csv and the figure boxplots to DIR/validity. A SPEC is a
    YAML file, or the name of a spec that ships with cusumx, which `cusumx --help` lists. Without a
    SPEC, the command runs the paper's five cases.

    \b
    Examples:
      cusumx validity
      cusumx validity heavy-tails --sims 1000
    """
    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.spec.loader import paper_specs
    from cusumx.studies.report import validity as report
    from cusumx.studies.validity import check

    work, study = (
        Workload("validity", specs or paper_specs(), **flags),
        partial(studies.validity, sims=sims),
    )
    work.check(check)
    work.check(report.check_name)
    work.note_unused("validity")
    work.note_mixtures()
    if work.is_sweep:
        return work.sweep(lambda spec: report.swept_rows(study(spec)), report.SWEPT, sims=sims)
    with work.running(), work.output() as output:
        cases = [report.write_case(result, output) for result in work.results(study)]
        report.write_summary(cases, output)
    click.echo("\n\n".join(map(report.describe, cases)))
