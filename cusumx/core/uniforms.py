"""Uniform random numbers that are a function of a key and a position.

They need no state, so a stream gives the same numbers however it is cut up, saved or resumed.
The method is SplitMix64 (Steele, Lea and Flood, *Fast splittable pseudorandom number generators*).
"""

from functools import lru_cache

import numpy as np

from cusumx.core.jit import inlined


@lru_cache(64)
def key_from(seed: int) -> int:
    """A key for `uniform`. Neighbouring seeds give unrelated streams."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 1


@inlined
def uniform(key: int, position: int) -> float:
    """The number in [0, 1) at `position` of the stream `key`."""
    return np.int64(_bits(key, position) >> np.uint64(11)) * 2.0**-53


@inlined
def stirred(key: int, first: int, second: int) -> int:
    """A new key, from an old one and two counts that describe the data.

    For given data the new key is as random as the old, so tie-breakers that are drawn with it are
    still independent and uniform over the seed. At one seed, streams whose counts differ get
    unrelated tie-breakers. Counts, unlike the values' bits, are the same in any units.
    """
    return np.int64(_bits(key, (first << 32) + second) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def _bits(key: int, position: int) -> np.uint64:
    x = np.uint64(np.int64(key)) + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
