"""The filter on the kind and the size of a change, behind ``--only`` and ``--min-change``."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Self

from cusumx.detection.changes.record import Change
from cusumx.detection.names import KINDS, chosen
from cusumx.detection.timeseries.rounding import ERROR, LARGEST
from cusumx.errors import InputError, quoted


@dataclass(frozen=True)
class Filter:
    """The least size and the kinds of change to report. They have no effect on the detection."""

    min_change: float | str | None = None  # a number, or a percentage such as "5%"
    only: tuple[str, ...] = ()

    @classmethod
    def checked(cls, min_change: object, only: object, known: Collection[str] = KINDS) -> Self:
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
        """The name of the setting that removes this `change`, if one does."""
        if self.only and change.kind not in self.only:
            return "only"
        least = self.min_change or 0.0
        if isinstance(least, str):
            least = float(least[:-1]) / 100 * min(abs(change.before), LARGEST)
        # The slack lets 1.1 to 1.2 count as a change of 0.1.
        # A size is a difference of two levels, so its rounding error grows with them.
        level = abs(change.before)
        error = 1e-9 * least + (ERROR * level if math.isfinite(level) else 0.0)
        return "min_change" if change.size + error < least else None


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
