"""An ARL that is given as a time, which each series converts by its own interval.

The interval is taken from a fixed number of first times, so that it does not depend on how the rows
are divided among calls. Until those have come, a series has a provisional stream and raises no
alarm. Its values so far are then fed to a new stream, which has the converted ARL.
"""

import math
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import LONGEST_ARL, SHORTEST_ARL
from cusumx.detection.pipeline.series import FIRST_VALUE, Series
from cusumx.errors import InputError, option
from cusumx.table.batch import Batch

TIMES_NEEDED = 12  # the interval is taken from this many distinct times

_MOST_VALUES = 5000  # after this many values, it is taken from the times that there are


class ArlConverter:
    """Gives each series the ARL that is so many `seconds` at its interval."""

    def __init__(self, seconds: float, provisional: CalibratedModel) -> None:
        self._seconds = seconds
        self._provisional = provisional
        self._models: dict[float, CalibratedModel] = {}

    def before_feeding(self, series: Series, values: Floats, batch: Batch) -> float:
        """Note the `values` that a series is about to take, and convert its ARL if they allow it.

        Returns the index of the first value that may raise an alarm.
        """
        if not math.isnan(series.interval):
            return 0
        assert batch.instants is not None
        assert batch.seconds is not None
        places = np.flatnonzero(~np.isnan(values))[: _MOST_VALUES - len(series.first_values)]
        new = np.empty(len(places), FIRST_VALUE)
        new["index"], new["value"] = places + series.stream.seen, values[places]
        new["instant"], new["wall"] = batch.instants[places], batch.seconds[places]
        first = np.concatenate([series.first_values, new])
        if (count := _enough_of(first["instant"])) is None:
            series.first_values = first
            return math.inf
        series.interval = _interval(first["instant"][:count], series)
        self._restart(series)
        return float(first["index"][count - 1])

    def _restart(self, series: Series) -> None:
        """Replace the provisional stream by one that has had the same values."""
        old, first = series.stream, series.first_values
        arl = float(round(min(max(self._seconds / series.interval, SHORTEST_ARL), LONGEST_ARL)))
        if arl not in self._models:
            self._models[arl] = CalibratedModel.for_arl(arl, self._provisional.spec())
        series.stream = type(old)(self._models[arl], replace(old.settings, arl=arl))
        series.stream.wanted = old.wanted
        if old.seen:
            values, indices = np.full(old.seen, np.nan), first["index"].astype(int)
            values[indices] = first["value"]
            # A missing value stands at the time of the value before it.
            latest = indices.searchsorted(np.arange(old.seen), "right").clip(min=1) - 1
            series.stream.feed(values, seconds=first["wall"][latest] if len(first) else None)
        series.first_values = first[:0]


def _enough_of(instants: Floats) -> int | None:
    """How many of the first `instants` show the interval, or None if more are needed."""
    timed = np.flatnonzero(~np.isnan(instants))
    firsts = np.sort(timed[np.unique(instants[timed], return_index=True)[1]])
    if len(firsts) >= TIMES_NEEDED:
        return int(firsts[TIMES_NEEDED - 1]) + 1
    return _MOST_VALUES if len(instants) >= _MOST_VALUES else None


def _interval(instants: Floats, series: Series) -> float:
    """The median seconds for each value. Values that share a time share the gap after it."""
    distinct, counts = np.unique(instants[~np.isnan(instants)], return_counts=True)
    if len(distinct) < 2:
        raise InputError(
            f"the first {_MOST_VALUES:,} values of {series.name} have one "
            f"time, and so no interval; give {option('arl')} as a number of observations"
        )
    return float(f"{np.median(np.diff(distinct) / counts[:-1]):.6g}")
