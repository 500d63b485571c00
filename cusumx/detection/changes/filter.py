"""The filter on the kind and the size of a change, behind ``--only`` and ``--min-change``."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Self

from cusumx.detection.changes.record import Change
from cusumx.detection.names import ALARM_KINDS, NO_DATA, RECOVERY, chosen
from cusumx.detection.timeseries.rounding import ERROR, LARGEST
from cusumx.errors import InputError, quoted


@dataclass(frozen=True)
class Filter:
    """The least size and the kinds of change to report. They have no effect on the detection."""

    min_change: float | str | None = None  # a number, or a percentage such as "5%"
    only: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls, min_change: object, only: object, known: Collection[str] = ALARM_KINDS
    ) -> Self:
        """A filter from a caller's arguments."""
        kinds = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
        spelt = (re.sub("[-_]", " ", str(kind)) for kind in kinds if kind is not None)
        return cls(_least_change(min_change), tuple(chosen("kind", k, known) for k in spelt))

    @classmethod
    def for_rows(cls, min_change: object) -> Self:
        """A filter for multivariate changes. Their sizes have no units, so 5% is simply 0.05."""
        least = _least_change(min_change)
        return cls(float(least[:-1]) / 100 if isinstance(least, str) else least)

    def objection(self, change: Change) -> str | None:
        """The name of the setting that removes this `change`, if one does.

        A recovery has the fate of the change that it undoes, whatever its own size. So the end of
        a spike is no decrease to someone who has asked only for decreases. A silence always
        passes, since it was asked for by an option of its own.
        """
        if change.kind == NO_DATA:
            return None
        if change.recovers_wanted and (self.asks_for_recoveries or self.takes_kind(change.kind)):
            return None
        undone_kind = "decrease" if change.kind == "increase" else "increase"
        is_unwanted_end = change.ends_excursion and not self.takes_kind(undone_kind)
        if self.only and (change.kind not in self.only or is_unwanted_end):
            return "only"
        return None if self.is_large_enough(change) else "min_change"

    @property
    def asks_for_recoveries(self) -> bool:
        """Whether the user has named recoveries, and so counts on one for each change."""
        return RECOVERY in self.only

    def matters(self, change: Change) -> bool:
        """Whether a `change` has the least size, and matters in itself or for its recovery."""
        return self.takes_kind(change.kind) and self.is_large_enough(change)

    def takes_kind(self, kind: str) -> bool:
        """Whether changes of this `kind` matter, in themselves or for their recoveries."""
        return kind in self.only or self.only in ((), (RECOVERY,))

    def least_size(self, before: float) -> float:
        """The least size of a change from this level."""
        if isinstance(self.min_change, str):
            return float(self.min_change[:-1]) / 100 * min(abs(before), LARGEST)
        return self.min_change or 0.0

    def is_large_enough(self, change: Change) -> bool:
        """Whether a `change` has the least size."""
        least = self.least_size(change.before)
        # The slack lets 1.1 to 1.2 count as a change of 0.1.
        # A size is a difference of two levels, so its rounding error grows with them.
        level = abs(change.before)
        error = 1e-9 * least + (ERROR * level if math.isfinite(level) else 0.0)
        return not change.size + error < least


def _least_change(given: object) -> float | str | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise InputError(f"the least change must be a size such as 12.5 or 5%, not {quoted(given)}")
    return f"{size:.12g}%" if text.endswith("%") else size
