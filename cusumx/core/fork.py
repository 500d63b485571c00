"""Two streams that share their first steps, held as one longer array."""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats


class Fork(NamedTuple):
    """The layout of an array that holds two streams, whose first `shared` steps are the same.

    The first `length` steps are the first stream. The others are the end of the second. So if
    `shared` is 2 and `length` is 4, the steps a b c d e f hold the streams a b c d and a b e f.
    """

    shared: int
    length: int

    def first(self, steps: Floats) -> Floats:
        """The first stream's part of an array, whose last axis is time."""
        return steps[..., : self.length]

    def second(self, steps: Floats) -> Floats:
        """The second stream's part of an array, whose last axis is time."""
        return np.concatenate([steps[..., : self.shared], steps[..., self.length :]], axis=-1)


NO_FORK = Fork(shared=-1, length=-1)  # no step has such a place
