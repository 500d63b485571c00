"""The betting functions of a detector, and the threshold that gives them the requested ARL.

The functions are the built-in bank's, whose thresholds are shipped as tables, or else those of a
spec's soft model, whose threshold is simulated.
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cusumx.bets.bank import BUILT_IN, ONE_SIDED, Gaussians, gaussian_bank, pairs_of
from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.detection.online.settings import Settings
from cusumx.errors import InputError
from cusumx.models.pair import Pair

if TYPE_CHECKING:
    from cusumx.models.soft_model import SoftModel
    from cusumx.spec.schema import Spec

THRESHOLDS = {
    BUILT_IN: Path(__file__).with_name("thresholds.csv"),
    ONE_SIDED: Path(__file__).with_name("thresholds-one-sided.csv"),
}

_LONGEST_SIMULATED = 1e5  # past this ARL, a mixture's threshold is taken to be in proportion


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """A bank, the kind of change that each bet stands for, and the threshold that gives `arl`.

    `source` is plain data from which `rebuilt` makes the same bank: its ``bets``, or its ``spec``.
    """

    bank: Bank
    kinds: tuple[str, ...]
    threshold: float
    arl: float
    source: dict[str, Any]
    soft_model: "SoftModel | None" = None

    @classmethod
    def for_arl(cls, arl: float, spec: "Spec | None", bets: Gaussians = BUILT_IN) -> Self:
        """The model for a requested ARL. Without a spec, it has those `bets`."""
        if spec is None:
            return cls.rebuilt({"bets": bets}, threshold_for(arl, bets), arl)

        if not hasattr(spec, "model"):
            raise InputError("spec must be what cusumx.load_spec returns")

        from cusumx.calibration.thresholds import calibrate
        from cusumx.simulation.runner import Runner

        scale = max(1.0, arl / _LONGEST_SIMULATED) if spec.model.is_mixture else 1.0
        with Runner() as runner:
            found = calibrate(spec.model, spec.procedure, runner, 0, arl=arl / scale)
        obtained = found.arl * scale
        return cls._of(spec, found.threshold * scale, obtained if obtained > 1.005 * arl else arl)

    @classmethod
    def for_settings(cls, settings: Settings, spec: "Spec | None" = None) -> Self:
        """The model for these `settings`. Multivariate scores need only one-sided bets."""
        return cls.for_arl(settings.arl, spec, ONE_SIDED if settings.is_joint else BUILT_IN)

    @classmethod
    def rebuilt(cls, source: dict[str, Any], threshold: float, arl: float) -> Self:
        """The model that a saved state describes."""
        if "bets" in source:
            gaussians = tuple(map(tuple, source["bets"]))
            return cls(gaussian_bank(gaussians), _kinds_of(gaussians), threshold, arl, source)

        from cusumx.spec.schema import spec_from

        return cls._of(spec_from(source["spec"], "saved"), threshold, arl)

    @classmethod
    def _of(cls, spec: "Spec", threshold: float, arl: float) -> Self:
        from cusumx.spec.schema import model_entries

        bank = spec.model.bank(spec.procedure)
        kinds = tuple(map(_kind_of_change, spec.model.pairs))
        return cls(bank, kinds, threshold, arl, {"spec": model_entries(spec)}, spec.model)

    def spec(self) -> "Spec | None":
        """A spec with this model's soft model, if it has one."""
        if self.soft_model is None:
            return None

        from cusumx.spec.schema import spec_from

        return spec_from(self.source["spec"], "saved")

    def scores(self, values: Floats) -> Floats:
        """What is ranked: the values themselves, or their likelihood ratios. NaN stays NaN."""
        if self.soft_model is None:
            return values
        scores, known = np.full(len(values), np.nan), ~np.isnan(values)
        scores[known] = self.soft_model.scores(self.soft_model.log_ratios(values[known]))
        return scores

    def refusal(self, values: Floats) -> tuple[int, str] | None:
        """The place of the first value that the soft model cannot give, and a message."""
        return self.soft_model.refusal(values) if self.soft_model else None

    def check_suits(self, transform: str) -> None:
        """Refuse a transform whose values the soft model cannot score."""
        pre = self.soft_model.pre if self.soft_model and transform != "none" else None
        if pre and (pre.discrete or np.isfinite(pre.support).any()):
            raise InputError(
                f"the transform {transform} can give any real number, but {pre} cannot; "
                "choose a spec that can, or no transform"
            )


def threshold_for(arl: float, bets: Gaussians) -> float:
    """The threshold at which built-in `bets` have this ARL."""
    thresholds, arls = _shipped_thresholds(bets)
    return arl * float(np.interp(math.log(arl), np.log(arls), thresholds / arls))


@cache
def _kinds_of(gaussians: Gaussians) -> tuple[str, ...]:
    return tuple(map(_kind_of_change, pairs_of(gaussians)))


@cache
def _shipped_thresholds(bets: Gaussians) -> Floats:
    """Thresholds and their ARLs. Beyond the last, the two are in proportion."""
    return np.loadtxt(THRESHOLDS[bets], delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)


def _kind_of_change(pair: Pair) -> str:
    """A change of level if one distribution function lies mostly under the other."""
    z = pair.landmarks()
    log_widths = 0 if pair.discrete else np.log(np.gradient(z))
    logs = [np.fmax(d.log_density(z), -1e300) + log_widths for d in (pair.pre, pair.post)]
    pre, post = (np.cumsum(np.exp(mass - np.logaddexp.reduce(mass))) for mass in logs)
    gap = pre - post
    up, down = gap.max(), -gap.min()
    if min(up, down) < max(up, down) / 3:
        return "increase" if up > down else "decrease"
    return "more spread" if gap.argmax() > gap.argmin() else "less spread"
