"""The gate for CI, which keeps only the recent changes, and only regressions or improvements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.names import KINDS, SLOPE_KINDS, VERDICTS
from cusumx.errors import InputError, either, quoted
from cusumx.table.batch import Label
from cusumx.table.cells.recognising import words_of
from cusumx.table.cells.units import more_is_better
from cusumx.table.messages import named

_RATES = {"throughput", "ops", "rps", "qps", "fps"}
_COSTS = {"time", "latency", "duration", "elapsed", "memory", "rss", "seconds", "bytes"}


class Direction(NamedTuple):
    """Whether a series is better when it is higher, and the `reason` for thinking so."""

    is_higher_better: bool
    reason: str

    def is_worse(self, change: Change) -> bool | None:
        """Whether a `change` is for the worse. A change of scale is neither worse nor better."""
        if change.is_of_spread:
            return None
        return (change.kind in ("increase", "slope up")) != self.is_higher_better


@dataclass(frozen=True)
class Gate:
    """The options of the gate. `last` counts values, and the patterns match a column or a label."""

    last: int | None = None
    verdicts: Sequence[str] = ()
    higher_is_better: Sequence[str] = ()
    lower_is_better: Sequence[str] = ()

    def direction(self, column: str, label: Label, unit: str) -> Direction | None:
        """Which direction is better for a series: by the options, its unit or its column's name."""
        names = (column, *label)
        is_higher = _matches(names, self.higher_is_better)
        is_lower = _matches(names, self.lower_is_better)
        if is_higher and is_lower:
            raise InputError(
                f"--higher-is-better and --lower-is-better both match {named(column, label)}; "
                "narrow one of them"
            )
        if is_higher or is_lower:
            return Direction(is_higher, "as you said")
        if (by_unit := more_is_better(unit)) is not None:
            return Direction(by_unit, f"for values in {unit}")
        if (by_name := _by_name(column)) is not None:
            return Direction(by_name, f"for {quoted(column)}")
        if self.verdicts:
            raise InputError(
                f"there is no telling whether a rise in {named(column, label)} is better or worse; "
                + either(
                    "say so with --higher-is-better or --lower-is-better, and a name or '*'",
                    "ask for 'increase' or 'decrease' instead",
                )
            )
        return None

    def objection(self, values_since: int, is_worse: bool | None) -> str | None:
        """The name of the setting that removes a change, if one does."""
        if self.last is not None and values_since > self.last:
            return "last"
        verdict = {True: "worse", False: "better", None: ""}[is_worse]
        return "only" if self.verdicts and verdict not in self.verdicts else None


def kinds_and_verdicts(min_change: object, only: object) -> tuple[Filter, list[str]]:
    """The filter for the kinds among `only`, and the words "worse" and "better" among them."""
    wanted = Filter.checked(min_change, only, KINDS + SLOPE_KINDS + VERDICTS)
    kinds = tuple(word for word in wanted.only if word not in VERDICTS)
    return replace(wanted, only=kinds), [word for word in wanted.only if word in VERDICTS]


def _matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Whether any name matches any pattern. A name equal to one does, whatever its brackets."""
    return any(name == own or fnmatchcase(name, own) for name in names for own in patterns)


def _by_name(column: str) -> bool | None:
    words = words_of(column).split()
    is_per_second = "per" in words[:-1] and words[-1] in ("s", "sec", "second")
    if is_per_second or column.endswith("/s") or _RATES.intersection(words):
        return True
    has_unit = any(
        len(word) > 1 and word != "min" and more_is_better(word) is False for word in words[-1:]
    )
    return False if has_unit or _COSTS.intersection(words) else None
