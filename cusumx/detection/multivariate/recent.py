"""A sliding window of the latest rows of a stream, in the order in which they came."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.stateful import Arrays, Stateful, joined, require, taken, taken_rows


class Recent(Stateful):
    """At `most` so many `rows`, oldest first, with their `indices` in the stream."""

    def __init__(self, most: int, width: int) -> None:
        self.most = most
        # With room for twice as many, the rows need moving only now and then.
        self._rows = np.empty((2 * most, width))
        self._indices = np.empty(2 * most, np.int64)
        self._end = 0

    def __len__(self) -> int:
        return min(self._end, self.most)

    @property
    def rows(self) -> Floats:
        """A view, which the next `extend` may overwrite."""
        return self._rows[self._end - len(self) : self._end]

    @property
    def indices(self) -> Ints:
        """A view too. The rows of one batch all have the index of its first."""
        return self._indices[self._end - len(self) : self._end]

    def extend(self, rows: Floats, indices: Ints) -> None:
        """Add later rows."""
        if len(rows) > self.most:
            rows, indices = rows[-self.most :], indices[-self.most :]
        if self._end + len(rows) > len(self._rows):
            self._rows[: self.most] = self.rows
            self._indices[: self.most] = self.indices
            self._end = self.most
        start, self._end = self._end, self._end + len(rows)
        self._rows[start : self._end] = rows
        self._indices[start : self._end] = indices

    def saved(self, prefix: str = "") -> Arrays:
        """Only the part of the buffers that is in use is saved."""
        return {joined(prefix, "rows"): self.rows, joined(prefix, "indices"): self.indices}

    def restore(self, arrays: Arrays, prefix: str = "") -> None:
        rows = taken_rows(arrays, joined(prefix, "rows"), self._rows.shape[1])
        indices = taken(arrays, joined(prefix, "indices"), "i", len(rows))
        require((np.diff(indices, prepend=0) >= 0).all())
        self._end = 0
        self.extend(rows, indices)
