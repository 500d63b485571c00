"""``cusumx detect``."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cusumx.cli import options, reading
from cusumx.cli.endings import deliver
from cusumx.errors import InputError
from cusumx.monitor.names import KINDS, METHODS, TRANSFORMS

if TYPE_CHECKING:
    from cusumx.report.detection import Detection
    from cusumx.spec.schema import Spec
    from cusumx.watch.outcome import Outcome

_ALARM_EXIT = 3


@click.command(short_help="Find changes in an export or a pipe.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A column to watch, by name or position; may be repeated.  [default: the only one]",
)
@click.option("--all-columns", is_flag=True, help="Watch every column of numbers.")
@click.option(
    "--by",
    multiple=True,
    metavar="NAME",
    help="Watch each label in this column as a series of its own; may be repeated.",
)
@click.option(
    "--arl",
    type=options.Number(1),
    default=10_000,
    show_default=True,
    metavar="A",
    help="The mean number of observations between false alarms, for each series.",
)
@click.option(
    "--period",
    metavar="N|1d|1w",
    help="Take out a cycle of this many rows, or hours, days or weeks.",
)
@click.option(
    "--min-change", metavar="SIZE", help="Drop alarms for changes under this size: 12.5, or 5%."
)
@click.option(
    "--only",
    multiple=True,
    metavar="KIND",
    help=f"Keep only alarms of this kind ({', '.join(KINDS)}); may be repeated.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="conformal takes any drift for a change; --spec and --transform select it.  "
    "[default: auto]",
)
@click.option("--spec", metavar="SPEC", help="Bet with this spec's soft model and procedure.")
@click.option(
    "--seed", type=options.SEED, default=0, show_default=True, metavar="N", help="Breaks ties."
)
@click.option(
    "--transform",
    type=click.Choice(TRANSFORMS, case_sensitive=False),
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
    help="Draw the series and their changes to a .png, .pdf or .svg file.",
)
@click.option("--fail-on-alarm", is_flag=True, help="Exit with 3 if there is an alarm.")
@reading.hints
def detect(
    files: tuple[str, ...],
    arl: float,
    period: str | None,
    min_change: str | None,
    only: tuple[str, ...],
    method: str | None,
    spec: str | None,
    seed: int,
    transform: str | None,
    state: Path | None,
    append: bool,
    as_json: bool,
    plot: Path | None,
    fail_on_alarm: bool,
    **hints: Any,
) -> None:
    """Find where the level or the spread of a series changes, with no threshold to tune.

    FILE is a text table, JSON, a workbook or Parquet, perhaps gzipped; - is standard input.
    Several files are one table. On independent values from any one distribution, false alarms
    come once in --arl observations. On a series that drifts or cycles, a change is a step that is
    unusual for that series.

    \b
    Examples:
      cusumx detect latency.csv --plot latency.png
      cusumx detect hosts.csv --by host --period 1d --min-change 5% --only increase
      tail -f latency.log | cusumx detect - --arl 100000 --json
    """
    if append and not state:
        raise click.UsageError("--append needs --state")
    if hints["columns"] and hints["all_columns"]:
        raise click.UsageError("give --column or --all-columns, not both")

    from cusumx.monitor.settings import Filter, Settings
    from cusumx.report.detection import Detection
    from cusumx.report.detection_summary import summary
    from cusumx.table.batch import Hints
    from cusumx.table.inputs import Files
    from cusumx.watch.run import Request, Watch

    if plot:
        _check_plot(plot, *map(Path, files), state)
    request = Request(
        Files(files, growing=state is not None and not append),
        Hints(**hints),
        Settings.checked(arl, seed, transform, method, period, has_spec=spec is not None),
        Filter.checked(min_change, only),
        None if spec is None else _loaded(spec),
        state,
        chose_method=any(given is not None for given in (method, spec, transform)),
    )
    tell = partial(click.echo, err=True)
    report = Detection(deliver if state else click.echo, tell, as_json, plot is not None)
    watch = Watch(request, report)

    def conclude() -> "Outcome | None":
        outcome = watch.outcome()
        (tell if as_json else click.echo)(summary(outcome))
        if plot and outcome and report.sketches:
            _draw(plot, report, outcome)
        return outcome

    try:
        watch.run()
    except (KeyboardInterrupt, SystemExit):  # how the watch on a pipe usually ends
        conclude()
        raise
    if (outcome := conclude()) and fail_on_alarm and outcome.alarms.total():
        sys.exit(_ALARM_EXIT)


def _loaded(spec: str) -> "Spec":
    from cusumx.spec.loader import load_spec

    return load_spec(spec)


def _draw(plot: Path, report: "Detection", outcome: "Outcome") -> None:
    from cusumx.files import Transaction
    from cusumx.report.detection_figure import chosen, image

    content = image(report.sketches, outcome.progress, plot.suffix[1:].lower())
    with Transaction() as transaction, transaction.open(plot) as file:
        file.write(content)
    if left_out := len(report.sketches) - len(chosen(report.sketches)):
        report.remark(f"Note: the plot has left out {left_out:,} series, which changed less.")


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
