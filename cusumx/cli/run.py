"""``cusumx run``."""

from functools import partial
from hashlib import sha256
from typing import Any

import click

from cusumx.cli import options, reading
from cusumx.cli.groups import GroupedCommand, OptionGroup

_WORKLOAD = (
    "settings",
    "resume",
    "seed",
    "threshold",
    "out",
    "jobs",
    "scheduler",
    "latex",
    "own_bets",
)


@click.command(
    cls=GroupedCommand, short_help="Follow the processes through one stream, simulated or your own."
)
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@OptionGroup.THRESHOLD.option(
    "--threshold",
    type=options.Number(1),
    metavar="C",
    help="Raise an alarm when the statistic reaches this threshold."
    "  [default: the spec's, or the one that gives the spec's ARL]",
)
@options.own_bets
@options.workload
@OptionGroup.OBSERVATIONS.option(
    "--observations",
    metavar="FILE",
    help="Use the values in this file, in place of a simulation. It may be in any format that "
    "`cusumx detect` reads. If the spec gives n0, the change is taken to come after that "
    "many values.",
)
@OptionGroup.OBSERVATIONS.option(
    "--column",
    metavar="NAME",
    help="The column of FILE that holds the values.  [default: the only column of numbers]",
)
@reading.hints
def run(specs: tuple[str, ...], observations: str | None, column: str | None, **flags: Any) -> None:
    """Simulate one stream with a change, and follow each process through it.

    The processes are the likelihood ratio martingale (LRM), the conformal test martingale (CTM),
    the conformal e-pseudomartingale (CeP), and a martingale for each further bet in the spec. The
    command prints the false alarms and the detection delay of each.

    It writes paths.csv, alarms.csv and the figure paths (as PNG and PDF) to DIR/NAME, where NAME is
    the spec's name. A SPEC is a YAML file, or the name of a spec that ships with cusumx, which
    `cusumx --help` lists.

    \b
    Examples:
      cusumx run gauss-mean --seed 1
      cusumx run gauss-mean --observations residuals.csv --set n0=250
    """
    shared = {name: flags.pop(name) for name in _WORKLOAD}
    if observations is None and (column is not None or any(flags.values())):
        raise click.UsageError("the flags for reading a table need --observations")

    from cusumx.api import studies
    from cusumx.cli.studies import Workload
    from cusumx.studies.paths import check
    from cusumx.studies.report import paths as report

    work, values = Workload("run", specs, reads_files=observations is None, **shared), None
    if observations is not None:
        work.refuse_keys("the observations fix it", "n1")
        values = _read(observations, columns=() if column is None else (column,), **flags)
    work.check(partial(check, observations=values))
    work.note_unused("run" if values is None else "run on observations")
    work.note_mixtures()
    study = partial(studies.run, observations=values)
    if work.is_sweep:
        # The digest lets --resume tell that the observations are the same.
        details = {} if values is None else {"observations": sha256(values.tobytes()).hexdigest()}
        return work.sweep(lambda spec: report.rows(study(spec)), report.SWEPT, False, **details)
    work.each(study, report.write, report.describe)


def _read(path: str, **hints: Any) -> Any:
    from cusumx.errors import InputError
    from cusumx.spec.schema import MAX_OBSERVATIONS
    from cusumx.table.batch import Hints
    from cusumx.table.one_series import read_series

    try:
        return read_series(path, Hints(**hints), MAX_OBSERVATIONS, partial(click.echo, err=True))
    except InputError as error:  # this command takes one column
        cause, cure, _ = str(error).partition("choose one or more with --column")
        if not cure:
            raise
        raise InputError(f"{cause}choose one with --column") from None
