"""Delay and growth at a fixed chance of a false alarm, which is fair to any process."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.processes import log_e_values
from cusumx.errors import InputError, about, option
from cusumx.simulation import MAX_SIMS
from cusumx.simulation.runner import Runner
from cusumx.simulation.user_detector import OWN_ALARM
from cusumx.spec.schema import Spec
from cusumx.studies import playing
from cusumx.studies.checks import check_streams
from cusumx.studies.estimates import NO_ESTIMATE, Estimate, mean, quantile, share
from cusumx.studies.playing import LN10, CalibrateOn, Purpose, alarm_sources, simulate
from cusumx.studies.streams import draw
from cusumx.studies.thresholds import (
    Threshold,
    check_finite,
    for_chance,
    threshold_error,
    with_threshold_error,
)

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # of the quantiles

FalseAlarmBy = Literal["end", "change"]

_CURVE = (0.01, 0.03, 0.1, 0.3)  # further chances of a false alarm, for the figure
_ALARMS = 400  # that the main threshold rests on at least, which makes its chance good to 5%
_CURVE_ALARMS = 10  # a further chance is left out if fewer would set its threshold


class FalseAlarmTarget(NamedTuple):
    """The `chance` of an alarm `by` the end or by the change, and what to `calibrate_on`.

    With no chance, every process has the spec's threshold.
    """

    chance: float | None
    by: FalseAlarmBy = "end"
    calibrate_on: CalibrateOn = "model"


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
    threshold_errors: tuple[float, ...] = (0.0,) * len(LEVELS)

    @property
    def delay_quantiles(self) -> list[Estimate]:
        """At the `LEVELS`. One that lies among the misses is infinite."""
        pairs = zip(_quantiles(self.delays), self.threshold_errors, strict=True)
        return [estimate.widened(error) for estimate, error in pairs]

    @property
    def final_quantiles(self) -> list[Estimate]:
        """At the `LEVELS`."""
        return _quantiles(self.finals)

    @property
    def growth_quantiles(self) -> list[Estimate]:
        """At the `LEVELS`."""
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
    if not spec.n1:
        raise InputError("n1: there is no delay without observations after a change; set n1 > 0")
    check_streams(spec, spec.n0 + spec.n1, spec.n1)  # as the paired streams draw together
    if target.by == "change" and not spec.n0:
        flag = option("false_alarm_by", "change")
        raise InputError(f"n0: {flag} needs observations before the change; set n0 > 0")
    if target.chance is None and spec.threshold is None:
        raise InputError("false_alarm: with none, the spec must give a threshold")
    if target.chance is None and target.calibrate_on == "data":
        flag = option("calibrate_on", "data")
        raise InputError(f"{flag} sets the thresholds, so it cannot go with a given threshold")
    if target.chance is not None and _ALARMS / target.chance > MAX_SIMS:
        raise InputError(f"a chance under {_ALARMS / MAX_SIMS:g} takes too many simulations")


def study(spec: Spec, sims: int, target: FalseAlarmTarget, runner: Runner) -> Power:
    """Set the thresholds, and then simulate fresh streams without and with the change."""
    thresholds = _thresholds(spec, sims, target, runner)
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


class _Setting(NamedTuple):
    """A threshold, and the `chance` of a false alarm that it was set for, if it was."""

    chance: float | None
    threshold: Threshold


_Settings = dict[str, list[_Setting]]  # for each process: the main one, and then the curve's


def _thresholds(spec: Spec, sims: int, target: FalseAlarmTarget, runner: Runner) -> _Settings:
    runs = max(sims, math.ceil(_ALARMS / (target.chance or 1)))
    chances = [
        chance for chance in _CURVE if chance * runs >= _CURVE_ALARMS and chance != target.chance
    ]
    peaks = _peaks(spec, runs, target, runner)
    settings: _Settings = {}
    for process in spec.compared:
        if process not in peaks:
            settings[process] = [_Setting(None, Threshold.exact(OWN_ALARM))]
            continue
        at = partial(for_chance, np.sort(peaks[process]), is_martingale=process in spec.processes)
        main = at(target.chance) if target.chance else Threshold.exact(spec.threshold or math.nan)
        with about(process):
            check_finite(main.value)
        curve = [_Setting(chance, at(chance)) for chance in chances]
        finite = [setting for setting in curve if setting.threshold.value < math.inf]
        settings[process] = [_Setting(target.chance, main), *finite]
    return settings


def _peaks(spec: Spec, runs: int, target: FalseAlarmTarget, runner: Runner) -> dict[str, Floats]:
    """The peaks of each statistic that needs a threshold, in `runs` streams with no change."""
    horizon = spec.n0 if target.by == "change" else spec.n0 + spec.n1
    on_model = target.calibrate_on == "model" or spec.is_under_q0
    source = playing.calibration_spec(spec, "model" if on_model else "data")
    task = partial(_model_peaks if on_model else _data_peaks, horizon=horizon)
    tunable = tuple(own for own in spec.detectors if not own.has_own_threshold)
    source = replace(source, detectors=tunable)
    blocks = list(
        simulate(runner, task, source, runs, horizon, (Purpose.PEAKS,), "thresholds", True)
    )
    peaks = {process: np.concatenate([block[process] for block in blocks]) for process in blocks[0]}
    if on_model and spec.soft_model:
        peaks["ctm"] = peaks["lrm"]  # under Q0 the two have one distribution: Proposition 1
    return peaks


def _model_peaks(
    spec: Spec, rng: np.random.Generator, runs: int, *, horizon: int
) -> dict[str, Floats]:
    """Peaks on streams from Q0, but for the CTM's. P-values are uniform, and need no ranking."""
    z, bets = np.empty(0), {}
    if spec.soft_model:
        z = spec.model.pre.sample(rng, (runs, horizon))
        bets["lrm"] = spec.model.log_ratios(z)
        if "cep" in spec.processes:
            bets["cep"] = log_e_values(bets["lrm"])
    if spec.bets:
        p = rng.random((runs, horizon))
        bets |= {bet.process: bet.log_bets(p, uniform=True) for bet in spec.bets}
    if spec.detectors and not spec.soft_model:
        z = draw(replace(spec, score=None), rng, runs, horizon, 0).z
    sources = alarm_sources(spec, z, bets)
    return {process: source.peaks([horizon])[0] for process, source in sources.items()}


def _data_peaks(
    spec: Spec, rng: np.random.Generator, runs: int, *, horizon: int
) -> dict[str, Floats]:
    sources = playing.watch_unchanged(spec, draw(spec, rng, runs, horizon, 0), spec.compared)
    return {process: source.peaks([horizon])[0] for process, source in sources.items()}


class _Runs(NamedTuple):
    """For each process, arrays whose first axes are its settings and each `Threshold`'s values."""

    false_by_change: dict[str, Ints]  # the number of streams with no change that alarm by n0
    false_by_end: dict[str, Ints]  # and by n0 + n1
    times: dict[str, Ints]  # for each run with a change, the first alarm, or 0 for none
    finals: dict[str, Floats]  # these two have only the axis of the runs
    growths: dict[str, Floats]


def _simulated(spec: Spec, sims: int, settings: _Settings, runner: Runner) -> _Runs:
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
        return [NO_ESTIMATE] * len(LEVELS)
    return [quantile(values, level) for level in LEVELS]
