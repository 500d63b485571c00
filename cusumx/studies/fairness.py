"""False alarms over the span in which delays are measured: the n1 steps after step n0.

A bet whose alarm rate varies with time can have the right ARL and yet alarm far more often in that
span, and a statistic that only grows with time is a clock. So delays are compared at an equal
incidence of false alarms there: first alarms after n0, for each step waited. A clock that rings d
steps after n0 has an incidence of 1/d, so it can ring no sooner than the CTM's false alarms do.
"""

import math
from functools import partial

import numpy as np

from cusumx.bets import Bet
from cusumx.core.arrays import Floats, Ints
from cusumx.core.mix import Mix
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate
from cusumx.studies.streams import Purpose

_ALARMS = 3000  # that an incidence is measured on, which makes it good to about 2%
_MOST_STEPS = 3e7
_FEWEST_RUNS = 200
_PILOT_SHARE = 8  # the pilot has one run in so many
_COARSE, _FINE = 36, 32  # thresholds that the pilot tries, and then the runs for each target


def incidence(delays: Ints, span: int) -> Estimate:
    """First alarms for each step waited, from the runs' `delays`. 0 is none within the `span`."""
    alarmed = delays > 0
    waited = np.where(alarmed, delays, span)
    rate = float(alarmed.sum() / waited.sum())
    if len(delays) < 2:
        return Estimate(rate, math.nan)
    scatter = float(np.std(alarmed - rate * waited, ddof=1))
    return Estimate(rate, scatter / math.sqrt(len(delays)) / float(waited.mean()))


def matched_thresholds(
    spec: Spec, bet: Bet, n0: int, targets: list[float], arl: float, runner: Runner
) -> list[float]:
    """The thresholds that give `bet` the incidence that the CTM has at each of its `targets`.

    Both meet the same uniform p-values. `arl` is the longest that the targets stand for. Each
    answer is a threshold that was tried, since a clock's incidence jumps between any two.
    """
    length = n0 + spec.n1
    most = _MOST_STEPS / length / (10 if bet.is_slow else 1)
    sims = int(max(min(_ALARMS * (1 + arl / spec.n1), most), _FEWEST_RUNS))

    def incidences(levels: Floats, runs: int) -> tuple[Floats, Floats]:
        task = partial(_block, spec, bet, n0, targets, levels.ravel().tolist())
        seed = spec.seed, Purpose.MATCHING, n0
        blocks = runner.map(task, runs, 4 * length, seed, f"matching {bet.label}")
        alarms, waited = np.sum(list(blocks), axis=0)
        wanted, own = np.split(alarms / waited, [len(targets)])
        return wanted, own.reshape(levels.shape)

    coarse = 1 + np.geomspace(0.02, 1000 * arl, _COARSE)
    wanted, own = incidences(coarse, max(sims // _PILOT_SHARE, _FEWEST_RUNS))
    grids = []
    for rate in wanted:
        too_low = max(0, _first_within(own, 1.3 * rate) - 1)
        high_enough = _first_within(own, rate / 1.3)
        grids.append(np.geomspace(coarse[too_low], coarse[high_enough], _FINE))
    wanted, own = incidences(np.array(grids), sims)
    found = zip(grids, own, wanted, strict=True)
    return [float(levels[_first_within(rates, rate)]) for levels, rates, rate in found]


def _first_within(rates: Floats, limit: float) -> int:
    """The first place from which none of the `rates` is over the `limit`, or else the last."""
    over = np.flatnonzero(rates > limit)
    return min(int(over[-1]) + 1, len(rates) - 1) if len(over) else 0


def _block(
    spec: Spec,
    bet: Bet,
    n0: int,
    targets: list[float],
    levels: list[float],
    rng: np.random.Generator,
    runs: int,
) -> Ints:
    """The alarms and the steps waited: for the CTM at its `targets`, then `bet` at its `levels`."""
    p = rng.random((runs, n0 + spec.n1))

    def first_alarms(mix: Mix, log_bets: Floats, thresholds: list[float]) -> list[Ints]:
        alarms = mix.alarms(log_bets, spec.procedure)
        return [alarms.first(threshold, n0) for threshold in thresholds]

    of_ctm = first_alarms(spec.model, spec.model.log_bets(p), targets)
    of_bet = first_alarms(bet, bet.log_bets(p, uniform=True), levels)
    times = np.array(of_ctm + of_bet)
    waited = np.where(times > 0, times - n0, spec.n1)
    return np.array([np.count_nonzero(times, axis=1), waited.sum(axis=1)])
