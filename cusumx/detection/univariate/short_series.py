"""Which ARL would let a step be found in a very short series, for the advice that ``detect`` gives.

A rank test sees how long a step has lasted and not how tall it is, so a few values cannot reach a
high threshold. These functions find the longest ARL that would do, by running the detector.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.timeseries.ranges import first_separation
from cusumx.detection.univariate.stream import UnivariateStream

_ENOUGH = 150  # values in which a blatant step is found at any ARL
_EARLY = 30  # values, within which a step counts as early
_TRIALS = 9  # simulated series, of which most must raise an alarm
_ARLS = [size * 10.0**power for power in range(11, 0, -1) for size in (3, 1)]


@cache
def arl_for_length(count: int, arl: float) -> float | None:
    """The longest ARL, up to `arl`, at which a blatant step halfway through is mostly found."""
    if count >= _ENOUGH:
        return arl
    steps = np.random.default_rng(0).random((_TRIALS, count))
    steps[:, count // 2 :] += 2
    for tried in [arl, *(shorter for shorter in _ARLS if shorter < arl)]:
        found = (
            _starts(values, Settings(tried, seed, method="auto"))
            for seed, values in enumerate(steps)
        )
        if sum(map(bool, found)) > _TRIALS / 2:
            return tried
    return None


def early_step(values: Floats) -> int | None:
    """How many of the first values lie far to one side of all that follow, if only a few do."""
    return first_separation(values[:_ENOUGH], before=_EARLY)


def arl_for_step(values: Floats, start: int, settings: Settings) -> float | None:
    """The longest ARL, below that of the `settings`, at which the step at `start` is found."""
    for arl in (arl for arl in _ARLS if arl < settings.arl):
        starts = _starts(values[:_ENOUGH], replace(settings, arl=arl, period=None))
        if any(abs(found - start) <= 1 for found in starts):
            return arl
    return None


def _starts(values: Floats, settings: Settings) -> list[int]:
    """The change points that a new stream with these `settings` finds."""
    stream = UnivariateStream(CalibratedModel.for_arl(settings.arl, None), settings)
    return [change.start for change in stream.feed(values.copy())]
