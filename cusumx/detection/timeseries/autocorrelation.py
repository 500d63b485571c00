"""Serial dependence, which the exact guarantee does not survive. It is judged in two ways.

`RankAutocorrelation` gives the correlation of neighbours within regimes.
It decides which alarms stand.

`warning` goes by how often the whole series has turned. Of any three neighbours in an IID stream,
the middle one is a peak or a trough two times in three, and a level shift spoils just two triples.
That needs no change to be placed, so it suits the advice on transforms.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from cusumx.core.arrays import Floats
from cusumx.detection.timeseries.ranks import rank_scores

_EVIDENT = 3.7  # standard errors of a correlation
_SLIGHT, _STRONG = 0.1, 0.3
_OVERRULED = 0.005  # the share of an IID stream's alarms that a short history may lose

_SD = math.sqrt(16 / 90)  # of the count of turns in an IID stream, per root of its length
_SURE = 4.5  # standard deviations
_MATTERS = (-0.3, 0.1)  # with a correlation between these, an ARL of 1000 stays within 570 to 1600


class RankAutocorrelation(NamedTuple):
    """Sums over some regimes' rank scores: of neighbours' products, of squares, and a count."""

    products: float = 0.0
    squares: float = 0.0
    pooled: float = 0.0

    @property
    def value(self) -> float:
        """The correlation of neighbouring values."""
        return self.products / self.squares if self.squares else 0.0

    @property
    def is_evident(self) -> bool:
        """Whether the correlation is more than slight, and too large to be chance."""
        return abs(self.value) > max(_SLIGHT, _EVIDENT / math.sqrt(max(self.pooled, 1.0)))

    @property
    def efficiency(self) -> float:
        """How many independent values each one is worth, if they are AR(1)."""
        return min(1.0, max(1 - self.value, 1e-9) / (1 + max(self.value, 0.0)))

    def plus(self, regime: Floats) -> "RankAutocorrelation":
        """The sums with one more `regime` added."""
        if len(regime) < 2:
            return self
        scores = rank_scores(regime)
        squares = float(scores @ scores)
        # Scores that sum to 0 are correlated by −1/n even when IID, which the last term undoes.
        products = float(scores[1:] @ scores[:-1]) + squares / len(regime)
        pooled = self.pooled + len(regime)
        return RankAutocorrelation(self.products + products, self.squares + squares, pooled)

    def within(self, values: int) -> "RankAutocorrelation":
        """The sums scaled down, if need be, to weigh as much as so many `values`."""
        weight = min(1.0, values / max(self.pooled, 1.0))
        return RankAutocorrelation(
            weight * self.products, weight * self.squares, weight * self.pooled
        )

    def is_dependent(self, arl: float) -> bool:
        """Whether the correlation is enough to overrule a conformal alarm at this `arl`.

        Among far fewer values than the ARL, chance seldom raises an alarm at all. A strong
        positive correlation is then believed on less evidence.
        """
        error = 1 / math.sqrt(max(self.pooled, 1.0))
        evident = max(_SLIGHT, _EVIDENT * error)
        if self.value <= min(evident, _STRONG):
            return self.value < -evident
        chance = min(0.5, _OVERRULED * arl * error**2)
        return self.value > -NormalDist().inv_cdf(chance) * error


def warning(triples: int, turns: float, transform: str, cure: str) -> str | None:
    """What to say if the dependence is both certain and strong. `cure` spells a transform."""
    if abs(turns - triples * 2 / 3) <= _SURE * _SD * math.sqrt(triples):
        return None
    # The correlation of the Gaussian AR(1) series that turns as often.
    correlation = min(1 + 2 * math.cos(math.pi * turns / triples), 1)
    if _MATTERS[0] < correlation < _MATTERS[1]:
        return None
    effect = (
        "false alarms come more often than asked" if correlation > 0 else "the ARL is not exact"
    )
    if transform == "ar":
        advice = "even after the transform; average or thin the series first"
    elif correlation > 0.7 and transform == "none":
        advice = f"try {cure.format('ar')}, or {cure.format('diff')} for a random walk or a counter"
    else:
        advice = f"try {cure.format('ar')}"
    return f"neighbouring values are correlated (about {correlation:+.1f}), so {effect}; {advice}"
