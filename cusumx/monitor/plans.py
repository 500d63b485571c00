"""What a detector bets on, and its threshold: the built-in bank, or a spec's soft model."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.normal_scores import normal_scores
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError
from cusumx.models.distributions import Normal
from cusumx.models.families import show_support
from cusumx.models.gaussian import GaussianPair
from cusumx.models.pair import Pair

if TYPE_CHECKING:
    from cusumx.models.soft_model import SoftModel
    from cusumx.spec.schema import Spec

Bets = tuple[tuple[float, float, float], ...]

# (mean, sd, weight): each bets the ratio of N(mean, sd²) to N(0, 1) at the normal score of the
# p-value. docs/method.md says how they were chosen. After a change here, run `make thresholds`.
_LEVELS = ((0.25, 1), (0.5, 8), (1, 7), (2, 11), (3.5, 1))
_SPREADS = ((0.25, 1), (0.5, 13), (0.75, 2), (1.3, 2), (2, 25), (3, 1))
BETS: Bets = (
    *((sign * mean, 1, weight) for mean, weight in _LEVELS for sign in (1, -1)),
    *((0, sd, weight) for sd, weight in _SPREADS),
)
THRESHOLDS = Path(__file__).with_name("thresholds.csv")

_LONGEST_SIMULATED = 1e5  # past this ARL, a mixture's threshold is taken to be in proportion


@dataclass(frozen=True, eq=False)
class Plan:
    """A bank, the kind of change that each bet stands for, and the threshold that gives `arl`.

    `source` is plain data from which `rebuilt` makes the same bank: its ``bets``, or its ``spec``.
    """

    bank: Bank
    kinds: tuple[str, ...]
    threshold: float
    arl: float
    source: dict[str, Any]
    model: "SoftModel | None" = None

    @classmethod
    def calibrated(cls, arl: float, spec: "Spec | None") -> Self:
        """The plan for a requested ARL."""
        if spec is None:
            thresholds, arls = _shipped_thresholds()
            threshold = arl * float(np.interp(math.log(arl), np.log(arls), thresholds / arls))
            return cls.rebuilt({"bets": BETS}, threshold, arl)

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
    def rebuilt(cls, source: dict[str, Any], threshold: float, arl: float) -> Self:
        """The plan that a saved state describes."""
        if "bets" in source:
            return cls(*gaussian_bank(tuple(map(tuple, source["bets"]))), threshold, arl, source)

        from cusumx.spec.schema import spec_from

        return cls._of(spec_from(source["spec"], "saved"), threshold, arl)

    @classmethod
    def _of(cls, spec: "Spec", threshold: float, arl: float) -> Self:
        from cusumx.spec.schema import model_entries

        bank = spec.model.bank(spec.procedure)
        kinds = tuple(map(_kind_of_change, spec.model.pairs))
        return cls(bank, kinds, threshold, arl, {"spec": model_entries(spec)}, spec.model)

    def spec(self) -> "Spec | None":
        """A spec with this plan's soft model, if it has one."""
        if self.model is None:
            return None

        from cusumx.spec.schema import spec_from

        return spec_from(self.source["spec"], "saved")

    def scores(self, values: Floats) -> Floats:
        """What is ranked: the values themselves, or their likelihood ratios. NaN stays NaN."""
        if self.model is None:
            return values
        scores, known = np.full(len(values), np.nan), ~np.isnan(values)
        scores[known] = self.model.scores(self.model.log_ratios(values[known]))
        return scores

    def refusal(self, values: Floats) -> tuple[int, str] | None:
        """The place of the first value that the soft model cannot give, and a message."""
        model = self.model
        if model is None:
            return None
        with np.errstate(invalid="ignore"):
            outside = np.flatnonzero(model.outside(values) & ~np.isnan(values))
        if not len(outside):
            return None
        support = ("whole numbers, " if model.pre.discrete else "") + show_support(model.pre)
        return int(outside[0]), (
            f"{values[outside[0]]:g} is outside the soft model's support ({support}); "
            "choose a spec that covers the data, or none"
        )

    def check_suits(self, transform: str) -> None:
        """Refuse a transform whose values the soft model cannot score."""
        pre = self.model.pre if self.model and transform != "none" else None
        if pre and (pre.discrete or np.isfinite(pre.support).any()):
            raise InputError(
                f"the transform {transform} can give any real number, but {pre} cannot; "
                "choose a spec that can, or no transform"
            )


@cache
def gaussian_bank(bets: Bets, procedure: Procedure = "sr") -> tuple[Bank, tuple[str, ...]]:
    """The bank that places `bets` on the p-values of the raw values, and each bet's kind."""
    standard = Normal("normal", {"mean": 0.0, "sd": 1.0})
    pairs = [GaussianPair(standard, Normal("normal", {"mean": m, "sd": s})) for m, s, _ in bets]
    weights = np.array([weight for *_, weight in bets], float)

    def log_bets(p: Floats) -> Floats:
        z = normal_scores(p)
        return np.array([pair.log_ratio(z) for pair in pairs])

    kinds = tuple(map(_kind_of_change, pairs))
    return Bank.tabulate(log_bets, weights / weights.sum(), procedure), kinds


@cache
def _shipped_thresholds() -> Floats:
    """Thresholds and their ARLs. Beyond the last, the two are in proportion."""
    return np.loadtxt(THRESHOLDS, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)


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
