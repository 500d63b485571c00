"""The thresholds of `power`, which fix the chance of a false alarm within a stream."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.processes import log_e_values
from cusumx.errors import about
from cusumx.simulation.runner import Runner
from cusumx.simulation.user_detector import OWN_ALARM
from cusumx.spec.schema import Spec
from cusumx.studies import playing
from cusumx.studies.playing import CalibrateOn, Purpose, alarm_sources, simulate
from cusumx.studies.streams import draw
from cusumx.studies.thresholds import (
    Threshold,
    check_finite,
    for_chance,
)

FalseAlarmBy = Literal["end", "change"]

_CURVE = (0.01, 0.03, 0.1, 0.3)  # further chances of a false alarm, for the figure
FEWEST_ALARMS = 400  # the main threshold rests on this many, for a relative error of 5%
_CURVE_ALARMS = 10  # a further chance is left out if fewer would set its threshold


class FalseAlarmTarget(NamedTuple):
    """The `chance` of an alarm `by` the end or by the change, and what to `calibrate_on`.

    With no chance, every process has the spec's threshold.
    """

    chance: float | None
    by: FalseAlarmBy = "end"
    calibrate_on: CalibrateOn = "model"


class ThresholdSetting(NamedTuple):
    """A threshold, and the `chance` of a false alarm that it was set for, if it was."""

    chance: float | None
    threshold: Threshold


# Each process has its main setting first, and then those of the curve.
ThresholdSettings = dict[str, list[ThresholdSetting]]


def settings_for(
    spec: Spec, sims: int, target: FalseAlarmTarget, runner: Runner
) -> ThresholdSettings:
    """Each process's thresholds, from a simulation of streams with no change."""
    runs = max(sims, math.ceil(FEWEST_ALARMS / (target.chance or 1)))
    chances = [
        chance for chance in _CURVE if chance * runs >= _CURVE_ALARMS and chance != target.chance
    ]
    peaks = _peaks(spec, runs, target, runner)
    settings: ThresholdSettings = {}
    for process in spec.compared:
        if process not in peaks:
            settings[process] = [ThresholdSetting(None, Threshold.exact(OWN_ALARM))]
            continue
        at = partial(for_chance, np.sort(peaks[process]), is_martingale=process in spec.processes)
        main = at(target.chance) if target.chance else Threshold.exact(spec.threshold or math.nan)
        with about(process):
            check_finite(main.value)
        curve = [ThresholdSetting(chance, at(chance)) for chance in chances]
        finite = [setting for setting in curve if setting.threshold.value < math.inf]
        settings[process] = [ThresholdSetting(target.chance, main), *finite]
    return settings


def _peaks(spec: Spec, runs: int, target: FalseAlarmTarget, runner: Runner) -> dict[str, Floats]:
    """The peaks of each statistic that needs a threshold, in `runs` streams with no change."""
    horizon = spec.n0 if target.by == "change" else spec.n0 + spec.n1
    on_model = playing.uses_model(spec, target.calibrate_on)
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
