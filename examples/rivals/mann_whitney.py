"""A detector of your own, for ``--detector examples/rivals/mann_whitney.py:MannWhitney``."""

import numpy as np


class MannWhitney:
    """The change point model of Hawkins and Deng (2010), on the Mann–Whitney statistic.

    After n observations, U[k] is the sum of sign(z[i] - z[j]) over i ≤ k < j ≤ n. With no change
    its variance is k(n - k)(n + 1)/3, and the statistic is the largest standardised |U[k]|. Their
    control limit varies with n, whereas a study finds one threshold for the whole stream.
    """

    WARM_UP = 15  # observations, as in their paper

    def __init__(self):
        self.history = np.empty(0)
        self.u = np.empty(0)

    def update(self, z):
        self.u = np.append(self.u + np.sign(self.history - z).cumsum(), 0.0)
        self.history = np.append(self.history, z)
        n = len(self.history)
        if n < self.WARM_UP:
            return 0.0
        k = np.arange(1, n)
        return np.sqrt((self.u[:-1] ** 2 / (k * (n - k))).max() * 3 / (n + 1))
