"""Opening states of format 5.

A joint stream did not follow the ranges of its columns. A stream of values had no ratio test, no
slide test and no open incidents, in this format or an earlier one. With a period, it ran the
multiscale test alone, and kept for each bin its last five distances from the level. Those become
the history that the profile is fitted to.
"""

import numpy as np

from cusumx.detection.multivariate.range_breaks import RangeBreaks
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.stateful import COUNT_LIMIT, Arrays, require, taken
from cusumx.detection.timeseries.period import Period
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.stream import UnivariateStream

_ADDED = ("seasonal.", "ratio.", "slide.", "incidents.", "auto.components", "multiscale.promote_at")
_ADDED_WITH_A_PERIOD = ("conformal.", "breakout.", "auto.")
_PERIODS_KEPT = 5

# The keys of the seasonal adjustment that are still of use.
CYCLE_KEYS = tuple(
    f"cycle.{word}" for word in ("tick", "sum", "values", "total", "filled", "latest", "offsets")
)


def restore_joint(stream: MultivariateStream, arrays: Arrays) -> None:
    """Restore a new `stream`. The ranges begin from the rows that it has kept."""
    require("joint.names" in arrays)
    stream.restore_names(arrays["joint.names"].tobytes())
    blank = RangeBreaks(len(stream.columns)).saved("samples.ranges")
    arrays |= {key: array.flatten() for key, array in blank.items()}
    stream.restore(arrays)
    stream.ensemble.recover_ranges()


def migrate(arrays: Arrays, stream: UnivariateStream) -> None:
    """Turn the `arrays` into those of format 6, for this new `stream`."""
    period = stream.settings.seasonal_period
    added = _ADDED + _ADDED_WITH_A_PERIOD if period else _ADDED
    arrays |= {key: new.flatten() for key, new in stream.saved().items() if key.startswith(added)}
    if period:
        arrays |= _seasonal(arrays, period)
        for key in [key for key in arrays if key.startswith("cycle.")]:
            del arrays[key]


def _seasonal(arrays: Arrays, period: Period) -> Arrays:
    """The history and the clock. The profile is fitted when the next value comes."""
    tick, count, filled = (
        int(taken(arrays, f"cycle.{word}", "i", 1)[0]) for word in ("tick", "values", "filled")
    )
    total = float(taken(arrays, "cycle.total", "f", 1)[0])
    latest = taken(arrays, "cycle.latest", "f")
    offsets = taken(arrays, "cycle.offsets", "f", _PERIODS_KEPT * len(latest))
    require(len(latest) > 0, abs(tick) < COUNT_LIMIT)

    # Each bin has a row, with its newest period first. A period of a week had a bin for each day.
    means = total / max(filled, 1) + offsets.reshape(-1, _PERIODS_KEPT)
    has_turned = bool(np.isfinite(means).any())
    if not has_turned:
        means[:, 0] = latest
    newest = tick - 1 - (tick - 1 - np.arange(len(latest))) % len(latest)
    ticks = newest[:, None] - len(latest) * np.arange(_PERIODS_KEPT)
    known = np.abs(means) < HUGE
    order = np.argsort(ticks[known])
    numbers = {
        "auto.components": 1,
        "seasonal.has_begun": count > 0,
        "seasonal.tick": tick,
        "seasonal.tick_count": count,
        "seasonal.reviewed_at": tick - period.bins
        if has_turned
        else ticks[known].min(initial=tick),
    }
    return {key: np.array([number], np.int64) for key, number in numbers.items()} | {
        "seasonal.tick_sum": taken(arrays, "cycle.sum", "f", 1),
        "seasonal.history_ticks": ticks[known][order],
        "seasonal.history_means": means[known][order],
    }
