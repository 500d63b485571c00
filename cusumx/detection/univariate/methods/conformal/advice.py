"""The warning that the conformal CUSUM gives on autocorrelated values, with a cure to try."""

from cusumx.detection.timeseries.autocorrelation import turning_point_autocorrelation
from cusumx.detection.univariate.tuning import CONFORMAL


def autocorrelation_warning(triples: int, turns: float, transform: str, cure: str) -> str | None:
    """What to say if so many `turns` in so many `triples` show a harmful autocorrelation.

    `transform` is the one in use, and `cure` formats the name of another as an option.
    """
    correlation = turning_point_autocorrelation(triples, turns)
    lowest, highest = CONFORMAL.harmless_autocorrelations
    if correlation is None or lowest < correlation < highest:
        return None
    effect = (
        "false alarms come more often than asked" if correlation > 0 else "the ARL is not exact"
    )
    if transform == "ar":
        advice = "even after the transform; average or thin the series first"
    elif correlation > CONFORMAL.random_walk_autocorrelation and transform == "none":
        advice = f"try {cure.format('ar')}, or {cure.format('diff')} for a random walk or a counter"
    else:
        advice = f"try {cure.format('ar')}"
    return f"neighbouring values are correlated (about {correlation:+.1f}), so {effect}; {advice}"
