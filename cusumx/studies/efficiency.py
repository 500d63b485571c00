"""What each process's threshold really gives: time between false alarms, and delay."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumx.calibration.result import PATIENCE, Calibration, OutOfReach
from cusumx.calibration.rivals import calibrate_rival
from cusumx.calibration.thresholds import calibrate, check_reach
from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, about, option
from cusumx.simulation.runner import Runner
from cusumx.simulation.user_detector import OWN_ALARM
from cusumx.spec.schema import MAX_OBSERVATIONS, NO_ARL, Spec
from cusumx.studies import alarm_times, fairness, playing
from cusumx.studies.alarm_times import Bands, Thresholds
from cusumx.studies.checks import check_has_change, check_streams
from cusumx.studies.estimates import Estimate, mean, quantile
from cusumx.studies.playing import CalibrateOn
from cusumx.studies.thresholds import Threshold, for_arl, with_threshold_error

DEFAULT_ARLS = (100.0, 300.0, 1000.0, 3000.0, 10_000.0)
DELAY_LEVELS = (0.05, 0.5, 0.95)

_LONGEST = MAX_OBSERVATIONS // PATIENCE
OWN_THRESHOLD = "its own"  # the method of calibration of a detector that keeps its threshold


class Matched(NamedTuple):
    """A process at the threshold that gives it the CTM's rate of false alarms after n0."""

    threshold: float
    rate: Estimate
    delay: Estimate
    missed: Estimate


@dataclass(frozen=True)
class Performance:
    """One process at one target ARL and one n0."""

    process: str
    n0: int
    target_arl: float
    calibration: Calibration
    arl: Estimate
    stopped: float  # the share of runs stopped without an alarm; if any were, `arl` is too low
    median_run: Estimate  # of the time to a false alarm, a stopped run counting as infinite
    delay: Estimate  # among the changes that were found
    missed: Estimate
    delay_quantiles: list[Estimate]  # among all changes, a miss counting as infinite
    rate: Estimate  # of first false alarms in the n1 steps after n0, for each step waited
    matched: Matched  # for the soft model's processes, the same as at their own threshold


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The study of efficiency. `skipped` holds the default ARLs that the model cannot give."""

    spec: Spec
    sims: int
    rows: list[Performance]
    bands: list[Bands]
    skipped: list[float]
    calibrate_on: CalibrateOn = "model"


def keeps_own_threshold(row: Performance) -> bool:
    """Whether the `row` is of a detector that keeps its threshold, and so has no target."""
    return row.calibration.method == OWN_THRESHOLD


def check(spec: Spec, arls: Sequence[float], n0s: Sequence[int], calibrate_on: CalibrateOn) -> None:
    """Refuse a spec that this study cannot use."""
    check_has_change(spec)
    if max(n0s, default=0) + spec.n1 > MAX_OBSERVATIONS:
        raise InputError(f"n0 + n1 must be at most {MAX_OBSERVATIONS:,}; lower {option('n0')}")
    if spec.procedure == "ville":
        raise InputError(
            f"procedure: {NO_ARL} to compare at; validity gives its false alarms, and run its delay"
        )
    check_streams(spec, max(n0s, default=spec.n0) + spec.n1, spec.n1)
    if max(arls, default=0) > _LONGEST:
        raise _too_long()
    try:
        check_streams(spec, round(PATIENCE * max(_targets(spec, arls))), 0)
    except InputError as error:
        raise InputError(
            f"{error}. A run with no change lasts up to {PATIENCE} times the ARL, so lower "
            f"{option('arl')}, or use power"
        ) from None
    if spec.soft_model and playing.uses_model(spec, calibrate_on):
        for arl in arls:
            check_reach(spec.model, spec.procedure, arl)


def study(
    spec: Spec,
    sims: int,
    arls: Sequence[float],
    n0s: Sequence[int],
    runner: Runner,
    calibrate_on: CalibrateOn = "model",
) -> Efficiency:
    """Simulate `spec` at each ARL and each n0; if none are given, at the defaults."""
    on_model = playing.uses_model(spec, calibrate_on)
    source = playing.calibration_spec(spec, "model" if on_model else "data")
    targets = _reachable_targets(source, arls, on_model, runner)
    calibrations = {
        process: _calibrations(source, process, targets, on_model, runner)
        for process in spec.compared
    }
    thresholds = {process: list(map(Threshold.of, own)) for process, own in calibrations.items()}
    limits = np.array([round(PATIENCE * target.obtainable) for target in targets])
    lengths = alarm_times.to_false_alarm(spec, thresholds, limits, sims, runner)
    rows, bands = [], []
    for n0 in sorted(set(n0s or [spec.n0])):
        matched = _matched(spec, n0, thresholds, [t.obtainable for t in targets], runner)
        # Each process is followed at its own thresholds, and then at the matched ones.
        both = {process: thresholds[process] + matched[process] for process in thresholds}
        delays, band = alarm_times.after_change(spec, n0, both, sims, runner)
        false_delays = alarm_times.after_no_change(spec, n0, both, sims, runner)
        bands.append(band)
        for place, target in enumerate(targets):
            for process, own in calibrations.items():
                places = [place, place + len(targets)]
                runs = _Outcomes(
                    lengths=lengths[process][place],
                    limit=int(limits[place]),
                    delays=delays[process][places],
                    false_delays=false_delays[process][places],
                )
                row = _performance(spec, process, n0, target.asked, own[place], runs)
                level = matched[process][place].value
                rows.append(_with_thresholds(row, level))
    reached = {target.asked for target in targets}
    skipped = [] if arls else [arl for arl in DEFAULT_ARLS if arl not in reached]
    return Efficiency(spec, sims, rows, bands, skipped, calibrate_on)


class _Target(NamedTuple):
    """An ARL that was `asked` for, and the nearest that is `obtainable` by the soft model."""

    asked: float
    obtainable: float
    of_model: Calibration | None


class _Outcomes(NamedTuple):
    """One process's runs at one target. The last two axes are a `Threshold`'s values and the runs.

    The `delays` and `false_delays` come first for its own threshold, and then for the matched one.
    """

    lengths: Ints
    limit: int
    delays: Ints
    false_delays: Ints


def _too_long() -> InputError:
    return InputError(f"an ARL over {_LONGEST:,} is too long to simulate; lower {option('arl')}")


def _targets(spec: Spec, arls: Sequence[float]) -> list[float]:
    own = [spec.arl] if spec.arl and spec.arl <= _LONGEST else []
    return sorted(set(arls or [*DEFAULT_ARLS, *own]))


def _reachable_targets(
    spec: Spec, arls: Sequence[float], on_model: bool, runner: Runner
) -> list[_Target]:
    """The targets, without any default one that is shorter than the soft model can give."""
    if not (on_model and spec.soft_model):
        return [_Target(arl, arl, None) for arl in _targets(spec, arls)]
    targets = []
    for arl in _targets(spec, arls):
        try:
            found = calibrate(spec.model, spec.procedure, runner, spec.seed, arl=arl)
        except OutOfReach:
            if arls or arl == DEFAULT_ARLS[-1]:
                raise
            continue
        if found.arl > 1.01 * _LONGEST:
            raise _too_long()
        targets.append(_Target(arl, found.arl, found))
    return targets


def _calibrations(
    spec: Spec, process: str, targets: list[_Target], on_model: bool, runner: Runner
) -> list[Calibration]:
    """The threshold of a `process` for each target, on the streams of this `spec`."""
    bet = next((bet for bet in spec.bets if bet.process == process), None)
    keeps_own = any(own.name == process and own.has_own_threshold for own in spec.detectors)

    def for_target(target: _Target) -> Calibration:
        if keeps_own:
            return Calibration(spec.procedure, OWN_ALARM, math.nan, OWN_THRESHOLD)
        if target.of_model and process in spec.model_processes:
            return target.of_model
        if bet and (on_model or spec.is_exchangeable):  # its p-values are uniform
            return calibrate_rival(bet, spec.procedure, runner, spec.seed, target.obtainable)
        return for_arl(spec, process, target.obtainable, runner)

    with about(bet.name if bet else process):
        return list(map(for_target, targets))


def _matched(
    spec: Spec, n0: int, thresholds: Thresholds, arls: list[float], runner: Runner
) -> Thresholds:
    """The thresholds that give each rival the CTM's rate of false alarms after `n0`, on the data.

    The soft model's processes, and detectors that have a threshold of their own, keep theirs.
    """
    matched = dict(thresholds)
    detectors = [own.name for own in spec.detectors if not own.has_own_threshold]
    if not (spec.bets or detectors):
        return matched
    wanted = fairness.reference_incidences(spec, n0, thresholds.get("ctm", []), arls, runner)
    for bet in spec.bets:
        matched[bet.process] = fairness.matched_for_bet(spec, bet, n0, wanted, max(arls), runner)
    for name in detectors:
        matched[name] = [
            fairness.matched_for_detector(spec, name, n0, own, rate, arl, runner)
            for own, rate, arl in zip(thresholds[name], wanted, arls, strict=True)
        ]
    return matched


def _performance(
    spec: Spec, process: str, n0: int, target: float, found: Calibration, runs: _Outcomes
) -> Performance:
    def estimate(statistic: Callable[[Floats], Estimate], times: Ints) -> Estimate:
        """A `statistic` of the `times`, in which a run with no alarm counts as infinite."""
        return with_threshold_error([statistic(np.where(own > 0, own, np.inf)) for own in times])

    def mean_of_found(delays: Floats) -> Estimate:
        return mean(delays[delays < np.inf])

    def share_missed(delays: Floats) -> Estimate:
        return mean(delays == np.inf)

    def rate(false_delays: Ints) -> Estimate:
        return with_threshold_error([fairness.incidence(own, spec.n1) for own in false_delays])

    delays, matched_delays = runs.delays
    return Performance(
        process=process,
        n0=n0,
        target_arl=target,
        calibration=found,
        arl=estimate(lambda lengths: mean(np.minimum(lengths, runs.limit)), runs.lengths),
        stopped=float(np.mean(runs.lengths[0] == 0)),
        median_run=estimate(partial(quantile, level=0.5), runs.lengths),
        delay=estimate(mean_of_found, delays),
        missed=estimate(share_missed, delays),
        delay_quantiles=[estimate(partial(quantile, level=at), delays) for at in DELAY_LEVELS],
        rate=rate(runs.false_delays[0]),
        matched=Matched(
            threshold=math.nan,
            rate=rate(runs.false_delays[1]),
            delay=estimate(mean_of_found, matched_delays),
            missed=estimate(share_missed, matched_delays),
        ),
    )


def _with_thresholds(row: Performance, matched: float) -> Performance:
    """The `row` with its `matched` threshold. A detector that keeps its own shows none."""
    if keeps_own_threshold(row):
        return replace(row, calibration=replace(row.calibration, threshold=math.nan))
    return replace(row, matched=row.matched._replace(threshold=matched))
