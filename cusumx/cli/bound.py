"""``cusumx bound``."""

from functools import partial
from typing import Any

import click

from cusumx.cli import options
from cusumx.cli.groups import GroupedCommand, OptionGroup


@click.command(
    cls=GroupedCommand, short_help="Compare the bound of the paper's Theorem 5 with a simulation."
)
@click.argument("spec")
@OptionGroup.SIMULATE.option(
    "--epsilon",
    type=options.Number(0, 1),
    default=0.05,
    show_default=True,
    metavar="E",
    help="The probability with which the bound may be exceeded. The simulation reports the 1 - "
    "E quantile.",
)
@options.sims(10_000)
@options.as_json
@options.workload
def bound(spec: str, epsilon: float, sims: int, as_json: bool, **flags: Any) -> None:
    """Simulate how far the conformal martingale falls behind after the change.

    The gap is the natural logarithm of the ratio of the likelihood ratio martingale (LRM) to the
    conformal test martingale (CTM), counted from the change. For a Bernoulli spec, the command also
    prints the bound that Theorem 5 of the paper states for this gap, whether that bound holds, and
    a corrected bound.

    It writes bound.png, bound.pdf and bound-tails.csv to DIR/NAME, where NAME is the spec's name. A
    SPEC is a YAML file, or the name of a spec that ships with cusumx, which `cusumx --help` lists.

    \b
    Examples:
      cusumx bound bernoulli-bound
      cusumx bound bernoulli-counterexample --sims 1000 --json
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
