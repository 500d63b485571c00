"""False alarms and delays of any detector that has the method ``first``."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from cusumx.wording import with_error

HISTORY = 1000  # values before a change
PATIENCE = 1000  # values after it

Make = Callable[[int], object]  # from a seed to a fresh detector
Noise = Callable[[np.random.Generator, int], np.ndarray]
Change = tuple[float, float]  # a shift and a factor


def _first(detector: object, values: np.ndarray, size: int) -> int | None:
    """The first alarm, feeding ever longer parts so that little is read beyond it."""
    done = 0
    while done < len(values):
        if (place := detector.first(values[done : done + size])) is not None:
            return done + place
        done, size = done + size, 2 * size
    return None


def run_lengths(make: Make, values: np.ndarray) -> list[int]:
    """The times between alarms, with a fresh detector after each."""
    lengths, done = [], 0
    while len(values) - done >= 100:
        if (place := _first(make(len(lengths)), values[done:], 700)) is None:
            break
        lengths.append(place + 1)
        done += place + 1
    return lengths


def delays(make: Make, noise: Noise, changes: Sequence[Change], trials: int) -> np.ndarray:
    """(trial, change), among runs with no alarm in the history. A miss is `PATIENCE` + 1.

    Trial n has the same values for every detector.
    """
    found = []
    for seed in range(100 * trials):
        rng, detector = np.random.default_rng([1, seed]), make(seed)
        if detector.first(noise(rng, HISTORY)) is None:
            after = noise(rng, PATIENCE)
            places = [_first(copy.deepcopy(detector), a + b * after, 125) for a, b in changes]
            found.append([(PATIENCE if place is None else place) + 1 for place in places])
            if len(found) == trials:
                break
    return np.array(found).reshape(-1, len(changes))


def estimate(values: Sequence[float]) -> str:
    """A mean and its standard error."""
    return with_error(np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values)))


def delay_cell(values: np.ndarray) -> str:
    """The mean delay, as a lower bound if over 2% of the changes were missed."""
    if len(values) < 10:
        return "too few quiet runs"
    return f"> {values.mean():.0f}" if np.mean(values > PATIENCE) > 0.02 else estimate(values)


def label(change: Change) -> str:
    return f"level {change[0]:+g}".replace("-", "−") if change[0] else f"spread × {change[1]:g}"
