"""A process that is a weighted average of one or more bets."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.procedures import Alarms, Procedure, VilleAlarms, log_statistic
from cusumx.core.processes import log_average, log_path, pooled


class Mix:
    """A weighted average of bets. Its methods take log bets as (component, stream, time).

    If it is `pooled`, the procedure runs on the average martingale. Otherwise it runs on each
    component, and the statistics are averaged.
    """

    weights: Floats = np.ones(1)
    pooled = False

    def log_final(self, log_bets: Floats) -> Floats:
        """The last value of the process."""
        return log_average(log_bets.sum(axis=-1), self.weights)

    def log_path(self, log_bets: Floats) -> Floats:
        """The path of the average martingale, from step 0."""
        path = log_average(log_path(log_bets), self.weights)
        path[..., 0] = 0
        return path

    def log_statistic(self, log_bets: Floats, procedure: Procedure) -> Floats:
        """The procedure's statistic from step 0, never restarted."""
        if procedure == "ville":
            return self.log_path(log_bets)
        log_bets, weights = self._monitored(log_bets)
        return log_average(log_statistic(log_path(log_bets), procedure), weights)

    def alarms(self, log_bets: Floats, procedure: Procedure) -> Alarms | VilleAlarms:
        """The alarms that the `procedure` raises on these bets."""
        if procedure == "ville":
            return VilleAlarms(self.log_path(log_bets))
        log_bets, weights = self._monitored(log_bets)
        return Alarms(log_bets, weights, procedure)

    def _monitored(self, log_bets: Floats) -> tuple[Floats, Floats]:
        if self.pooled:
            return pooled(log_bets, self.weights), np.ones(1)
        return log_bets, self.weights
