"""Delay and growth at a fixed chance of a false alarm, which is fair to any process."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, option
from cusumx.simulation import MAX_SIMS
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec
from cusumx.studies import playing
from cusumx.studies.checks import check_has_change, check_streams
from cusumx.studies.estimates import NO_ESTIMATE, QUANTILE_LEVELS, Estimate, mean, quantile, share
from cusumx.studies.playing import LN10, CalibrateOn, Purpose, alarm_sources, simulate
from cusumx.studies.power_thresholds import (
    FEWEST_ALARMS,
    FalseAlarmBy,
    FalseAlarmTarget,
    ThresholdSettings,
    settings_for,
)
from cusumx.studies.thresholds import (
    Threshold,
    threshold_error,
    with_threshold_error,
)


class OperatingPoint(NamedTuple):
    """What one threshold gives. `missed` and `delay` are among runs with no `early` alarm."""

    threshold: float  # NaN for a detector that keeps its own
    false_alarm: Estimate
    early: Estimate
    missed: Estimate
    delay: Estimate  # a miss counting as n1
    false_alarm_by_end: Estimate = NO_ESTIMATE
    target: float | None = None  # the chance of a false alarm that the threshold was set for


@dataclass(frozen=True, eq=False)
class Contender:
    """One process. `delays` has infinity for a miss, and `curve` the outcomes at other chances.

    A user's detector is no martingale, so it has no `finals` and no `growths`.
    """

    process: str
    outcome: OperatingPoint
    curve: list[OperatingPoint]
    delays: Floats
    finals: Floats  # log10 of the process at the end of each run
    growths: Floats | None = None  # log10 of that value over the one at the change
    # What the threshold's error adds to that of each of the `delay_quantiles`.
    threshold_errors: tuple[float, ...] = (0.0,) * len(QUANTILE_LEVELS)

    @property
    def delay_quantiles(self) -> list[Estimate]:
        """The quantiles of the delay. One that lies among the misses is infinite."""
        pairs = zip(_quantiles(self.delays), self.threshold_errors, strict=True)
        return [estimate.widened(error) for estimate, error in pairs]

    @property
    def final_quantiles(self) -> list[Estimate]:
        """The quantiles of the `finals`."""
        return _quantiles(self.finals)

    @property
    def growth_quantiles(self) -> list[Estimate]:
        """The quantiles of the `growths`."""
        return _quantiles(self.growths)


@dataclass(frozen=True, eq=False)
class Power:
    """The study of power. With no `false_alarm`, every process had the spec's threshold."""

    spec: Spec
    sims: int
    false_alarm: float | None
    contenders: list[Contender]
    false_alarm_by: FalseAlarmBy = "end"
    calibrate_on: CalibrateOn = "model"

    def is_off_target(self, own: Contender) -> bool:
        """Whether a process's false alarms differ plainly from the chance that it was set for."""
        if self.false_alarm is None or math.isnan(own.outcome.threshold):
            return False
        obtained, error = own.outcome.false_alarm
        sampling_error = math.sqrt(self.false_alarm * (1 - self.false_alarm) / self.sims)
        # Four errors rule out chance, and a third of the target is enough to move a delay.
        allowed = max(4 * sampling_error, 4 * error, self.false_alarm / 3)
        return abs(obtained - self.false_alarm) > allowed


def check(spec: Spec, target: FalseAlarmTarget) -> None:
    """Refuse what this study cannot use."""
    check_has_change(spec)
    check_streams(spec, spec.n0 + spec.n1, spec.n1)  # as the paired streams draw together
    if target.by == "change" and not spec.n0:
        flag = option("false_alarm_by", "change")
        raise InputError(f"n0: {flag} needs observations before the change; set n0 > 0")
    if target.chance is None and spec.threshold is None:
        raise InputError("false_alarm: with none, the spec must give a threshold")
    if target.chance is None and target.calibrate_on == "data":
        flag = option("calibrate_on", "data")
        raise InputError(f"{flag} sets the thresholds, so it cannot go with a given threshold")
    if target.chance is not None and FEWEST_ALARMS / target.chance > MAX_SIMS:
        raise InputError(f"a chance under {FEWEST_ALARMS / MAX_SIMS:g} takes too many simulations")


def study(spec: Spec, sims: int, target: FalseAlarmTarget, runner: Runner) -> Power:
    """Set the thresholds, and then simulate fresh streams without and with the change."""
    thresholds = settings_for(spec, sims, target, runner)
    runs = _simulated(spec, sims, thresholds, runner)
    own_thresholds = {own.name for own in spec.detectors if own.has_own_threshold}
    contenders = []
    for process, own in thresholds.items():
        points = [
            _operating_point(spec, runs, process, place, target.by)._replace(
                threshold=math.nan if process in own_thresholds else threshold.value, target=chance
            )
            for place, (chance, threshold) in enumerate(own)
        ]
        delays = [_delays(spec, times) for times in runs.times[process][0]]
        errors = map(threshold_error, zip(*map(_quantiles, delays), strict=True))
        contenders.append(
            Contender(
                process=process,
                outcome=points[0],
                curve=points[1:],
                delays=delays[0],
                finals=runs.finals.get(process, np.empty(0)),
                growths=runs.growths.get(process),
                threshold_errors=tuple(errors),
            )
        )
    return Power(spec, sims, target.chance, contenders, target.by, target.calibrate_on)


class _Runs(NamedTuple):
    """For each process, arrays whose first axes are its settings and each `Threshold`'s values."""

    false_by_change: dict[str, Ints]  # the number of streams with no change that alarm by n0
    false_by_end: dict[str, Ints]  # and by n0 + n1
    times: dict[str, Ints]  # for each run with a change, the first alarm, or 0 for none
    finals: dict[str, Floats]  # these two have only the axis of the runs
    growths: dict[str, Floats]


def _simulated(spec: Spec, sims: int, settings: ThresholdSettings, runner: Runner) -> _Runs:
    levels = {process: [one.threshold for one in own] for process, own in settings.items()}
    shapes = {process: np.shape(own) for process, own in levels.items()}
    step_type = np.min_scalar_type(-(spec.n0 + spec.n1) - 1)
    every = _Runs(
        false_by_change={process: np.zeros(shape, np.int64) for process, shape in shapes.items()},
        false_by_end={process: np.zeros(shape, np.int64) for process, shape in shapes.items()},
        times={process: np.empty((*shape, sims), step_type) for process, shape in shapes.items()},
        finals={process: np.empty(sims) for process in spec.processes},
        growths={process: np.empty(sims) for process in spec.processes},
    )
    task, length, done = partial(_block, levels=levels), spec.n0 + spec.n1, 0
    for block in simulate(runner, task, spec, sims, length, (Purpose.CHANGE,), "changes", True):
        part = slice(done, done + block.times[spec.compared[0]].shape[-1])
        for process in spec.compared:
            every.false_by_change[process] += block.false_by_change[process]
            every.false_by_end[process] += block.false_by_end[process]
            every.times[process][..., part] = block.times[process]
        for process in spec.processes:
            every.finals[process][part] = block.finals[process]
            every.growths[process][part] = block.growths[process]
        done = part.stop
    return every


def _block(
    spec: Spec, rng: np.random.Generator, runs: int, *, levels: dict[str, list[Threshold]]
) -> _Runs:
    def first_alarms(z: Floats, bets: dict[str, Floats]) -> dict[str, Ints]:
        return {
            process: source.first_alarms(np.ravel(levels[process]).tolist()).reshape(
                -1, len(Threshold._fields), runs
            )
            for process, source in alarm_sources(spec, z, bets).items()
        }

    unchanged, changed = playing.play_paired(spec, rng, runs)
    false, bets = first_alarms(unchanged.z, unchanged.bets), changed.bets
    finals, growths = {}, {}
    for process, mix in spec.processes.items():
        finals[process] = mix.log_final(bets[process]) / LN10
        growths[process] = finals[process] - mix.log_final(bets[process][..., : spec.n0]) / LN10
    return _Runs(
        false_by_change={
            p: ((own > 0) & (own <= spec.n0)).sum(axis=-1) for p, own in false.items()
        },
        false_by_end={process: (own > 0).sum(axis=-1) for process, own in false.items()},
        times=first_alarms(changed.z, bets),
        finals=finals,
        growths=growths,
    )


def _operating_point(
    spec: Spec, runs: _Runs, process: str, place: int, by: FalseAlarmBy
) -> OperatingPoint:
    """The estimates of a `process` at the setting in this `place`, without the threshold itself."""
    times = runs.times[process][place]
    sims = times.shape[-1]

    def chance(counts: dict[str, Ints]) -> Estimate:
        return with_threshold_error([share(int(count), sims) for count in counts[process][place]])

    delays = [_delays(spec, own) for own in times]
    return OperatingPoint(
        threshold=math.nan,
        false_alarm=chance(runs.false_by_change if by == "change" else runs.false_by_end),
        early=with_threshold_error([share(sims - len(own), sims) for own in delays]),
        missed=with_threshold_error([mean(own == math.inf) for own in delays]),
        delay=with_threshold_error([mean(np.minimum(own, spec.n1)) for own in delays]),
        false_alarm_by_end=chance(runs.false_by_end),
    )


def _delays(spec: Spec, times: Ints) -> Floats:
    """The delay of each run that did not alarm by n0, or infinity if it never did."""
    delays = np.where(times > 0, times.astype(float) - spec.n0, math.inf)
    return delays[delays > 0]


def _quantiles(values: Floats | None) -> list[Estimate]:
    if values is None or not len(values):
        return [NO_ESTIMATE] * len(QUANTILE_LEVELS)
    return [quantile(values, level) for level in QUANTILE_LEVELS]
