"""``cusumx bound``."""

from functools import partial
from typing import Any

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
@options.workload
def bound(spec: str, epsilon: float, sims: int, as_json: bool, **flags: Any) -> None:
    """Simulate how far the processes part after the change, in natural logs.

    For a Bernoulli SPEC it also gives Theorem 5's stated bound, says whether that holds, and gives
    a corrected one. Writes the figure bound.png (and .pdf) to DIR/NAME.

    \b
    Example:
      cusumx bound bernoulli-bound
    """
    import json

    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.studies.bound import check
    from cusumx.studies.report import bound as report

    work, study = (
        Workload("bound", [spec], reads_files=False, **flags),
        partial(studies.bound, sims=sims, epsilon=epsilon),
    )
    work.check(check)
    work.note_unused("bound")
    if work.is_sweep:
        details = {"sims": sims, "epsilon": epsilon}
        return work.sweep(
            lambda one: report.swept_rows(study(one)), report.SWEPT, as_json, **details
        )
    with work.running(), work.output() as output:
        (result,) = work.results(study)
        report.write(result, output)
    click.echo(json.dumps(report.as_json(result)) if as_json else report.describe(result))
