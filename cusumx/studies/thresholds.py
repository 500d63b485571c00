"""Thresholds that are found by simulation, and the error that this adds to what they measure.

The peak of a statistic is its maximum over a run. A run alarms if that reaches the threshold.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from cusumx.calibration.result import PATIENCE, Calibration
from cusumx.calibration.search import curve_past, runs_for
from cusumx.core.arrays import Floats
from cusumx.core.procedures import ROUNDING
from cusumx.errors import InputError
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate
from cusumx.studies.playing import Purpose, run_lengths, simulate, watch_unchanged, with_only
from cusumx.studies.streams import draw

_PILOT_RUNS = 100  # enough to show the range of a statistic
_CANDIDATES = 500  # thresholds in that range, whose ARLs then differ by about 1%
_PILOT_HORIZONS = (0.1, 0.3, 1, 2)  # multiples of the ARL, by which the peaks bracket its threshold
_OVERFLOW = (
    "its statistic is infinite in too many streams with no change, so no threshold gives such rare "
    "false alarms"
)


class Threshold(NamedTuple):
    """A threshold, and those that lie one standard error of its calibration below and above it.

    A study follows all three through the same streams.
    """

    value: float
    lower: float
    upper: float

    @classmethod
    def exact(cls, value: float) -> Self:
        """A threshold that was given or computed, and so has no error."""
        return cls(value, value, value)

    @classmethod
    def of(cls, found: Calibration) -> Self:
        """The threshold of a calibration."""
        lower, upper = found.threshold_range or (found.threshold, found.threshold)
        return cls(found.threshold, lower, upper)


def threshold_error(estimates: Sequence[Estimate]) -> float:
    """The error that a `Threshold` adds, from the `estimates` at its three values."""
    _, at_lower, at_upper = estimates
    if at_lower.value == at_upper.value or math.isnan(at_lower.value + at_upper.value):
        return 0.0
    return abs(at_upper.value - at_lower.value) / 2


def with_threshold_error(estimates: Sequence[Estimate]) -> Estimate:
    """The first of the `estimates` at a `Threshold`'s three values, with both sources of error."""
    return estimates[0].widened(threshold_error(estimates))


def for_chance(peaks: Floats, chance: float, is_martingale: bool) -> Threshold:
    """A threshold that at most the share `chance` of the ascending `peaks` reach.

    It lies just above the highest peak that must not alarm. For a user's detector, whose statistic
    has no known precision, it lies halfway to the next peak.
    """
    error = math.sqrt(chance * (1 - chance) / len(peaks))

    def just_above(share: float) -> float:
        allowed = int(np.clip(share * len(peaks), 0, len(peaks) - 1))
        passed = float(peaks[-1 - allowed])
        if is_martingale:  # paths that reach one point of a lattice differ by their rounding
            return math.nextafter(passed * (1 + 1000 * ROUNDING), math.inf)
        following = peaks[peaks.searchsorted(passed, "right") :][:1].tolist()
        halfway = passed / 2 + following[0] / 2 if following else math.nan
        return halfway if passed < halfway < math.inf else math.nextafter(passed, math.inf)

    return Threshold(just_above(chance), just_above(chance + error), just_above(chance - error))


def check_finite(threshold: float) -> None:
    """Refuse a `threshold` that had to be infinite."""
    if threshold == math.inf:
        raise InputError(_OVERFLOW)


def for_arl(spec: Spec, process: str, arl: float, runner: Runner) -> Calibration:
    """The smallest threshold that gives a `process` this ARL on the spec's own streams.

    As in `efficiency`, a run is stopped at `PATIENCE` times the ARL.
    """
    spec, limit = with_only(spec, process), round(PATIENCE * arl)
    label = f"calibrating {process}"

    def sums_at(levels: Floats, runs: int, part: int) -> Floats:
        task = partial(_run_length_sums, process=process, levels=levels, limit=limit)
        return sum(simulate(runner, task, spec, runs, limit / 4, (Purpose.THRESHOLD, part), label))  # type: ignore[return-value]

    horizons = [math.ceil(share * arl) for share in _PILOT_HORIZONS]
    candidates = candidate_thresholds(spec, process, horizons, runner)
    is_slow = bool(spec.detectors) or any(bet.is_slow for bet in spec.bets)
    curve = curve_past(arl, candidates, runs_for(arl, is_slow), sums_at)
    if curve.arls[-1] < arl:
        raise InputError(_OVERFLOW)
    return curve.calibration(spec.procedure, arl)


def candidate_thresholds(spec: Spec, process: str, horizons: list[int], runner: Runner) -> Floats:
    """Ascending thresholds that cover the statistic's peaks by each of the ascending `horizons`.

    They are spaced as the peaks are, so the statistic's scale and origin do not matter. The last is
    above every finite peak.
    """
    task = partial(_peaks, process=process, horizons=horizons)
    label, purpose = f"locating the threshold of {process}", (Purpose.LEVELS,)
    blocks = simulate(runner, task, spec, _PILOT_RUNS, horizons[-1], purpose, label, True)
    peaks = np.unique(np.hstack(list(blocks)))
    peaks = peaks[np.isfinite(peaks)]
    if process in spec.processes:
        peaks = peaks[peaks > 0]
    if not len(peaks):
        raise InputError("its statistic was never a finite number, so it has no threshold")
    places = np.linspace(0, len(peaks) - 1, _CANDIDATES)
    # The last is above the highest peak by far more than rounding, and by little else.
    beyond = peaks[-1] + 1e-6 * (peaks[-1] - peaks[0] or abs(peaks[-1]) or 1)
    beyond = max(beyond, math.nextafter(peaks[-1], math.inf))
    return np.unique(np.append(np.interp(places, np.arange(len(peaks)), peaks), beyond))


def _peaks(
    spec: Spec, rng: np.random.Generator, runs: int, *, process: str, horizons: list[int]
) -> Floats:
    streams = draw(spec, rng, runs, horizons[-1], 0)
    return watch_unchanged(spec, streams, [process])[process].peaks(horizons)


def _run_length_sums(
    spec: Spec, rng: np.random.Generator, runs: int, *, process: str, levels: Floats, limit: int
) -> Floats:
    limits = np.full(len(levels), limit)
    (times,) = run_lengths(spec, rng, runs, thresholds={process: levels.tolist()}, limits=limits)
    waited = np.where(times > 0, times, float(limit))
    return np.array([waited.sum(axis=1), (waited**2).sum(axis=1)])
