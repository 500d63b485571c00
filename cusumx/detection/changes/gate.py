"""The gate for CI, which keeps only the recent changes, and only regressions or improvements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from cusumx.detection.changes.direction import Direction, guessed_direction
from cusumx.detection.changes.filter import Filter
from cusumx.detection.names import KINDS, SLOPE_KINDS, VERDICTS
from cusumx.errors import InputError, option
from cusumx.table.batch import Label, RunFacts
from cusumx.table.messages import named


@dataclass(frozen=True)
class Gate:
    """The options of the gate. `last` counts values, and the patterns match a column or a label."""

    last: int | None = None
    verdicts: Sequence[str] = ()
    higher_is_better: Sequence[str] = ()
    lower_is_better: Sequence[str] = ()
    last_runs: int | None = None

    def direction(
        self, column: str, label: Label, unit: str, facts: RunFacts | None
    ) -> Direction | None:
        """Which direction is better for a series: by the options, by its format, or by a guess."""
        names = (column, *label)
        is_higher = _matches(names, self.higher_is_better)
        is_lower = _matches(names, self.lower_is_better)
        if is_higher and is_lower:
            raise InputError(
                f"{option('higher_is_better')} and {option('lower_is_better')} both match "
                f"{named(column, label)}; narrow one of them"
            )
        if is_higher or is_lower:
            return Direction(is_higher, "as you said")
        if facts and label in facts.directions:
            values = f"for values in {unit}, " if unit else ""
            return Direction(facts.directions[label], f"{values}as {facts.tool} defines")
        return guessed_direction(column, unit)

    def wants(self, is_worse: bool | None) -> bool:
        """Whether a change with this verdict is among those that were asked for."""
        verdict = {True: "worse", False: "better", None: ""}[is_worse]
        return not self.verdicts or verdict in self.verdicts


def kinds_and_verdicts(min_change: object, only: object) -> tuple[Filter, list[str]]:
    """The filter for the kinds among `only`, and the words "worse" and "better" among them."""
    wanted = Filter.checked(min_change, only, KINDS + SLOPE_KINDS + VERDICTS)
    kinds = tuple(word for word in wanted.only if word not in VERDICTS)
    return replace(wanted, only=kinds), [word for word in wanted.only if word in VERDICTS]


def _matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Whether any name matches any pattern. A name equal to one does, whatever its brackets."""
    return any(name == own or fnmatchcase(name, own) for name in names for own in patterns)
