"""Whether a series is better analysed in logs, by the criterion of Box and Cox.

The noise of log x, times the geometric mean of x, is compared with the noise of x. Noise is
measured on second differences, so that steps and trends do not sway the choice.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.timeseries.scale import typical_jump
from cusumx.detection.timeseries.tuning import PREPROCESSING


def log_offsets(values: Floats) -> list[float | None]:
    """The scales worth trying: None for the values' own, or what to add before taking logs."""
    if not 0 <= values.min() < PREPROCESSING.narrow_range * values.max():
        return [None]
    offset = 0.0 if values.min() else float(values[values > 0].min())
    logs = np.log(values + offset)
    plain_noise = typical_jump(values, order=2)
    log_noise = typical_jump(logs, order=2) * math.exp(logs.mean())
    if log_noise >= PREPROCESSING.plainly_rougher * plain_noise:
        return [None]
    if plain_noise >= PREPROCESSING.plainly_rougher * log_noise:
        return [offset]
    return [offset, None]
