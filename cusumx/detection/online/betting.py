"""From a rank to the test statistic: the smoothed p-value, the bets on it, and the threshold.

The univariate and the multivariate conformal methods share this. `core/bank.py` has the recursions.
"""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs, new_struct
from cusumx.core.bank import STATE_ROWS, WEIGHTS, place_bets, restart
from cusumx.core.jit import exp, inlined
from cusumx.core.p_values import smoothed
from cusumx.core.procedures import reaches
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import key_from, uniform
from cusumx.detection import stateful
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, Unsaved, require, state_type

# Two more rows of the bank's state: each bet's own CUSUM statistic, and where its run began.
# The run of the winning bet tells how far back to look for the change.
RUNS, STARTS = STATE_ROWS, STATE_ROWS + 1

# The statistic forgets bets that are older than this, so a longer wait need not be made up for.
_MOST_POSTPONED = 1 << 16

STATE = state_type(
    ranked="i8",  # observations ever
    key="i8",  # of the tie-breakers; it begins as the seed's, and the data stir it
    postponed="i8",  # bets that wait for an observation that differs from the others
    statistic=Unsaved("f8"),
    winner=Unsaved("i8"),  # the bet that led at the last alarm
    # These follow from the model.
    threshold=Unsaved("f8"),
    bets=Unsaved("i8"),
    sr=Unsaved("?"),
    pooled=Unsaved("?"),
)


class BettingArrays(NamedTuple):
    """What compiled code needs in order to bet."""

    edges: Floats  # these three are the bank's
    guide: Ints
    table: Floats
    accounts: Floats  # the bank's running state, with the rows `RUNS` and `STARTS`
    states: Structs  # one `STATE`


class Betting(Stateful):
    """The bets of one stream, and the statistic that combines them."""

    state: Struct = stateful.struct()
    accounts: Floats = stateful.array("bets", first_row=WEIGHTS + 1)

    def __init__(self, model: CalibratedModel, seed: int) -> None:
        self._bank = model.bank
        self.accounts = model.bank.new_state(extra_rows=2)
        self.state = new_struct(STATE)
        self.state["key"] = key_from(seed)
        self.state["threshold"] = model.threshold
        self.state["bets"] = len(model.bank.weights)
        self.state["sr"] = model.bank.sr
        self.state["pooled"] = model.bank.pooled

    @property
    def ranked(self) -> int:
        """How many observations have ever been ranked."""
        return int(self.state["ranked"])

    @property
    def run_start(self) -> int:
        """The index at which the bet that raised the last alarm began to win."""
        return int(self.accounts[STARTS, self.state["winner"]])

    def arrays(self) -> BettingArrays:
        """What the compiled code works on."""
        bank = self._bank
        return BettingArrays(bank.edges, bank.guide, bank.table, self.accounts, self.state.base)

    def forget(self) -> None:
        """Begin the bets afresh, as an alarm does."""
        self.accounts = self._bank.new_state(extra_rows=2)
        self.state["postponed"] = 0

    def after_restoring(self) -> None:
        require(
            0 <= self.state.ranked < COUNT_LIMIT,
            0 <= self.state.postponed <= min(self.state.ranked, _MOST_POSTPONED),
            (np.abs(self.accounts[STARTS]) < COUNT_LIMIT).all(),
        )


@inlined
def postpone(state: Struct) -> None:
    """Put off the bet on an observation that equals all the others since the last alarm.

    Its p-value is its tie-breaker alone. Until something differs, all streams at one seed are
    alike, so they would share those tie-breakers, and with them their false alarms. `bet` makes
    up for the wait, with a key that the length of the wait has stirred.
    """
    state.ranked += 1
    state.postponed = min(state.postponed + 1, _MOST_POSTPONED)


@inlined
def bet(betting: BettingArrays, greater: int, equal: int, count: int, index: int) -> bool:
    """Bet on the observation at `index`, and return whether the statistic reaches the threshold.

    Of the `count` scores that it is ranked among, so many are `greater` and so many `equal`.
    Any postponed bets are placed first.
    """
    state = betting.states[0]
    for age in range(state.postponed, -1, -1):
        tau = uniform(state.key, state.ranked - age)
        p = tau if age else smoothed(greater, equal, count, tau)
        row = betting.table[cell_of(betting.edges, betting.guide, p)]
        _follow_runs(betting.accounts, row, index - age, state.pooled)
        state.statistic = place_bets(betting.accounts, row, state.sr, state.pooled)
    state.postponed = 0
    state.ranked += 1
    return reaches(state.statistic, state.threshold)


@inlined
def settle(betting: BettingArrays) -> None:
    """After an alarm, note which bet led, and begin them all afresh."""
    accounts = betting.accounts
    best = -1.0
    for k in range(accounts.shape[1]):
        lead = accounts[WEIGHTS, k] * accounts[RUNS, k]
        if lead > best:
            best = lead
            betting.states[0].winner = k
        accounts[RUNS, k] = 0.0
    restart(accounts)


@inlined
def _follow_runs(accounts: Floats, row: Floats, index: int, in_logs: bool) -> None:
    """Advance each bet's own CUSUM statistic by one `row` of the bank's table."""
    runs, starts = accounts[RUNS], accounts[STARTS]
    for k in range(len(row)):
        starts[k] = starts[k] if runs[k] > 1.0 else float(index)
    if in_logs:
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * exp(row[k])
    else:
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * row[k]
