"""Calibration of any soft model: one bet by computation, a mixture by simulation."""

from functools import partial

import numpy as np

from cusumx.calibration import single
from cusumx.calibration.result import HIGHEST, LOWEST_THRESHOLD, Calibration, OutOfReach
from cusumx.calibration.search import Z_95
from cusumx.calibration.simulated import Simulation
from cusumx.core.arrays import Floats, Ints
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.models.soft_model import SoftModel
from cusumx.simulation.runner import Runner

SIMS = 10_000  # runs; the ARL is then known to 1%

_HIGHEST_SIMULATED = 1e8
_LONGEST_DELAY = 1 << 20


def calibrate(
    model: SoftModel,
    procedure: Procedure,
    runner: Runner,
    seed: int,
    *,
    arl: float | None = None,
    threshold: float | None = None,
    sims: int = SIMS,
) -> Calibration:
    """The ARL of `threshold` if that is given, otherwise the smallest threshold for `arl`."""
    given = threshold or arl
    assert given is not None
    if procedure == "ville":
        raise InputError(
            "procedure: Ville's alarms at most once, so it has no ARL; use cusum or sr"
        )
    check_reach(model, procedure, None if threshold else arl, threshold)
    if model.is_mixture:
        simulation = Simulation(model.bank(procedure), runner, seed, sims)
        return (simulation.at_threshold if threshold else simulation.for_arl)(given)
    found = (single.at_threshold if threshold else single.for_arl)(model.pairs[0], procedure, given)
    if found.arl > 1e20:
        raise InputError("the ARL is over 1e20: pre and post are too far apart for a false alarm")
    return found


def check_reach(
    model: SoftModel, procedure: Procedure, arl: float | None, threshold: float | None = None
) -> None:
    """Refuse what can quickly be seen to be beyond calibration."""
    given, highest = threshold or arl or 0, _HIGHEST_SIMULATED if model.is_mixture else HIGHEST
    if given > highest:
        what = "threshold" if threshold else "ARL"
        raise InputError(f"the {what} {given:g} is too large to calibrate; keep it to {highest:g}")
    if arl and not model.is_mixture:
        least = single.at_threshold(model.pairs[0], procedure, LOWEST_THRESHOLD).arl
        if least > arl * (1 + 1e-9):
            raise OutOfReach(arl, f"{least:.6g}" if least < 1e20 else "over 1e20")


def lrm_delay(
    model: SoftModel,
    found: Calibration,
    data: Distribution | None,
    runner: Runner,
    seed: int,
    sims: int,
) -> tuple[float, tuple[float, float] | None]:
    """The LRM's mean time to an alarm when the change comes before the first observation.

    The values come from `data`, or else from a component drawn by weight. The delay of one bet on
    its own Q1 is computed. Any other is simulated, so it comes with a 95% interval.
    """
    if not model.is_mixture and data in (None, model.pairs[0].post):
        return single.delay(model.pairs[0], found.procedure, found.threshold), None
    task = partial(_delays, model, found, data)
    delays = np.concatenate(list(runner.map(task, sims, 1024, (seed, 0, 2), "timing the delay")))
    mean, margin = float(delays.mean()), Z_95 * float(delays.std()) / max(sims - 1, 1) ** 0.5
    return mean, (mean - margin, mean + margin)


def _delays(
    model: SoftModel,
    found: Calibration,
    data: Distribution | None,
    rng: np.random.Generator,
    runs: int,
) -> Ints:
    delays = np.zeros(runs, np.int64)
    for run, k in enumerate(rng.choice(len(model.pairs), runs, p=model.weights)):
        z = np.empty((1, 0))
        while not delays[run]:
            if z.size >= _LONGEST_DELAY:
                raise InputError(
                    f"data.post: no alarm in {z.size:,} observations, so there is no mean delay; "
                    "choose a change that the soft model bets on, or remove data.post"
                )
            z = np.hstack([z, (data or model.pairs[k].post).sample(rng, (1, max(128, z.size)))])
            alarms = model.alarms(model.log_ratios(z), found.procedure)
            delays[run] = alarms.first(found.threshold)[0]
    return delays


def arl_curve(model: SoftModel, found: Calibration, runner: Runner, seed: int) -> Floats:
    """Thresholds up to a little past the one that was `found`, and their ARLs."""
    levels = np.geomspace(found.threshold**0.1, 1.5 * found.threshold, 24)
    if model.is_mixture:
        simulation = Simulation(model.bank(found.procedure), runner, seed, 2000)
        return np.array([levels, simulation.arls(levels, 1.5 * found.arl)[0]])
    pair = model.pairs[0]
    return np.array([levels, [single.at_threshold(pair, found.procedure, c).arl for c in levels]])
