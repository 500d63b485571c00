"""False alarms near the change, where delays are earned.

A bet whose alarm rate varies with time, as the sleepers' does, can have the right ARL and yet alarm
several times as often around n0. Delays are comparable only at an equal rate there.
"""

from functools import partial

import numpy as np

from cusumx.bets import Bet
from cusumx.core.arrays import Floats
from cusumx.experiments.streams import Part
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec

_ALARMS = 3000  # that a rate is measured on, which makes it good to about 2%
_MOST_STEPS = 3e7
_LEVELS = 36


def window(n0: int) -> tuple[int, int]:
    """The steps after the first of these and up to the second, in a stream that does not change."""
    reach = max(n0 // 4, 10)
    return max(0, n0 - reach), n0 + reach


def matched_thresholds(
    spec: Spec, bet: Bet, n0: int, targets: Floats, arl: float, runner: Runner
) -> Floats:
    """Those at which `bet` alarms near n0 as often as the CTM does at each of the `targets`.

    Both meet the same uniform p-values. `arl` is the longest that the targets stand for.
    """
    first, last = window(n0)
    most = _MOST_STEPS / last / (10 if bet.is_slow else 1)
    sims = int(np.clip(_ALARMS * arl / (last - first), 200, max(most, 200)))
    levels = 1 + np.geomspace(0.02, 1000 * arl, _LEVELS)
    task, seed = partial(_counts, spec, bet, n0, targets, levels), (spec.seed, Part.MATCHING, n0)
    counts = np.sum(list(runner.map(task, sims, 4 * last, seed, f"matching {bet.label}")), axis=0)
    wanted, own = np.split(np.log(counts + 0.5), [len(targets)])
    own = np.maximum.accumulate(own[::-1])
    return np.exp(np.interp(wanted, own, np.log(levels[::-1])))


def _counts(
    spec: Spec,
    bet: Bet,
    n0: int,
    targets: Floats,
    levels: Floats,
    rng: np.random.Generator,
    runs: int,
) -> list[int]:
    first, last = window(n0)
    p = rng.random((runs, last))
    ctm = spec.model.alarms(spec.model.log_bets(p), spec.procedure)
    rival = bet.alarms(bet.log_bets(p, uniform=True), spec.procedure)
    pairs = [*((ctm, c) for c in targets), *((rival, c) for c in levels)]
    return [int(alarms.counts(threshold, first).sum()) for alarms, threshold in pairs]
