"""CUSUM, Shiryaev–Roberts and Ville's procedure: their statistics and their alarms."""

from collections.abc import Sequence
from typing import Literal, Protocol

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel

Procedure = Literal["cusum", "sr", "ville"]
PROCEDURE_NAMES = {"cusum": "CUSUM", "sr": "Shiryaev–Roberts", "ville": "Ville"}

ROUNDING = 1e-10  # a statistic this close below the threshold, in ratio, has reached it

# How a simulation steps a statistic. One bet's CUSUM is a recursion on the log bets themselves,
# S ← max(S, 0) + ln bet, which saves an exponential at each step.
_CUSUM, _SHIRYAEV_ROBERTS, _LOG_CUSUM = range(3)


def log_statistic(log_path: Floats, procedure: Procedure) -> Floats:
    """The statistic of a path ln S[0], ..., ln S[n] along the last axis, never restarted.

    CUSUM is the largest of S[n] / S[i] over i < n, and Shiryaev–Roberts their sum. At n = 0
    they are taken to be 1 and 0.
    """
    gather = np.logaddexp if procedure == "sr" else np.maximum
    out = np.full_like(log_path, -np.inf if procedure == "sr" else 0.0)
    out[..., 1:] = log_path[..., 1:] + gather.accumulate(-log_path[..., :-1], axis=-1)
    return out


@inlined
def grow(statistic: float, bet: float, sr: bool) -> float:
    """One step of a statistic that starts from 0.

    Restarts keep it under the threshold, so it needs no logs: a bet that overflows is an alarm,
    and one that underflows is a fresh start.
    """
    return (1.0 + statistic if sr else max(1.0, statistic)) * bet


@inlined
def advance(statistics: Floats, bets: Floats, weights: Floats, sr: bool) -> float:
    """One step of several statistics; returns their weighted average."""
    average = 0.0
    for k in range(len(weights)):
        statistics[k] = grow(statistics[k], bets[k], sr)
        average += weights[k] * statistics[k]
    return average


@inlined
def reaches(statistic: float, threshold: float) -> bool:
    """The alarm rule."""
    return statistic >= threshold * (1 - ROUNDING)


class AlarmSource(Protocol):
    """What a study asks of any process on a batch of streams. Steps count from 1."""

    def peaks(self, horizons: Sequence[int]) -> Floats:
        """(horizon, stream): the highest threshold that is reached by each ascending horizon."""

    def first_alarms(self, thresholds: Sequence[float], after: int = 0) -> Ints:
        """(threshold, stream): the first alarm later than step `after`, or 0 if there is none."""


class Alarms:
    """The alarms of a batch of streams, from log bets laid out as (bet, stream, time)."""

    def __init__(self, log_bets: Floats, weights: Floats, procedure: Procedure) -> None:
        self._weights, self._rule = weights, _SHIRYAEV_ROBERTS if procedure == "sr" else _CUSUM
        if procedure == "cusum" and len(weights) == 1:
            self._rule, self._bets = _LOG_CUSUM, np.ascontiguousarray(log_bets[0])[..., None]
        else:
            with np.errstate(over="ignore"):
                self._bets = np.ascontiguousarray(np.exp(np.moveaxis(log_bets, 0, -1)))

    def times(self, threshold: float) -> Ints:
        """Every alarm of the first stream, counting steps from 1."""
        times = self._find(threshold, after=0, most=self._bets.shape[1])[0]
        return times[times > 0]

    def first(self, threshold: float, after: int = 0) -> Ints:
        """Each stream's first alarm later than step `after`, or 0 if it has none."""
        return self._find(threshold, after, most=1)[:, 0]

    def first_alarms(self, thresholds: Sequence[float], after: int = 0) -> Ints:
        if after:  # each threshold has restarts of its own
            found = {threshold: self.first(threshold, after) for threshold in set(thresholds)}
            return np.array([found[threshold] for threshold in thresholds])
        levels = self._levels(np.array(thresholds, float))
        order = levels.argsort()
        ascending = np.zeros((len(levels), len(self._bets)), np.int64)
        scratch = np.empty(len(self._weights))
        _find_passages(self._bets, self._weights, self._rule, levels[order], scratch, ascending)
        return ascending[order.argsort()]

    def peaks(self, horizons: Sequence[int]) -> Floats:
        peaks, scratch = np.empty((len(horizons), len(self._bets))), np.empty(len(self._weights))
        _find_peaks(self._bets, self._weights, self._rule, np.array(horizons), scratch, peaks)
        with np.errstate(over="ignore"):
            return np.exp(peaks) if self._rule == _LOG_CUSUM else peaks

    def _find(self, threshold: float, after: int, most: int) -> Ints:
        times = np.zeros((len(self._bets), most), np.int64)
        scratch = np.empty(len(self._weights))
        level = float(self._levels(np.array(threshold, float)))
        _find_alarms(self._bets, self._weights, self._rule, level, after, scratch, times)
        return times

    def _levels(self, thresholds: Floats) -> Floats:
        """What the statistic must be at least, in its own scale, to reach each threshold."""
        levels = thresholds * (1 - ROUNDING)
        if self._rule != _LOG_CUSUM:
            return levels
        with np.errstate(divide="ignore"):
            return np.log(levels.clip(0))


class VilleAlarms:
    """The alarms of Ville's procedure: a stream's martingale reaches the threshold only once."""

    def __init__(self, log_paths: Floats) -> None:
        self._paths = log_paths[:, 1:]

    def times(self, threshold: float) -> Ints:
        """The alarm of the first stream, if it has one."""
        times = self.first(threshold)[:1]
        return times[times > 0]

    def first(self, threshold: float, after: int = 0) -> Ints:
        """Each stream's alarm if that is later than step `after`, and otherwise 0."""
        reached = self._paths >= np.log(threshold * (1 - ROUNDING))
        times = reached.argmax(axis=1) + 1
        return np.where(reached.any(axis=1) & (times > after), times, 0)

    def first_alarms(self, thresholds: Sequence[float], after: int = 0) -> Ints:
        return np.array([self.first(threshold, after) for threshold in thresholds])

    def peaks(self, horizons: Sequence[int]) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp([self._paths[:, :horizon].max(axis=1) for horizon in horizons])


@inlined
def _stepped(last: float, statistics: Floats, bets: Floats, weights: Floats, rule: int) -> float:
    """The statistic after one more step. Only `_LOG_CUSUM` goes on from its `last` value alone."""
    if rule == _LOG_CUSUM:
        return (last if last > 0.0 else 0.0) + bets[0]
    return advance(statistics, bets, weights, rule == _SHIRYAEV_ROBERTS)


@kernel(per="bets", microseconds=2)
def _find_peaks(
    bets: Floats, weights: Floats, rule: int, horizons: Ints, statistics: Floats, peaks: Floats
) -> None:
    """Fill each stream's column of `peaks` with its statistic's maximum up to each horizon."""
    for row in range(len(bets)):
        statistics[:] = 0.0
        statistic, peak, start = 0.0, -np.inf, 0
        for place in range(len(horizons)):
            for t in range(start, horizons[place]):
                statistic = _stepped(statistic, statistics, bets[row, t], weights, rule)
                if statistic > peak:  # after an overflow the peak stays infinite
                    peak = statistic
            peaks[place, row], start = peak, horizons[place]


@kernel(per="bets", microseconds=2)
def _find_passages(
    bets: Floats, weights: Floats, rule: int, levels: Floats, statistics: Floats, times: Ints
) -> None:
    """Fill each stream's column of `times` with the first step at each ascending level."""
    for row in range(len(bets)):
        statistics[:] = 0.0
        statistic, place, level = 0.0, 0, levels[0]
        for t in range(bets.shape[1]):
            statistic = _stepped(statistic, statistics, bets[row, t], weights, rule)
            if statistic >= level:
                while place < len(levels) and statistic >= levels[place]:
                    times[place, row] = t + 1
                    place += 1
                if place == len(levels):
                    break
                level = levels[place]


@kernel(per="bets", microseconds=2)
def _find_alarms(
    bets: Floats,
    weights: Floats,
    rule: int,
    level: float,
    after: int,
    statistics: Floats,
    times: Ints,
) -> None:
    """Fill each stream's row of `times` with its alarms after step `after`, as far as they fit."""
    for row in range(len(bets)):
        statistics[:] = 0.0
        statistic, count = 0.0, 0
        for t in range(bets.shape[1]):
            statistic = _stepped(statistic, statistics, bets[row, t], weights, rule)
            if statistic >= level:
                statistics[:] = 0.0
                statistic = 0.0
                if t >= after:
                    times[row, count] = t + 1
                    count += 1
                    if count == times.shape[1]:
                        break
