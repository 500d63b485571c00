"""Finding, among simulated thresholds, the smallest whose ARL reaches a target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cusumx.calibration.result import Calibration
from cusumx.core.arrays import Floats
from cusumx.core.procedures import Procedure

Z_95 = 1.959964

_PILOT_RUNS = 200
_PILOT, _MAIN = 3, 4  # the parts of the seed, which keep the draws of the two apart

RunLengthSums = Callable[[Floats, int, int], Floats]
"""From ascending thresholds, a number of runs and a part of the seed, to two rows of sums over the
runs: of the time to reach each threshold, and of its square."""


class ArlCurve(NamedTuple):
    """Ascending thresholds, their simulated ARLs, and the standard errors of those."""

    thresholds: Floats
    arls: Floats
    errors: Floats

    def calibration(self, procedure: Procedure, arl: float) -> Calibration:
        """The smallest of the thresholds whose ARL is at least `arl`, or else the last."""
        found = self._place_of(arl)
        mean, error = float(self.arls[found]), float(self.errors[found])
        lower, upper = self.thresholds[[self._place_of(arl - error), self._place_of(arl + error)]]
        return Calibration(
            procedure=procedure,
            threshold=float(self.thresholds[found]),
            arl=mean,
            method="simulation",
            arl_interval=(mean - Z_95 * error, mean + Z_95 * error),
            threshold_range=(float(lower), float(upper)),
        )

    def _place_of(self, arl: float) -> int:
        return min(int(self.arls.searchsorted(arl)), len(self.arls) - 1)


def curve_past(arl: float, candidates: Floats, sims: int, sums_at: RunLengthSums) -> ArlCurve:
    """The ARLs of the ascending `candidates`, as far as a little past `arl`.

    The higher the top threshold, the longer the runs. So a small pilot shows where to stop, and the
    main simulation goes higher only if it falls short.
    """

    def simulated(count: int, runs: int, part: int) -> ArlCurve:
        means, squares = sums_at(candidates[:count], runs, part) / runs
        errors = np.sqrt(np.maximum(squares - means**2, 0) / runs)
        return ArlCurve(candidates[:count], means, errors)

    pilot = simulated(len(candidates), _PILOT_RUNS, _PILOT)
    counts = pilot.arls.searchsorted([1.3 * arl, 3 * arl]) + 1
    for count in sorted({*np.minimum(counts, len(candidates)).tolist(), len(candidates)}):
        curve = simulated(count, sims, _MAIN)
        if curve.arls[-1] - curve.errors[-1] >= arl:
            break
    return curve


def runs_for(arl: float, is_slow: bool) -> int:
    """How many runs to calibrate on. The ARL's relative error is about 1/√runs, from 1% to 3%."""
    steps, fewest = (1e6, 1000) if is_slow else (1e7, 2000)
    return int(np.clip(steps / arl, fewest, 10_000))
