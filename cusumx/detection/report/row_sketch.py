"""What the figure of ``detect --joint`` needs of the rows, gathered in bounded memory."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.multivariate.thinned_stream import ThinnedStream
from cusumx.detection.report.sketch import Envelope, log_statistic

_MOST_ROWS, _MOST_CELLS = 1 << 17, 1 << 21


class RowSketch:
    """A random sample of the rows from the index `first` on, which thins as they come.

    `statistics` has the test statistic of each thinned stream, by its stride.
    """

    def __init__(self, first: int, width: int) -> None:
        self._next = first
        self._most = min(_MOST_ROWS, _MOST_CELLS // width)
        self._share = 1.0
        self._rng = np.random.default_rng(0)
        self._rows = [np.empty((0, width))]
        self._indices = [np.empty(0, np.int64)]
        self._size = 0
        self._first = first
        self.statistics: dict[int, Envelope] = {}

    def add_statistic(self, stream: ThinnedStream) -> None:
        """Take what a thinned `stream` has traced since the last call."""
        for indices, statistics in stream.trace:
            envelope = self.statistics.setdefault(stream.stride, Envelope(self._first))
            is_drawn = indices >= self._first
            envelope.add(log_statistic(statistics[is_drawn]), indices[is_drawn])

    def add(self, rows: Floats) -> None:
        """Take the next rows."""
        kept = np.flatnonzero(self._rng.random(len(rows)) < self._share)
        self._rows.append(rows[kept])
        self._indices.append(self._next + kept)
        self._next += len(rows)
        self._size += len(kept)
        while self._size > self._most:
            indices, rows = self.sample()
            kept = np.flatnonzero(self._rng.random(len(rows)) < 0.5)
            self._rows, self._indices = [rows[kept]], [indices[kept]]
            self._size = len(kept)
            self._share /= 2

    def sample(self) -> tuple[Ints, Floats]:
        """The indices of the rows that are kept, ascending, and those rows."""
        return np.concatenate(self._indices), np.vstack(self._rows)
