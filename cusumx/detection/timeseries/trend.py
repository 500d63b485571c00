"""Whether a series has a smooth trend, by the fit of a cubic to the normal scores of its ranks."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.timeseries.ranks import rank_scores
from cusumx.detection.timeseries.tuning import PREPROCESSING


def has_smooth_trend(values: Floats) -> bool:
    """Whether a cubic fits, as it does a series that trends or turns, and little else."""
    scores = rank_scores(values)
    if len(scores) < PREPROCESSING.fewest_for_trend or not scores.any():
        return False
    places = np.linspace(-1, 1, len(scores))
    cubic = np.polyval(np.polyfit(places, scores, 3), places)
    needed = PREPROCESSING.trend_share + PREPROCESSING.trend_allowance / len(scores)
    return bool(cubic.var() >= needed * scores.var())
