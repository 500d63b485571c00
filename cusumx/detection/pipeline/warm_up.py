"""The warm-up buffer: the first observations of a series, which the closing notes rest on."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.table.batch import Batch

MOST_BUFFERS = 4  # series that have one

_SPANS = {"1h": 3600, "1d": 86_400, "1w": 604_800}

_SLACK = 0.02  # the share by which a period may miss one of those spans, and still be named by it


class WarmUpBuffer:
    """Up to `most` values or rows, and their times."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._parts: list[Floats] = []
        self._instants: list[Floats] = []
        self.size = 0

    def add(self, observations: Floats, batch: Batch) -> None:
        """Keep those of a batch's `observations` for which there is room."""
        if room := min(len(observations), self._most - self.size):
            self._parts.append(observations[:room].copy())
            self.size += room
            if batch.instants is not None:
                self._instants.append(batch.instants[:room].copy())

    def observations(self) -> Floats:
        return np.concatenate(self._parts)

    def gaps(self) -> Floats:
        """The seconds from each row to the next, where known. If none is, one gap of 0."""
        gaps = np.diff(np.concatenate([np.empty(0), *self._instants]))
        gaps = gaps[np.isfinite(gaps)]
        return gaps if len(gaps) else np.zeros(1)


def as_time_if_round(length: int, seconds_a_row: float) -> int | str:
    """So many rows as an hour, a day or a week, if at this pace they are one."""
    seconds = length * seconds_a_row
    return next((name for name, span in _SPANS.items() if abs(seconds / span - 1) < _SLACK), length)
