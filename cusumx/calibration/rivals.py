"""Calibration of a rival bet, by simulation on uniform p-values."""

from functools import partial

import numpy as np

from cusumx.bets import NAMED, Bet
from cusumx.calibration.cache import remembered
from cusumx.calibration.result import LOWEST_THRESHOLD, PATIENCE, Calibration, OutOfReach
from cusumx.calibration.simulated import Z_95, Simulation
from cusumx.calibration.thresholds import SIMS
from cusumx.core.arrays import Floats
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError
from cusumx.simulation.runner import Runner

_LONGEST = 500_000
_LEVELS = 2000
_PILOT_RUNS = 200
_STAGES = (1, 3, 7, PATIENCE)  # the multiples of the ARL to which unfinished runs are extended


def calibrate_rival(
    bet: Bet, procedure: Procedure, runner: Runner, seed: int, arl: float
) -> Calibration:
    """The smallest threshold whose ARL is at least `arl`.

    A bet with a memory may never alarm, so its runs are stopped as `efficiency` stops them.
    """
    if arl > _LONGEST:
        raise InputError(f"an ARL over {_LONGEST:,} is too long to simulate; lower it")
    if not isinstance(bet, NAMED):
        return _simulated(bet, procedure, runner, seed, arl)
    key = bet.identity, procedure, seed, f"{arl:.10g}"
    return remembered(key, partial(_simulated, bet, procedure, runner, seed, arl))


def _simulated(
    bet: Bet, procedure: Procedure, runner: Runner, seed: int, arl: float
) -> Calibration:
    if bank := bet.bank(procedure):
        return Simulation(bank, runner, seed, SIMS).for_arl(arl)

    def simulated(top: float, sims: int, part: int) -> tuple[Floats, Floats, Floats]:
        levels = 1 + np.geomspace(LOWEST_THRESHOLD - 1, top - 1, _LEVELS)
        task, label = partial(_block, bet, procedure, levels, arl), f"calibrating {bet.label}"
        blocks = runner.map(task, sims, 4 * arl, (seed, 0, part), label)
        means, squares = np.sum(list(blocks), axis=0) / sims
        return levels, means, np.sqrt(np.maximum(squares - means**2, 0) / sims)

    highest = 10 * PATIENCE * arl
    sims = int(np.clip((1e6 if bet.is_slow else 1e7) / arl, 1000 if bet.is_slow else 2000, SIMS))
    levels, means, errors = simulated(highest, _PILOT_RUNS, 3)
    # The higher the top level, the longer the runs. So go just past the target, and on if need be.
    tops = levels[means.searchsorted([1.3 * arl, 3 * arl]).clip(max=_LEVELS - 1)]
    for tried in (*tops, highest):
        levels, means, errors = simulated(max(tried, 1.001), sims, 4)
        if means[-1] >= arl:
            break
    if means[0] > arl:
        raise OutOfReach(arl, f"about {means[0]:.4g}")
    found = min(int(means.searchsorted(arl)), _LEVELS - 1)
    mean, margin = float(means[found]), Z_95 * float(errors[found])
    interval = mean - margin, mean + margin
    return Calibration(procedure, float(levels[found]), mean, "simulation", interval)


def _block(
    bet: Bet, procedure: Procedure, levels: Floats, arl: float, rng: np.random.Generator, runs: int
) -> Floats:
    """Over the runs, the sum of the time to each level, and the sum of its square."""
    sums, p, log_levels = np.zeros((2, len(levels))), np.empty((runs, 0)), np.log(levels)
    for stage in _STAGES:
        length = round(stage * arl)
        p = np.hstack([p, rng.random((len(p), length - p.shape[1]))])
        statistics = bet.log_statistic(bet.log_bets(p, uniform=True), procedure)
        records = np.maximum.accumulate(statistics[:, 1:], axis=1)
        finished = (records[:, -1] >= log_levels[-1]) | (stage == PATIENCE)
        for row in records[finished]:
            times = np.minimum(row.searchsorted(log_levels) + 1.0, length)
            sums += times, times**2
        if not len(p := p[~finished]):
            break
    return sums
