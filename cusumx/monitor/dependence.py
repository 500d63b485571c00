"""Serial dependence, judged by how often a series turns.

Of any three neighbours in an IID stream, the middle one is a peak or a trough two times in three.
A level shift spoils just two triples, so it does not look like dependence, as it would to the
autocorrelation.
"""

import math

_SD = math.sqrt(16 / 90)  # of the count of turns in an IID stream, per root of its length
_SURE = 4.5  # standard deviations
_MATTERS = (-0.3, 0.1)  # with a correlation between these, an ARL of 1000 stays within 570 to 1600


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
