"""``cusumx validity``."""

from functools import partial
from typing import Any

import click

from cusumx.cli import options


@click.command(short_help="Compare the processes' distributions when nothing changes.")
@click.argument("specs", nargs=-1, metavar="[SPEC]...")
@options.sims(10_000)
@options.own_bets
@options.workload
def validity(specs: tuple[str, ...], sims: int, **flags: Any) -> None:
    """Simulate n0 observations without a change, and compare the processes' final values.

    The CTM's have the same distribution as the LRM's (Proposition 1), and the CeP's need not.
    Prints quantiles and Kolmogorov-Smirnov tests. Writes the values, summary.csv and boxplots to
    DIR/validity. Without a SPEC, it runs the paper's five cases.

    \b
    Example:
      cusumx validity --sims 10000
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
