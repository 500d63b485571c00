"""The current regime: the recent values since the last change point, among which the next lies."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection import stateful
from cusumx.detection.stateful import Arrays, Stateful, require

RECENT = 1 << 11  # the most values that are kept

# Joining the chunks copies every kept value, so small chunks wait until there are so many, or until
# the values are needed. A chunk of more values than this is joined at once.
_MOST_WAITING = 32


class Regime(Stateful):
    """The recent `values`, oldest first and without missing ones, and their `indices`."""

    _value_chunks: list[Floats] = stateful.chunks("values")
    _index_chunks: list[Ints] = stateful.chunks("indices")
    since_alarm: int = stateful.number("since_alarm")  # values, which may be more than are kept

    def __init__(self) -> None:
        self.begin_with(np.empty(0), np.empty(0, np.int64))

    @property
    def values(self) -> Floats:
        """The latest values."""
        self._join()
        return self._value_chunks[0]

    @property
    def indices(self) -> Ints:
        """The index in the stream of each of the `values`."""
        self._join()
        return self._index_chunks[0]

    def extend(self, values: Floats, first: int) -> None:
        """Add the values whose indices begin at `first`."""
        places = last_present(values, RECENT)
        self._value_chunks.append(values[places])
        self._index_chunks.append(places + first)
        self.since_alarm += len(values) - missing_in(values)
        if max(len(self._value_chunks), len(places)) > _MOST_WAITING:
            self._join()

    def begin_with(self, values: Floats, indices: Ints, since_alarm: int = 0) -> None:
        """Hold only these `values`, as after an alarm for a change at the first of them."""
        self._value_chunks = [values]
        self._index_chunks = [indices]
        self.since_alarm = since_alarm

    def saved(self, prefix: str = "") -> Arrays:
        self._join()  # which drops the values that are no longer recent
        return super().saved(prefix)

    def after_restoring(self) -> None:
        require(
            self.since_alarm >= 0,
            len(self.values) == len(self.indices),
            (np.diff(self.indices, prepend=-1) > 0).all(),
            not missing_in(self.values),
        )

    def _join(self) -> None:
        if len(self._value_chunks) > 1:
            self._value_chunks = [np.concatenate(self._value_chunks)[-RECENT:]]
            self._index_chunks = [np.concatenate(self._index_chunks)[-RECENT:]]


def last_present(values: Floats, count: int) -> Ints:
    """The places of the last `count` of the `values` that are not missing."""
    first = max(0, len(values) - count)
    if missing_in(values[first:]):
        return np.flatnonzero(~np.isnan(values))[-count:]
    return np.arange(first, len(values))


def missing_in(values: Floats) -> int:
    """How many of the `values` are missing."""
    return int(np.count_nonzero(np.isnan(values)))
