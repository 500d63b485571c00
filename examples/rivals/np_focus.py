"""NP-FOCuS as a detector for a study. It needs ``pip install changepoint-online``."""

import numpy as np
from changepoint_online import NPFocus


class NPFOCuS:
    """The detector of Romano, Eckley and Fearnhead, with the sum of its quantiles' statistics.

    The package needs to be told the quantiles, so the first observations go to estimate them.
    """

    WARM_UP = 30
    LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)

    def __init__(self):
        self.first_values = []
        self.detector = None

    def update(self, z):
        if self.detector is not None:
            self.detector.update(z)
            return sum(self.detector.statistic())
        self.first_values.append(z)
        if len(self.first_values) == self.WARM_UP:
            self.detector = NPFocus(np.quantile(self.first_values, self.LEVELS).tolist())
            for value in self.first_values:
                self.detector.update(value)
        return 0.0
