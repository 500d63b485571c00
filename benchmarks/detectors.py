"""Each detector behind one method: take more values, and give the place of the first alarm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from changepoint_online import NPFocus
from river import drift

import cusumx
from cusumx.bets import Bet, Jumper


class Ours:
    def __init__(self, arl: float, seed: int) -> None:
        self._detector = cusumx.Detector(arl)  # at the default seed, as users run it

    def first(self, values: np.ndarray) -> int | None:
        before = self._detector.n_seen
        alarms = self._detector.update_many(values)
        return alarms[0].index - before if alarms else None


class River:
    def __init__(self, detector: object) -> None:
        self._detector = detector

    def first(self, values: np.ndarray) -> int | None:
        for place, x in enumerate(values.tolist()):
            self._detector.update(x)
            if self._detector.drift_detected:
                return place
        return None


class Rival:
    """A rival bet on the p-values of the raw values, under CUSUM."""

    def __init__(self, bet: Bet, threshold: float, seed: int) -> None:
        self._bet, self._threshold, self._seed, self._values = bet, threshold, seed, np.empty(0)

    def first(self, values: np.ndarray) -> int | None:
        before, self._values = len(self._values), np.append(self._values, values)
        tau = np.random.default_rng([2, self._seed]).random(len(self._values))
        log_bets = self._bet.log_bets(cusumx.conformal_p_values(self._values, tau)[None])
        step = int(self._bet.alarms(log_bets, "cusum").first(self._threshold, before)[0])
        return step - 1 - before if step else None


class Focus:
    """As in NPFocus's documentation: the quartiles of the first 100 values, and a summed statistic.

    It cannot alarm before it has those values.
    """

    def __init__(self, threshold: float, seed: int) -> None:
        self._threshold, self._detector = threshold, None

    def first(self, values: np.ndarray) -> int | None:
        quiet = 0
        if self._detector is None:
            self._detector, quiet = (
                NPFocus(np.quantile(values[:100], [0.25, 0.5, 0.75]).tolist()),
                99,
            )
        for place, x in enumerate(values.tolist()):
            self._detector.update(x)
            if place >= quiet and sum(self._detector.statistic()) > self._threshold:
                return place
        return None


class Informed:
    """The classical CUSUM, told the distributions before and after the change."""

    def __init__(self, log_ratio: Callable[[np.ndarray], np.ndarray], threshold: float) -> None:
        self._log_ratio, self._level, self._statistic = log_ratio, np.log(threshold), 0.0

    def first(self, values: np.ndarray) -> int | None:
        path = np.cumsum(np.append(max(self._statistic, 0), self._log_ratio(values)))
        statistics = path[1:] - np.minimum(np.minimum.accumulate(path[:-1]), 0)
        self._statistic, places = statistics[-1], np.flatnonzero(statistics >= self._level)
        return int(places[0]) if len(places) else None


@dataclass(frozen=True)
class Entry:
    """A detector with one knob. Slow ones get fewer `values` a noise and `trials` a change."""

    make: Callable[[float, int], object]
    knob: str
    guesses: tuple[float, ...]  # two that tuning starts from, or the one value that needs none
    values: int
    trials: int
    highest: float = np.inf


ENTRIES = {
    "cusumx": Entry(Ours, "arl", (1000,), 10_000_000, 3000),
    "Page-Hinkley": Entry(
        lambda knob, _: River(drift.PageHinkley(threshold=knob)),
        "threshold",
        (35, 45),
        2_000_000,
        1000,
    ),
    "ADWIN": Entry(
        lambda knob, _: River(drift.ADWIN(delta=knob)), "delta", (0.5, 0.9), 2_000_000, 1000, 0.999
    ),
    "KSWIN": Entry(
        lambda knob, seed: River(drift.KSWIN(alpha=knob, seed=seed)),
        "alpha",
        (1e-3, 3e-3),
        40_000,
        40,
    ),
    "Simple Jumper": Entry(partial(Rival, Jumper()), "threshold", (5, 6), 5_000_000, 3000),
    "NPFocus": Entry(Focus, "threshold", (15, 17), 150_000, 120),
}
