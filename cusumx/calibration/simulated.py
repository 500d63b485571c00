"""Calibration of a bank of bets, by simulation on uniform p-values."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cusumx.calibration.result import LOWEST_THRESHOLD, Calibration, OutOfReach
from cusumx.calibration.search import Z_95, ArlCurve
from cusumx.core.arrays import Floats, Ints
from cusumx.core.bank import Bank, place_bets, restart
from cusumx.core.jit import kernel
from cusumx.core.procedures import reaches
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import uniform
from cusumx.errors import InputError
from cusumx.simulation.runner import Runner

_PILOT_RUNS = 200
_LEVELS = 400  # thresholds that one run is timed against
_LONGEST_RUN = 10**9
_SPEED_UP = 16  # a step here costs about this much less than one with ranks


class _Endless(InputError):
    """A run that did not alarm in the time allowed."""


@dataclass(frozen=True)
class Simulation:
    """Runs of a bank from a fresh start to its first alarm."""

    bank: Bank
    runner: Runner
    seed: int
    sims: int

    def at_threshold(self, threshold: float) -> Calibration:
        """The ARL of a threshold."""
        levels = np.array([threshold])
        pilot, _ = self._arls(levels, 2, 1e9, _LONGEST_RUN, 0)
        arl, error = np.ravel(self.arls(levels, pilot[0])).tolist()
        interval = arl - Z_95 * error, arl + Z_95 * error
        return Calibration(self.bank.procedure, float(threshold), arl, "simulation", interval)

    def for_arl(self, arl: float) -> Calibration:
        """The smallest threshold whose simulated ARL is at least `arl`."""
        levels, means = self._pilot(arl)
        low = levels[max(0, int(np.searchsorted(means, arl / 1.4)) - 1)]
        high = levels[min(len(levels) - 1, int(np.searchsorted(means, arl * 1.25)))]
        while True:
            levels = np.geomspace(low, high, _LEVELS)
            means, errors = self.arls(levels, arl)
            if means[-1] < arl:
                high *= 1.5
            elif means[0] <= arl:
                return ArlCurve(levels, means, errors).calibration(self.bank.procedure, arl)
            elif low > LOWEST_THRESHOLD:
                low = max(LOWEST_THRESHOLD, low / 2)
            else:
                raise OutOfReach(arl, f"about {means[0]:.4g}")

    def arls(self, levels: Floats, about: float) -> tuple[Floats, Floats]:
        """The ARLs of ascending thresholds, the last near `about`, and their standard errors."""
        return self._arls(levels, self.sims, about, 1000 * _LONGEST_RUN, 1)

    def _pilot(self, arl: float) -> tuple[Floats, Floats]:
        """Rough ARLs, up to a threshold that is safely past the target."""
        top, patience = LOWEST_THRESHOLD, int(max(1e6, 1000 * arl))
        while True:
            levels = np.geomspace(LOWEST_THRESHOLD, top, _LEVELS)
            try:
                means, _ = self._arls(levels, _PILOT_RUNS, arl, patience, 0)
            except _Endless:
                if top > LOWEST_THRESHOLD:
                    raise
                raise OutOfReach(arl, f"over {patience // 10:,}") from None
            if means[-1] >= 1.25 * arl:
                return levels, means
            top *= min(max(1.5 * arl / means[-1], 1.1), 4 if top > 2 else 1.5)

    def _arls(
        self, levels: Floats, sims: int, about: float, patience: int, part: int
    ) -> tuple[Floats, Floats]:
        task = partial(_block, self.bank, levels, patience)
        label = "calibrating" if part else "locating the threshold"
        length = max(about / _SPEED_UP, 64)
        total, squares = sum(self.runner.map(task, sims, length, (self.seed, 0, part), label))  # type: ignore[misc]
        means = total / sims
        return means, np.sqrt(np.maximum(squares / sims - means**2, 0) / max(sims - 1, 1))


def _block(
    bank: Bank, levels: Floats, patience: int, rng: np.random.Generator, runs: int
) -> Floats:
    sums = np.zeros((2, len(levels)))
    tables = bank.edges, bank.guide, bank.table, bank.sr, bank.pooled
    key = int(rng.integers(1 << 63))
    if not _time_runs(*tables, bank.new_state(), key, runs, patience, levels, sums):
        raise _Endless(
            f"a run passed {patience:,} steps without an alarm, too long to simulate; "
            "lower the threshold or the ARL"
        )
    return sums


@kernel()
def _time_runs(
    edges: Floats,
    guide: Ints,
    table: Floats,
    sr: bool,
    pooled: bool,
    state: Floats,
    key: int,
    runs: int,
    patience: int,
    levels: Floats,
    sums: Floats,
) -> bool:
    """Add each run's time to each level, and its square, to `sums`."""
    drawn = 0
    for _ in range(runs):
        restart(state)
        level = time = 0
        while level < len(levels):
            time += 1
            drawn += 1
            if time > patience:
                return False
            statistic = place_bets(
                state, table[cell_of(edges, guide, uniform(key, drawn))], sr, pooled
            )
            while level < len(levels) and reaches(statistic, levels[level]):
                sums[0, level] += time
                sums[1, level] += math.pow(time, 2)
                level += 1
    return True
