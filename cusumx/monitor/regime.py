"""The recent values since the last change, which the next one is placed among."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.monitor.part import Arrays, Part, require, taken

RECENT = 1 << 11  # the most values that are kept


class Regime(Part):
    """Its `values` come oldest first, without the missing ones, and `indices` number them."""

    def __init__(self) -> None:
        self.values: Floats = np.empty(0)
        self.indices: Ints = np.empty(0, np.int64)
        self.since_alarm = 0  # values, which may be more than are kept

    def extend(self, values: Floats, first: int) -> None:
        """Add the values whose indices begin at `first`."""
        missing = np.isnan(values)
        if count := np.count_nonzero(missing):
            places = np.flatnonzero(~missing)[-RECENT:]
        else:
            places = np.arange(max(0, len(values) - RECENT), len(values))
        self.values = np.concatenate([self.values, values[places]])[-RECENT:]
        self.indices = np.concatenate([self.indices, places + first])[-RECENT:]
        self.since_alarm += len(values) - int(count)

    def restart(self, start: int) -> None:
        """An alarm has put a change at this place among the values."""
        self.values, self.indices, self.since_alarm = self.values[start:], self.indices[start:], 0

    def saved(self) -> Arrays:
        return {
            "regime.values": self.values,
            "regime.indices": self.indices,
            "regime.since_alarm": np.array([self.since_alarm]),
        }

    def restore(self, arrays: Arrays) -> None:
        self.values = taken(arrays, "regime.values", "f").copy()
        self.indices = taken(arrays, "regime.indices", "i", len(self.values)).copy()
        self.since_alarm = int(taken(arrays, "regime.since_alarm", "i", 1)[0])
        require(self.since_alarm >= 0, (np.diff(self.indices, prepend=-1) > 0).all())
        require(not np.isnan(self.values).any())
