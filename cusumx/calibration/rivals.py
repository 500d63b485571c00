"""Calibration of a rival bet, by simulation on uniform p-values."""

from functools import partial

import numpy as np

from cusumx.bets import NAMED, Bet
from cusumx.calibration.cache import remembered
from cusumx.calibration.result import LOWEST_THRESHOLD, PATIENCE, Calibration, OutOfReach
from cusumx.calibration.search import curve_past, runs_for
from cusumx.calibration.simulated import Simulation
from cusumx.calibration.thresholds import SIMS
from cusumx.core.arrays import Floats
from cusumx.core.procedures import Procedure
from cusumx.core.user_code import among_streams
from cusumx.errors import InputError
from cusumx.simulation.runner import Runner

_LONGEST = 500_000
_LEVELS = 3000  # thresholds over 1.1 that are tried, which then lie about 0.4% apart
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

    def sums_at(levels: Floats, runs: int, part: int) -> Floats:
        task, label = partial(_block, bet, procedure, levels, arl), f"calibrating {bet.label}"
        in_python = bet.runs_in_python
        blocks = runner.map(task, runs, 4 * arl, (seed, 0, part), label, in_python=in_python)
        return np.sum(list(blocks), axis=0)

    near_one = 1 + np.geomspace(LOWEST_THRESHOLD - 1, 0.1, 200, endpoint=False)
    candidates = np.append(near_one, np.geomspace(1.1, 10 * PATIENCE * arl, _LEVELS))
    curve = curve_past(arl, candidates, runs_for(arl, bet.is_slow), sums_at)
    if curve.arls[0] > arl:
        raise OutOfReach(arl, f"about {curve.arls[0]:.4g}")
    return curve.calibration(procedure, arl)


def _block(
    bet: Bet, procedure: Procedure, levels: Floats, arl: float, rng: np.random.Generator, runs: int
) -> Floats:
    """Over the runs, the sum of the time to each level, and the sum of its square."""
    sums, p, log_levels = np.zeros((2, len(levels))), np.empty((runs, 0)), np.log(levels)
    unfinished = np.arange(runs)
    for stage in _STAGES:
        length = round(stage * arl)
        p = np.hstack([p, rng.random((len(p), length - p.shape[1]))])
        with among_streams(unfinished.tolist()):
            statistics = bet.log_statistic(bet.log_bets(p, uniform=True), procedure)
        records = np.maximum.accumulate(statistics[:, 1:], axis=1)
        finished = (records[:, -1] >= log_levels[-1]) | (stage == PATIENCE)
        for row in records[finished]:
            times = np.minimum(row.searchsorted(log_levels) + 1.0, length)
            sums += times, times**2
        p, unfinished = p[~finished], unfinished[~finished]
        if not len(unfinished):
            break
    return sums
