"""What can be found in very few values. Ranks cannot see how tall a step is, only how long."""

from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.stream import UnivariateStream

_ENOUGH = 150  # values, for any ARL
_EARLY = 30  # values
_TRIALS = 9
_ARLS = [size * 10.0**power for power in range(11, 0, -1) for size in (3, 1)]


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
    values = values[:_ENOUGH].clip(-1e300, 1e300)
    for start in range(3, min(_EARLY, len(values) - 3)):
        before, after = values[:start], values[start:]
        gap = max(after.min() - before.max(), before.min() - after.max())
        if gap > max(np.ptp(before), np.ptp(after)):
            return start
    return None


def arl_for_step(values: Floats, start: int, settings: Settings) -> float | None:
    """The longest ARL, below that of the `settings`, at which the step at `start` is found."""
    for arl in (arl for arl in _ARLS if arl < settings.arl):
        starts = _starts(values[:_ENOUGH], replace(settings, arl=arl, period=None))
        if any(abs(found - start) <= 1 for found in starts):
            return arl
    return None


def _starts(values: Floats, settings: Settings) -> list[int]:
    changes = UnivariateStream(CalibratedModel.for_arl(settings.arl, None), settings).feed(
        values.copy()
    )
    return [change.start for change in changes]
