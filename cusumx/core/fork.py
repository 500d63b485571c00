"""Two streams that share their first steps, held as one longer array."""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats


class Fork(NamedTuple):
    """The first stream takes `length` steps. The rest continues it from step `shared` instead.

    So with 2 and 4, the steps a b c d e f hold the streams a b c d and a b e f.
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
