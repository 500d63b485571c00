"""One stream through every process: the paper's Figures 1 to 4, or a user's own values."""

from dataclasses import dataclass, field, replace

import numpy as np

from cusumx.calibration.rivals import calibrate_rival
from cusumx.calibration.thresholds import calibrate, check_reach
from cusumx.core.arrays import Floats, Ints
from cusumx.core.user_code import numbering_streams, seeded_globals
from cusumx.errors import InputError, about
from cusumx.models.soft_model import SoftModel
from cusumx.simulation.runner import Runner
from cusumx.spec.data import refuse_data
from cusumx.spec.schema import MAX_OBSERVATIONS, Spec
from cusumx.studies.checks import check_processes, check_streams
from cusumx.studies.playing import LN10, play
from cusumx.studies.streams import Streams, scored
from cusumx.studies.streams import observations as drawn_observations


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
    if spec.soft_model:
        check_reach(spec.model, spec.procedure, spec.arl)
    if observations is None:
        check_streams(spec, spec.n0, spec.n1)
        if not spec.n1:
            refuse_data(spec, "with n1 = 0 there is no change", "ramp")
        return
    refuse_data(spec, "your own observations are not simulated", "ramp", "correlation", "sample")
    check_processes(spec)
    with about("observations"):
        if not 0 < len(observations) <= MAX_OBSERVATIONS:
            raise InputError(f"there must be from 1 to {MAX_OBSERVATIONS:,} that are not missing")
        if len(observations) <= spec.train:
            raise InputError(f"the first {spec.train:,} train the score, and there are no more")
        if spec.soft_model and observations.ndim == 2:
            raise InputError("they are rows, but the soft model describes one number")
        if spec.soft_model and (refusal := _unscorable(spec.model, observations)):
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
    if observations is not None:
        length = len(observations) - spec.train
        n0 = min(spec.n0, length) if spec.marks_change else length
        spec = replace(spec, n0=n0, n1=length - n0)
    thresholds = _thresholds(spec, runner)
    with numbering_streams(spec.name, [1]):
        if observations is None:
            z = drawn_observations(spec, rng, 1, spec.train + spec.n0, spec.n1)
        else:
            z = observations[None]
        with seeded_globals(np.random.SeedSequence(spec.seed)):
            stream = scored(spec, z, rng)
            p, bets = play(spec, stream)
    paths = _inputs(spec, stream, p)
    mixes, alarms = spec.processes, {}
    for group in (spec.model_processes, [bet.process for bet in spec.bets]):
        for process in group:
            paths[f"log10_{process}"] = mixes[process].log_path(bets[process])[0] / LN10
        for process in group:
            mix, own = mixes[process], bets[process]
            paths[f"log10_{procedure}_{process}"] = mix.log_statistic(own, procedure)[0] / LN10
            alarms[process] = mix.alarms(own, procedure).times(thresholds[process])
    first = thresholds[spec.compared[0]]
    return Paths(spec, first, paths, alarms, thresholds, observations is not None)


def _inputs(spec: Spec, stream: Streams, p: Floats) -> dict[str, Floats | Ints]:
    """The columns that come before the processes. Each is empty at step 0."""
    z = stream.z[0]
    columns = {"z": z} if z.ndim == 1 else {f"z_{k}": own for k, own in enumerate(z.T, 1)}
    # A trained score cannot be worked out from z, as the training rows are not written.
    if stream.scores is not None and (spec.train or not spec.soft_model):
        columns["score"] = stream.scores[0]
    columns |= {"tau": stream.tau[0], "p_value": p[0]}
    paths: dict[str, Floats | Ints] = {"n": np.arange(len(z) + 1)}
    return paths | {name: np.append(np.nan, values) for name, values in columns.items()}


def _thresholds(spec: Spec, runner: Runner) -> dict[str, float]:
    """The spec's own for all, or for each the one that gives the same ARL."""
    if spec.threshold:
        return dict.fromkeys(spec.processes, spec.threshold)
    assert spec.arl is not None
    thresholds, arl = {}, spec.arl
    if spec.soft_model:
        found = calibrate(spec.model, spec.procedure, runner, spec.seed, arl=arl)
        thresholds, arl = dict.fromkeys(spec.model_processes, found.threshold), found.arl
    for bet in spec.bets:
        with about(bet.name):
            own = calibrate_rival(bet, spec.procedure, runner, spec.seed, arl)
        thresholds[bet.process] = own.threshold
    return thresholds
