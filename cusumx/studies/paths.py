"""One stream through every process: the paper's Figures 1 to 4, or a user's own values."""

from dataclasses import dataclass, field, replace

import numpy as np

from cusumx.calibration.rivals import calibrate_rival
from cusumx.calibration.thresholds import calibrate, check_reach
from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, about
from cusumx.models.soft_model import SoftModel
from cusumx.simulation.runner import Runner
from cusumx.spec.data import check_change, refuse_data
from cusumx.spec.schema import MAX_OBSERVATIONS, Spec
from cusumx.studies.streams import LN10, draw, play


@dataclass(frozen=True, eq=False)
class Paths:
    """The study of one stream. Its fields are described in the public `RunResult`."""

    spec: Spec
    threshold: float
    paths: dict[str, Floats | Ints]
    alarms: dict[str, Ints]
    thresholds: dict[str, float] = field(default_factory=dict)
    observed: bool = field(default=False, repr=False)  # the values were given, not simulated

    @property
    def knows_change(self) -> bool:
        """Whether alarms can be told from false ones."""
        return bool(self.spec.n1) or not self.observed


def check(spec: Spec, observations: Floats | None = None) -> None:
    """Refuse what this study cannot follow."""
    check_reach(spec.model, spec.procedure, spec.arl)
    if observations is None:
        if spec.n1:
            check_change(spec)
        else:
            refuse_data(spec, "with n1 = 0 there is no change", "ramp")
        return
    refuse_data(spec, "your own observations are not simulated", "ramp", "correlation", "sample")
    with about("observations"):
        if not 0 < len(observations) <= MAX_OBSERVATIONS:
            raise InputError(f"there must be from 1 to {MAX_OBSERVATIONS:,} that are not missing")
        if refusal := _unscorable(spec.model, observations):
            raise InputError(f"value {refusal[0] + 1:,}: {refusal[1]}")


def _unscorable(model: SoftModel, values: Floats) -> tuple[int, str] | None:
    """The place of the first value that has no finite likelihood ratio, and a message."""
    if refusal := model.refusal(values):
        return refusal
    with np.errstate(all="ignore"):
        sound = np.isfinite(values)
        sound[sound] = (np.abs(model.log_ratios(values[sound])) < 1e300).all(axis=0)
    if sound.all():
        return None
    place = int(sound.argmin())
    return place, f"{values[place]:g} is too far out to have a likelihood ratio; remove it"


def study(spec: Spec, runner: Runner, observations: Floats | None = None) -> Paths:
    """Follow the `observations`, or else one simulated stream."""
    rng, procedure = np.random.default_rng(spec.seed), spec.procedure
    if observations is None:
        z, tau = draw(spec, rng, 1, spec.n0, spec.n1)
    else:
        z, tau = observations[None], rng.random((1, len(observations)))
        n0 = min(spec.n0, z.size) if spec.marks_change else z.size
        spec = replace(spec, n0=n0, n1=z.size - n0)
    thresholds = _thresholds(spec, runner)
    p, bets = play(spec, z, tau)
    paths: dict[str, Floats | Ints] = {"n": np.arange(z.size + 1)}
    for name, values in (("z", z), ("tau", tau), ("p_value", p)):
        paths[name] = np.append(np.nan, values)
    mixes, alarms = spec.processes, {}
    for group in (spec.model.processes, [bet.process for bet in spec.bets]):
        for process in group:
            paths[f"log10_{process}"] = mixes[process].log_path(bets[process])[0] / LN10
        for process in group:
            mix, own = mixes[process], bets[process]
            paths[f"log10_{procedure}_{process}"] = mix.log_statistic(own, procedure)[0] / LN10
            alarms[process] = mix.alarms(own, procedure).times(thresholds[process])
    return Paths(spec, thresholds["ctm"], paths, alarms, thresholds, observations is not None)


def _thresholds(spec: Spec, runner: Runner) -> dict[str, float]:
    """The spec's own for all, or for each the one that gives the same ARL."""
    if spec.threshold:
        return dict.fromkeys(spec.processes, spec.threshold)
    found = calibrate(spec.model, spec.procedure, runner, spec.seed, arl=spec.arl)
    thresholds = dict.fromkeys(spec.model.processes, found.threshold)
    for bet in spec.bets:
        with about(bet.name):
            own = calibrate_rival(bet, spec.procedure, runner, spec.seed, found.arl)
        thresholds[bet.process] = own.threshold
    return thresholds
