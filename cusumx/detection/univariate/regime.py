"""The recent values since the last change, which the next one is placed among."""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.stateful import Arrays, Stateful, require, taken

RECENT = 1 << 11  # the most values that are kept


class _Chunk(NamedTuple):
    values: Floats
    indices: Ints


class Regime(Stateful):
    """The recent `values`, oldest first and without missing ones, and their `indices`."""

    def __init__(self) -> None:
        self._parts: list[_Chunk] = []
        self.since_alarm = 0  # values, which may be more than are kept

    @property
    def values(self) -> Floats:
        """The latest values."""
        return self._joined().values

    @property
    def indices(self) -> Ints:
        """The index in the stream of each of the `values`."""
        return self._joined().indices

    def extend(self, values: Floats, first: int) -> None:
        """Add the values whose indices begin at `first`."""
        if count := missing_in(values):
            places = np.flatnonzero(~np.isnan(values))[-RECENT:]
        else:
            places = np.arange(max(0, len(values) - RECENT), len(values))
        self._parts.append(_Chunk(values[places], places + first))
        self.since_alarm += len(values) - count
        if len(self._parts) > 32 or len(places) > 32:
            self._joined()

    def begin_with(self, values: Floats, indices: Ints, since_alarm: int = 0) -> None:
        """Hold only these, as after an alarm for a change at the first of them."""
        self._parts = [_Chunk(values, indices)] if len(values) else []
        self.since_alarm = since_alarm

    def saved(self) -> Arrays:
        return {
            "regime.values": self.values,
            "regime.indices": self.indices,
            "regime.since_alarm": np.array([self.since_alarm]),
        }

    def restore(self, arrays: Arrays) -> None:
        indices = taken(arrays, "regime.indices", "i").copy()
        values = taken(arrays, "regime.values", "f", len(indices)).copy()
        since_alarm = int(taken(arrays, "regime.since_alarm", "i", 1)[0])
        self.begin_with(values, indices, since_alarm)
        require(
            since_alarm >= 0, (np.diff(indices, prepend=-1) > 0).all(), not missing_in(self.values)
        )

    def _joined(self) -> _Chunk:
        """The values and the indices, each as one array.

        Joining waits until it is needed, as copying them all for each new value is dear.
        """
        if len(self._parts) > 1:
            values, indices = map(np.concatenate, zip(*self._parts, strict=True))
            self._parts = [_Chunk(values[-RECENT:], indices[-RECENT:])]
        return self._parts[0] if self._parts else _Chunk(np.empty(0), np.empty(0, np.int64))


def missing_in(values: Floats) -> int:
    """How many of the `values` are missing."""
    return int(np.count_nonzero(np.isnan(values)))
