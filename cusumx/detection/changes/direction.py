"""Whether a series is better when it is higher, as its unit or its column's name suggests."""

import re
from typing import NamedTuple

from cusumx.detection.changes.record import Change
from cusumx.errors import quoted
from cusumx.table.cells.recognising import words_of
from cusumx.table.cells.units import DURATIONS, more_is_better

# Fewer of these are better, however they are counted: in all, for each call or for each second.
_MISHAPS = re.compile(
    r"err(or)?s?|fail(s|ed|ures?)?|faults?|miss(es|ed)?|drop(s|ped)?|timeouts?|retr(y|ies)"
    r"|exceptions?|crash(es)?|stalls?|collisions?|evictions?|reject(s|ed|ions?)|lost|[45]xx"
    r"|m?alloc(s|ated|ations?)?|pauses?"
)
_NEGATIONS = {"free", "no", "non", "without", "between"}  # as in "time between failures"
_RATES = {"throughput", "ops", "rps", "qps", "fps"}
_DELAYS = {"time", "latency", "duration", "elapsed"}
_AMOUNTS = {"memory", "rss", "bytes"}
# What follows says how the value was measured, as in "latency_at_1000_rps" and "time_1000_rps".
_CONDITION = re.compile(r" (at|under|with|for|when|during) .*| \d+k? (rps|qps|fps|ops)\b")


class Direction(NamedTuple):
    """Whether a series is better when it is higher, and the `reason` for thinking so."""

    is_higher_better: bool
    reason: str

    def is_worse(self, change: Change) -> bool | None:
        """Whether a `change` is for the worse. A change of scale is neither worse nor better."""
        if change.is_of_spread:
            return None
        return (change.kind in ("increase", "slope up")) != self.is_higher_better


def guessed_direction(column: str, unit: str) -> Direction | None:
    """The direction that a unit suggests, or else a column's name, if either does.

    A name that counts mishaps outranks the unit, as with an ``alloc_rate`` in MB/s.
    """
    measured, _ = _ratio_in(column)
    if _NEGATIONS.intersection(measured):
        return None
    if not _counts_mishaps(measured) and (by_unit := _by_unit(unit)) is not None:
        return Direction(by_unit, f"for values in {unit}")
    by_name = _by_name(column)
    return None if by_name is None else Direction(by_name, f"for {quoted(column)}")


def _by_unit(unit: str) -> bool | None:
    measured, per = _ratio_in(unit)
    if _counts_mishaps(measured) or (per and measured and _is_duration(measured[-1])):
        return False
    known = more_is_better(unit)
    return _by_name(unit) if known is None and per else known


def _by_name(name: str) -> bool | None:
    measured, per = _ratio_in(name)
    if not measured:
        return None
    if _counts_mishaps(measured) or _is_duration(measured[-1]):
        return False
    # The last telling word is what is measured: "ops_latency" is a latency.
    telling = [word for word in measured if word in _RATES | _DELAYS | _AMOUNTS | {"seconds"}]
    last = telling[-1] if telling else ""
    if last in _DELAYS:
        return False
    if last in _RATES or (per and per[-1] in DURATIONS):
        return None if "latency" in measured else True
    is_memory = len(measured[-1]) > 1 and more_is_better(measured[-1]) is False
    return False if last or (is_memory and measured[-1] != "min") else None


def _ratio_in(text: str) -> tuple[list[str], list[str]]:
    """The words for what is measured, and those after any "per" or slash."""
    words = _CONDITION.sub("", words_of(text.replace("/", " per ")))
    measured, _, per = words.partition(" per ")
    return measured.split(), per.split()


def _counts_mishaps(words: list[str]) -> bool:
    """Whether the words count mishaps, and are not, say, the throughput of allocations."""
    has_rate = bool(_RATES.intersection(words[-1:])) and not words[0].endswith("ed")
    return any(map(_MISHAPS.fullmatch, words)) and not has_rate


def _is_duration(word: str) -> bool:
    """Whether a word is a unit of time. "min" may be a minimum, and one letter anything."""
    return word in DURATIONS and len(word) > 1 and word != "min"
