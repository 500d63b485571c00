"""``cusumx detect``."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cusumx.cli import options, plots, reading
from cusumx.cli.endings import FOUND_EXIT, deliver
from cusumx.detection.names import ALARM_KINDS, METHODS, NO_DATA, TRANSFORMS

if TYPE_CHECKING:
    from cusumx.detection.pipeline.outcome import Outcome
    from cusumx.spec.schema import Spec


@click.command(short_help="Raise alarms for changes in an export or a pipe, as they come.")
@reading.series
@click.option(
    "--arl",
    type=options.NumberOrTime(1),
    default=10_000,
    show_default=True,
    metavar="A|30d",
    help="The mean number of observations, or the time, between false alarms of each series.",
)
@reading.changes((*ALARM_KINDS, NO_DATA))
@click.option(
    "--stale",
    metavar="TIME",
    help="Alarm when a series sends nothing for this long, such as 15m, and when it resumes.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="conformal takes any drift for a change; --spec and --transform select it.  "
    "[default: auto]",
)
@click.option(
    "--joint", is_flag=True, help="Watch whole rows, with one alarm for any change in them."
)
@click.option("--reference", metavar="FILE", help="With --joint: rows that are known to be usual.")
@click.option(
    "--batch",
    metavar="N|1h|1d",
    help="With --joint: ignore the order within so many rows, or such a time, and judge it whole.",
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
@click.option(
    "--newer", is_flag=True, help="With --state: take only the rows later than those it has seen."
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object an alarm.")
@plots.option
@click.option("--fail-on-alarm", is_flag=True, help="Exit with 3 if there is an alarm.")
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
    """Find where the level or the spread of a series changes, with no threshold to tune.

    FILE is a text table, JSON, a workbook or Parquet, perhaps gzipped; - is standard input.
    Several files are one table. On independent values from any one distribution, false alarms
    come once in --arl observations. On a series that drifts or cycles, a change is a step that is
    unusual for that series.

    \b
    Examples:
      cusumx detect latency.csv --plot latency.png
      cusumx detect hosts.csv --by host --period 1d --min-change 5% --only increase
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
    watch = DetectRun(request, report)

    def conclude() -> "Outcome | None":
        outcome = watch.outcome()
        (tell if as_json else click.echo)(report.summary(outcome))
        if plot and outcome and report.sketches:
            plots.write(plot, report.image(outcome, plot.suffix[1:].lower()))
        return outcome

    try:
        watch.run()
    except (KeyboardInterrupt, SystemExit):  # how the watch on a pipe usually ends
        conclude()
        raise
    if (outcome := conclude()) and fail_on_alarm and outcome.alarms.total():
        sys.exit(FOUND_EXIT)


def _loaded(spec: str) -> "Spec":
    from cusumx.spec.loader import load_spec

    return load_spec(spec)
