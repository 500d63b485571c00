"""A spec's threshold and ARL, and the delay that goes with them."""

from dataclasses import dataclass

from cusumx.calibration import thresholds
from cusumx.calibration.result import Calibration
from cusumx.models.distributions import Distribution
from cusumx.simulation.runner import Runner
from cusumx.spec.data import refuse_data, refuse_files
from cusumx.spec.schema import Spec


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibrated(Calibration):
    """A calibration, with the LRM's delay for a change before the first observation."""

    spec: Spec
    delay: float
    delay_interval: tuple[float, float] | None


def check(spec: Spec) -> None:
    """Refuse a threshold or an ARL that cannot be had."""
    check_data(spec)
    thresholds.check_reach(spec.model, spec.procedure, spec.arl, spec.threshold)


def check_data(spec: Spec) -> None:
    """Refuse data that are not IID on each side of a sudden change."""
    refuse_data(spec, "a threshold is set on the soft model", "ramp", "correlation", "sample")
    refuse_files(spec, "a threshold is set on the soft model")


def study(spec: Spec, sims: int, runner: Runner) -> Calibrated:
    """The ARL of the spec's threshold, or the threshold for its ARL."""
    model, seed = spec.model, spec.seed
    found = thresholds.calibrate(
        model, spec.procedure, runner, seed, arl=spec.arl, threshold=spec.threshold, sims=sims
    )
    change = spec.data_post if isinstance(spec.data_post, Distribution) else None
    delay, interval = thresholds.lrm_delay(model, found, change, runner, seed, sims)
    return Calibrated(**vars(found), spec=spec, delay=delay, delay_interval=interval)
