"""CUSUM, Shiryaev–Roberts and Ville's procedure: their statistics and their alarms."""

from typing import Literal

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel

Procedure = Literal["cusum", "sr", "ville"]
PROCEDURE_NAMES = {"cusum": "CUSUM", "sr": "Shiryaev–Roberts", "ville": "Ville"}

ROUNDING = 1e-10  # a statistic this close below the threshold, in ratio, has reached it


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


class Alarms:
    """The alarms of a batch of streams, from log bets laid out as (bet, stream, time)."""

    def __init__(self, log_bets: Floats, weights: Floats, procedure: Procedure) -> None:
        with np.errstate(over="ignore"):
            self._bets = np.ascontiguousarray(np.exp(np.moveaxis(log_bets, 0, -1)))
        self._weights, self._sr = weights, procedure == "sr"

    def times(self, threshold: float) -> Ints:
        """Every alarm of the first stream, counting steps from 1."""
        times = self._find(threshold, after=0, most=self._bets.shape[1])[0]
        return times[times > 0]

    def first(self, threshold: float, after: int = 0) -> Ints:
        """Each stream's first alarm later than step `after`, or 0 if it has none."""
        return self._find(threshold, after, most=1)[:, 0]

    def peaks(self) -> Floats:
        """The highest threshold at which each stream would raise an alarm."""
        peaks = np.empty(len(self._bets))
        _find_peaks(self._bets, self._weights, self._sr, np.empty(len(self._weights)), peaks)
        return peaks

    def _find(self, threshold: float, after: int, most: int) -> Ints:
        times = np.zeros((len(self._bets), most), np.int64)
        scratch = np.empty(len(self._weights))
        _find_alarms(self._bets, self._weights, self._sr, float(threshold), after, scratch, times)
        return times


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

    def peaks(self) -> Floats:
        """The highest threshold at which each stream would raise an alarm."""
        return np.exp(self._paths.max(axis=1).clip(max=700))


@kernel(per="bets", microseconds=2)
def _find_peaks(bets: Floats, weights: Floats, sr: bool, statistics: Floats, peaks: Floats) -> None:
    for row in range(len(bets)):
        statistics[:] = 0.0
        peak = 0.0
        for t in range(bets.shape[1]):
            peak = max(peak, advance(statistics, bets[row, t], weights, sr))
            if peak > 1e300:
                break
        peaks[row] = peak


@kernel(per="bets", microseconds=2)
def _find_alarms(
    bets: Floats,
    weights: Floats,
    sr: bool,
    threshold: float,
    after: int,
    statistics: Floats,
    times: Ints,
) -> None:
    """Fill each stream's row of `times` with its alarms after step `after`, as far as they fit."""
    for row in range(len(bets)):
        statistics[:] = 0.0
        count = 0
        for t in range(bets.shape[1]):
            if reaches(advance(statistics, bets[row, t], weights, sr), threshold):
                statistics[:] = 0.0
                if t >= after:
                    times[row, count] = t + 1
                    count += 1
                    if count == times.shape[1]:
                        break
