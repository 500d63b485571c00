"""What ``detect`` and ``segment`` both say of one series of a table."""

from collections.abc import Callable

import numpy as np

from cusumx.core.arrays import Ints
from cusumx.errors import quoted
from cusumx.table.batch import Label, Position


def named(column: str, label: Label) -> str:
    """A series, as a message calls it."""
    what = f"column {quoted(column)}" if column else "the rows"
    return " of ".join([what, *map(quoted, label)])


def dead_feed(name: str, present: Ints, count: int, where: Callable[[int], Position]) -> str | None:
    """A warning if `count` values end in a gap that is longer than any among those `present`."""
    if not len(present):
        return None
    gap = count - 1 - present[-1]
    if gap < np.diff(present).max(initial=3):
        return None
    row, time = where(int(present[-1]) + 1)
    since = f"row {row} ({time})" if time else f"row {row}"
    return (
        f"Warning: in {name}, every value from {since} on is missing, "
        f"{gap:,} in all; has its feed stopped?"
    )
