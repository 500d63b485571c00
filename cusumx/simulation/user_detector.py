"""A researcher's own detector, run over simulated streams one observation at a time."""

import copy
import inspect
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.user_code import blame, place_of
from cusumx.errors import InputError, quoted

OWN_ALARM = 1.0  # the statistic, and the threshold, that stand for a detector's own alarm


class RunningMaximum(NamedTuple):
    """The steps at which a statistic passed all its earlier values, and its values there."""

    steps: list[int]
    values: list[float]

    def first_passage(self, threshold: float) -> int:
        """The first step at which the statistic reached the `threshold`, or 0 if it never did."""
        place = bisect_left(self.values, threshold)
        return self.steps[place] if place < len(self.steps) else 0


class UserDetector:
    """A detector that is `given` as a class, as a function that makes one, or as one to copy.

    Its method ``update(z)`` returns a statistic, and it alarms when that reaches a threshold. If it
    has an attribute ``drift_detected``, as river's detectors do, it `has_own_threshold` instead.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        self._culprit = f"the detector {quoted(name)}"
        self._given = given
        self._is_instance = hasattr(given, "update") and not isinstance(given, type)
        if not self._is_instance:
            _check_maker(given)
        detector = self._made(place="as it was made")
        if not callable(getattr(detector, "update", None)):
            raise InputError("it has no method update(z), which a detector needs")
        if detector is self._made(place="as it was made"):
            raise InputError(
                "it gives the same object each time, so the streams would share its state; "
                "make a new detector in each call"
            )
        self.has_own_threshold = hasattr(detector, "drift_detected")
        # One of river's that was given no seed would take one from the operating system.
        self._needs_seed = hasattr(detector, "clone") and getattr(detector, "seed", 0) is None

    def follow(self, stream: Floats, row: int, start: int, enough: float) -> RunningMaximum:
        """Feed a new detector the `stream` after step `start`, until its statistic is `enough`.

        `row` is the stream's place among those in hand, for messages.
        """
        detector = self._made(place_of(row))
        if self._needs_seed:
            detector = detector.clone({"seed": int(np.random.randint(2**31))})  # noqa: NPY002
        # A view of the memory yields Python's floats, and converts none that are never reached.
        # Each of several detectors must see the same rows, so it gets a copy of them.
        rest = stream[start:]
        observations: Iterable[Any] = rest.data if rest.ndim == 1 else rest.copy()
        if self.has_own_threshold:
            return self._until_alarm(detector, observations, row, start)
        update, found = detector.update, RunningMaximum([], [])
        highest = -math.inf
        for step, observation in enumerate(observations, start + 1):
            try:
                statistic = update(observation)
            except Exception as error:
                blame(error, self._culprit, _place_and_shape(row, step, observation))
                raise
            try:
                if statistic <= highest:  # this is false of NaN
                    continue
                highest = float(statistic)
            except (TypeError, ValueError):
                raise InputError(
                    f"{self._culprit} returned {quoted(statistic)} {place_of(row, step)}, but "
                    "update(z) must return its statistic as one number"
                ) from None
            if isinstance(statistic, bool | np.bool_):
                raise InputError(
                    f"{self._culprit} returned {statistic}, which is no statistic; return the "
                    "number that it compares with its threshold, or to keep that threshold, put "
                    "the verdict in an attribute called drift_detected"
                )
            if math.isnan(highest):
                raise InputError(
                    f"{self._culprit} returned NaN {place_of(row, step)}, which no threshold can "
                    "judge; while it has too few observations, let it return 0 or -inf"
                )
            found.steps.append(step)
            found.values.append(highest)
            if highest >= enough:
                break
        return found

    def _until_alarm(
        self, detector: Any, observations: Iterable[Any], row: int, start: int
    ) -> RunningMaximum:
        update, step, observation = detector.update, start, None
        try:
            for step, observation in enumerate(observations, start + 1):
                update(observation)
                if detector.drift_detected:
                    return RunningMaximum([step], [OWN_ALARM])
        except Exception as error:
            blame(error, self._culprit, _place_and_shape(row, step, observation))
            raise
        return RunningMaximum([], [])

    def _made(self, place: str) -> Any:
        try:
            return copy.deepcopy(self._given) if self._is_instance else self._given()
        except Exception as error:
            blame(error, self._culprit, place)
            raise


def _place_and_shape(row: int, step: int, observation: Any) -> str:
    """Where a detector failed. One that was written for numbers fails on a row, so say that too."""
    if not np.ndim(observation):
        return place_of(row, step)
    return f"{place_of(row, step)}, when it was given a row of {len(observation)} columns"


def _check_maker(given: Any) -> None:
    if not callable(given):
        raise InputError("it must be a class with a method update(z), or a function that makes one")
    try:
        inspect.signature(given).bind()
    except TypeError as error:
        raise InputError(
            f"it cannot be made with no arguments ({error}); give it default values, or give a "
            "function that makes it"
        ) from None
    except ValueError:  # a compiled class may have no signature
        pass


class DetectorAlarms:
    """The alarms of a user's detector on a batch of streams, which has one stream a row."""

    def __init__(self, detector: UserDetector, streams: Floats) -> None:
        self._detector, self._streams = detector, streams

    def peaks(self, horizons: Sequence[int]) -> Floats:
        """(horizon, stream): the highest value of the statistic up to each of the `horizons`."""
        peaks = np.full((len(horizons), len(self._streams)), -math.inf)
        for row, stream in enumerate(self._streams[:, : max(horizons)]):
            found = self._detector.follow(stream, row, start=0, enough=math.inf)
            for place, horizon in enumerate(horizons):
                if count := bisect_left(found.steps, horizon + 1):
                    peaks[place, row] = found.values[count - 1]
        return peaks

    def first_alarms(self, thresholds: Sequence[float], after: int = 0) -> Ints:
        """(threshold, stream): the first alarm later than step `after`, or 0 if there is none.

        An earlier alarm restarts the detector: a new one takes over from the next observation.
        """
        times = np.zeros((len(self._streams), len(thresholds)), np.int64)
        levels, highest = np.array(thresholds, float), max(thresholds)
        for row, stream in enumerate(self._streams):
            if after:
                times[row] = self._with_restarts(stream, row, thresholds, after)
            else:
                found = self._detector.follow(stream, row, start=0, enough=highest)
                passages = np.array([*found.steps, 0])
                times[row] = passages[np.array(found.values).searchsorted(levels)]
        return times.T

    def _with_restarts(
        self, stream: Floats, row: int, thresholds: Sequence[float], after: int
    ) -> list[int]:
        """Thresholds at which the detector last restarted at the same step share one pass."""
        times: dict[float, int] = {}
        restarted_at = defaultdict(list, {0: list(thresholds)})
        while restarted_at:
            start = min(restarted_at)
            group = restarted_at.pop(start)
            found = self._detector.follow(stream, row, start, enough=max(group))
            for threshold in group:
                times[threshold] = found.first_passage(threshold)
                if 0 < times[threshold] <= after:
                    restarted_at[times[threshold]].append(threshold)
        return [times[threshold] for threshold in thresholds]
