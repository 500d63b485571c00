"""The sentences that summaries share: what was read, what was filtered, and the guarantee."""

from collections import Counter

from cusumx.detection.online import shortfall
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.errors import counted, listed, option, quoted
from cusumx.table.batch import Schema
from cusumx.wording import figure


def guarantee_of(outcome: Outcome) -> str:
    """The sentence on false alarms."""
    every = outcome.progress.series
    return _for_one(every[0].stream) if len(every) == 1 else _for_many(outcome)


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
        text += f" in {' and '.join(units[:5])}"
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
    if not whys:
        rate = f"one false alarm in {figure(arl)} observations"
        if not progress.schema.by:
            count = len(every)
            rate += f" a column, so one in {figure(arl / count)} rows for the {count} combined"
        return f"The guarantee is exact: {rate}, or about {in_all}."
    shortfalls = [why for why in shortfall.REASONS if why in whys]
    others = set(whys) - set(shortfalls)
    if len(others) > 1:
        others = {"the values do not look independent"}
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
