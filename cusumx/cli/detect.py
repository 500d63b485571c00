"""``cusumx detect``."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from cusumx.cli import options
from cusumx.errors import InputError
from cusumx.text import UNDIVIDED

_ALARM_EXIT = 3
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": UNDIVIDED}


def _delimiter(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is None or text.casefold() in _NAMED_DELIMITERS:
        return text and _NAMED_DELIMITERS[text.casefold()]
    if len(text) != 1 or text in '"\r\n':
        raise click.BadParameter("give one character, or tab, space or none")
    return text


def _encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode("ascii" if name is None else name)
    except (LookupError, ValueError):
        raise click.BadParameter("give the name of an encoding, such as cp1251") from None
    return name


@click.command(short_help="Find changes in a CSV file or a pipe.")
@click.argument("file")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A column to watch, by name or position; may be repeated.  [default: the only one]",
)
@click.option("--time", metavar="NAME", help="The time column.  [default: recognised]")
@click.option(
    "--arl",
    type=options.Number(1),
    default=10_000,
    show_default=True,
    metavar="A",
    help="The mean number of observations between false alarms, for each column.",
)
@click.option("--spec", metavar="SPEC", help="Bet with this spec's soft model and procedure.")
@click.option(
    "--seed", type=options.SEED, default=0, show_default=True, metavar="N", help="Breaks ties."
)
@click.option(
    "--transform",
    type=click.Choice(["none", "diff", "ar"], case_sensitive=False),
    default="none",
    help="Watch differences (for a random walk) or prediction errors (for correlated noise).",
)
@click.option(
    "--state",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="Resume from this file and save to it. FILE is then the whole growing log.",
)
@click.option("--append", is_flag=True, help="With --state: every row of FILE is new.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object an alarm.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw the series and the statistic to a .png, .pdf or .svg file.",
)
@click.option("--fail-on-alarm", is_flag=True, help="Exit with 3 if there is an alarm.")
@click.option(
    "--delimiter",
    callback=_delimiter,
    metavar="CHAR",
    help="Between cells: a character, tab, space or none.  [default: recognised]",
)
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: recognised]"
)
@click.option(
    "--missing", multiple=True, metavar="TEXT", help="Skip cells with this text; may be repeated."
)
@click.option(
    "--encoding",
    callback=_encoding,
    metavar="NAME",
    help="For text that is not UTF-8, UTF-16 or Windows-1252.",
)
def detect(
    file: str,
    arl: float,
    spec: str | None,
    seed: int,
    transform: str,
    state: Path | None,
    append: bool,
    as_json: bool,
    plot: Path | None,
    fail_on_alarm: bool,
    encoding: str | None,
    **hints: Any,
) -> None:
    """Find where the level or the spread of a series changes, with no threshold to tune.

    FILE is CSV, TSV or one number a line, perhaps gzipped; - is standard input. On independent
    values from any one distribution, false alarms come once in --arl observations on average.
    Trends and seasons count as change.

    \b
    Examples:
      cusumx detect latency.csv --plot latency.png
      tail -f latency.log | cusumx detect - --arl 100000 --json
    """
    if append and not state:
        raise click.UsageError("--append needs --state")

    from cusumx.files import Transaction
    from cusumx.monitor.settings import Settings
    from cusumx.report.detection import Detection
    from cusumx.table.reader import Hints
    from cusumx.watch.run import Request, watch

    if plot:
        _check_plot(plot, Path(file), state)
    settings = Settings.checked(arl, seed, transform)
    loaded = None
    if spec is not None:
        from cusumx.spec.loader import load_spec

        loaded = load_spec(spec)
    report = Detection(click.echo, partial(click.echo, err=True), as_json, plot is not None)

    def conclude() -> None:
        report.summarise()
        if plot and report.sketch:
            with Transaction() as transaction, transaction.open(plot) as image:
                image.write(report.sketch.image(plot.suffix[1:].lower()))

    try:
        watch(Request(file, encoding, Hints(**hints), settings, loaded, state, append), report)
    except (KeyboardInterrupt, SystemExit):  # how the watch on a pipe usually ends
        conclude()
        raise
    conclude()
    if fail_on_alarm and report.alarms:
        sys.exit(_ALARM_EXIT)


def _check_plot(plot: Path, *others: Path | None) -> None:
    """Refuse now what would otherwise fail, or do harm, after the last row."""
    from cusumx.report.detection_figure import FORMATS

    if plot.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{plot}: --plot needs a name that ends in .png, .pdf or .svg")
    if any(other and other.resolve() == plot.resolve() for other in others):
        raise InputError(f"{plot}: --plot would overwrite the input or the state; rename it")
    folder = next(parent for parent in plot.absolute().parents if parent.exists())
    if plot.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{plot}: cannot write a figure there; give --plot another path")
