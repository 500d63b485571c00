"""The sentences that summaries share: what was read, what was filtered, and the guarantee."""

from collections import Counter

from cusumx.detection.online import shortfall
from cusumx.detection.online.duration import Duration
from cusumx.detection.online.settings import SHORTEST_ARL
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import Series
from cusumx.detection.pipeline.timed_arl import TIMES_NEEDED
from cusumx.detection.univariate.transforms import seasonal
from cusumx.errors import counted, listed, option, quoted
from cusumx.table.batch import Schema
from cusumx.wording import figure


def guarantee_of(outcome: Outcome) -> str:
    """The sentence on false alarms."""
    every = outcome.progress.series
    return _for_one(every[0].stream) if len(every) == 1 else _for_many(outcome)


def converted_arl(progress: Progress) -> str:
    """The sentence on what an ARL that was given as a time came to, if it was."""
    if not (arl_time := progress.settings.arl_time):
        return ""
    every = progress.series
    known = sorted((own for own in every if own.interval > 0), key=lambda own: -own.interval)
    waits = f"{TIMES_NEEDED} distinct times have come, and no alarm is raised before"
    if not known:
        return f"An ARL of {arl_time} is converted once {waits}."
    ends = dict.fromkeys(map(_arl_at_interval, (known[0], known[-1])))
    text = f"An ARL of {arl_time} is {'from ' if len(ends) > 1 else ''}{', to '.join(ends)}."
    if len(known) < len(every):
        text += f" For {len(every) - len(known):,} series it is converted once {waits}."
    return text


def _arl_at_interval(series: Series) -> str:
    arl, interval = series.stream.settings.arl, series.interval
    least = " (the least allowed)" if arl == SHORTEST_ARL else ""
    return f"{arl:,.0f} observations{least}, at one every {Duration.about(interval)}"


def not_shown(removed: Counter[str], noun: str) -> str:
    """What the filters removed."""
    parts = [f"{option(name)} removed {counted(n, noun)}" for name, n in sorted(removed.items())]
    return f"Not shown: {', and '.join(parts)}." if parts else ""


def what_was_read(
    schema: Schema, passed_over: list[str], count: int, changed: int, what: str = ""
) -> str:
    """The columns and their roles. Of `count` series, so many `changed`."""
    text = what or listed(schema.columns)
    if units := sorted(set(schema.units.values()) - {""}):
        with_units = {column for (column, _), unit in schema.units.items() if unit}
        is_shared = bool(what) or with_units >= set(schema.columns)
        names = " and ".join(units[:5])
        text += f" in {names}" if is_shared else f" (some in {names})"
    if schema.by:
        text += f" for each {listed(schema.by)}"
    text += f", with times from {quoted(schema.time)}" if schema.time else ", with no time column"
    text += f"; passed over {listed(passed_over)}." if passed_over else "."
    if count > 1:
        text += f" Of {count:,} series, {changed:,} changed."
    return text


def _for_one(stream: OnlineStream) -> str:
    rate = f"one false alarm in {figure(stream.model.arl)} observations"
    if not (why := stream.why_approximate()):
        return f"The guarantee is exact: {rate}."
    if why in shortfall.REASONS:
        return f"The guarantee is approximate: {why}, so chance alone gives fewer than {rate}."
    return stream.caveat(why, rate)


def _for_many(outcome: Outcome) -> str:
    progress = outcome.progress
    every, arl = progress.series, progress.model.arl
    whys = [why for series in every if (why := series.stream.why_approximate())]
    in_all = f"{figure(outcome.values / arl, 2)} false alarms over all these rows"
    if arl_time := progress.settings.arl_time:
        in_all = f"one false alarm in {arl_time} for each series"
        if not whys:
            return f"The guarantee is exact: {in_all}."
    if not whys:
        rate = f"one false alarm in {figure(arl)} observations"
        if not progress.schema.by:
            count = len(every)
            rate += f" a column, so one in {figure(arl / count)} rows for the {count} combined"
        return f"The guarantee is exact: {rate}, or about {in_all}."
    shortfalls = [why for why in shortfall.REASONS if why in whys]
    others = set(whys) - set(shortfalls)
    if len(others) > 1:
        are_seasonal = all(why.endswith(seasonal.ALLOWED_FOR) for why in others)
        others = {seasonal.ALLOWED_FOR if are_seasonal else "the values do not look independent"}
    why = ", or ".join([*others, *shortfalls])
    exact = len(every) - len(whys)
    rest = f", and exact for the other {exact:,}" if exact else ""
    chance = "roughly" if every[0].stream.allows_for_dependence else "at best"
    if not others:
        chance = "fewer than"
    return (
        f"The guarantee is approximate for {len(whys):,} series, as {why}{rest}. "
        f"Chance would give {chance} {in_all}."
    )
