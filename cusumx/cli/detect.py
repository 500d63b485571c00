"""``cusumx detect``."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cusumx.cli import options, plots, reading
from cusumx.cli.endings import FOUND_EXIT, deliver
from cusumx.cli.groups import GroupedCommand, OptionGroup
from cusumx.detection.names import ALARM_KINDS, METHODS, NO_DATA, TRANSFORMS

if TYPE_CHECKING:
    from cusumx.detection.pipeline.outcome import Outcome
    from cusumx.spec.schema import Spec


@click.command(
    cls=GroupedCommand,
    short_help="Raise alarms for changes as the values arrive, from a file or a pipe.",
)
@reading.series
@OptionGroup.WATCH.option(
    "--joint",
    is_flag=True,
    help="Watch all the columns together, as for a model's inputs. An alarm then means that "
    "the joint distribution of the rows has changed, and it names the columns that "
    "drifted.",
)
@OptionGroup.WATCH.option(
    "--reference",
    metavar="FILE",
    help="With --joint, a table of rows that are known not to have drifted, such as a model's "
    "training set."
    "  [default: the first 100 rows]",
)
@OptionGroup.JUDGE.option(
    "--arl",
    type=options.NumberOrTime(1),
    default=10_000,
    show_default=True,
    metavar="N|30d",
    help="The average run length: the mean number of observations between the false alarms of "
    "each series. It may also be a time, such as 30d. A larger value gives fewer and "
    "later alarms.",
)
@reading.changes(
    (*ALARM_KINDS, NO_DATA),
    "With --joint, the size is in standard deviations, or is a share of the rows.",
)
@OptionGroup.JUDGE.option(
    "--stale",
    metavar="TIME",
    help="Also raise an alarm when a series has had no value for this long, such as 15m, and "
    "another when its values resume.",
)
@OptionGroup.JUDGE.option(
    "--batch",
    metavar="N|1h|1d",
    help="With --joint, ignore the order of the rows within each batch of this many rows, or "
    "of this length of time. Alarms then come at the ends of batches.",
)
@OptionGroup.JUDGE.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="The method auto allows for trend, seasonality and autocorrelation. The method "
    "conformal is the conformal CUSUM alone, which counts those as changes too."
    "  [default: auto, or conformal with --spec or --transform]",
)
@OptionGroup.JUDGE.option(
    "--transform",
    type=click.Choice(TRANSFORMS, case_sensitive=False),
    help="Watch the differences between successive values (diff), which suits a random walk, "
    "or the errors of an autoregressive forecast (ar), which suits autocorrelated noise.",
)
@OptionGroup.JUDGE.option(
    "--spec",
    metavar="SPEC",
    help="Look for the change from this spec's pre distribution to its post distribution, with "
    "its procedure, in place of the built-in betting functions.",
)
@OptionGroup.JUDGE.option(
    "--seed",
    type=options.SEED,
    default=0,
    show_default=True,
    metavar="N",
    help="The seed of the random numbers that break ties between ranks.",
)
@OptionGroup.STATE.option(
    "--state",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="Continue from the state in this file, if it exists, and save the new state there. "
    "FILE is taken to be a growing log, so the rows that earlier calls read are skipped.",
)
@OptionGroup.STATE.option(
    "--append",
    is_flag=True,
    help="With --state, take every row of FILE as new, as after a log is rotated.",
)
@OptionGroup.STATE.option(
    "--newer",
    is_flag=True,
    help="With --state, take only the rows whose times are later than those already seen, as "
    "when successive queries overlap.",
)
@OptionGroup.OUTPUT.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print each alarm as a line of JSON, and send the summary to standard error.",
)
@plots.option
@OptionGroup.OUTPUT.option(
    "--fail-on-alarm",
    is_flag=True,
    help="Exit with code 3 if an alarm was reported.",
)
@reading.hints
def detect(
    files: tuple[str, ...],
    arl: float | str,
    period: str | None,
    min_change: str | None,
    only: tuple[str, ...],
    stale: str | None,
    method: str | None,
    joint: bool,
    reference: str | None,
    batch: str | None,
    spec: str | None,
    seed: int,
    transform: str | None,
    state: Path | None,
    append: bool,
    newer: bool,
    as_json: bool,
    plot: Path | None,
    fail_on_alarm: bool,
    **hints: Any,
) -> None:
    """Raise an alarm when the level or the spread of a series changes.

    You choose how rare false alarms should be, with --arl, and there is no threshold to tune. That
    rate is exact if the values are independent and identically distributed (IID), whatever their
    distribution. If a series has a trend, seasonality or autocorrelation, the rate is approximate,
    and only a step that is unusually large for that series raises an alarm.

    FILE is a text table such as CSV, or JSON, a workbook or Parquet, and it may be gzipped. Give -
    to read standard input. Several files are read as one table. To list the changes in a file that
    is already complete, `cusumx segment` is the better command.

    \b
    Examples:
      cusumx detect latency.csv --plot latency.png
      cusumx detect hosts.csv --by host --min-change 5% --only increase
      cusumx detect inputs.csv --joint --reference training.csv
      tail -f latency.log | cusumx detect - --arl 100000 --json
    """
    if (append or newer) and not state:
        raise click.UsageError(f"--{'newer' if newer else 'append'} needs --state")
    if append and newer:
        raise click.UsageError("give --append or --newer, not both")
    for flag, given in (("--reference", reference), ("--batch", batch)):
        if given is not None and not joint:
            raise click.UsageError(f"{flag} needs --joint")

    from cusumx.detection.pipeline.modes import mode_for
    from cusumx.detection.pipeline.request import Options, Request
    from cusumx.detection.pipeline.run import DetectRun
    from cusumx.detection.report.modes import REPORTS
    from cusumx.table.inputs import Files

    if plot:
        plots.check(plot, *map(Path, files), state, Path(reference) if reference else None)
    mode = mode_for(joint)
    asked = Options(
        arl=arl,
        seed=seed,
        transform=transform,
        method=method,
        period=period,
        batch=batch,
        min_change=min_change,
        only=only,
        spec=spec,
        all_columns=hints["all_columns"],
        stale=stale,
    )
    settings, wanted = mode.configured(asked)
    request = Request(
        Files(
            files,
            growing=state is not None and not (append or newer),
            by_tool=state is None,
            skipping="always" if state else "on a pipe",
        ),
        reading.checked(hints | {"joint": joint}),
        settings,
        wanted,
        None if spec is None else _loaded(spec),
        state,
        chose_method=any(given is not None for given in (method, spec, transform)),
        reference=None if reference is None else Files([reference]),
        newer=newer,
        stale=asked.longest_silence,
    )
    tell = partial(click.echo, err=True)
    report = REPORTS[type(mode)](deliver if state else click.echo, tell, as_json, plot is not None)
    detection = DetectRun(request, report)

    def conclude() -> "Outcome | None":
        outcome = detection.outcome()
        (tell if as_json else click.echo)(report.summary(outcome))
        if plot and outcome and report.sketches:
            plots.write(plot, report.image(outcome, plot.suffix[1:].lower()))
        elif plot:
            report.remark(f"Note: there are no new rows to draw, so {plot} was not written.")
        return outcome

    try:
        detection.run()
    except (KeyboardInterrupt, SystemExit):  # how the watch on a pipe usually ends
        conclude()
        raise
    if (outcome := conclude()) and fail_on_alarm and outcome.alarms.total():
        sys.exit(FOUND_EXIT)


def _loaded(spec: str) -> "Spec":
    from cusumx.spec.loader import load_spec

    return load_spec(spec)
