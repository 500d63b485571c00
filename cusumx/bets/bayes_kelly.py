"""The Bayes–Kelly bet: the CAO bet, corrected for a history that is filling with new values.

Let the nth value come after a change, and let the share w of the n be from before it. Let u be its
p-value against Q0 alone. The density of u is the CAO bet f, and its distribution function is the
ROC curve R. The conformal p-value is then about w·u + (1 − w)·R(u). By a change of variable its
density, which is the best bet, is f(u)/(w + (1 − w)·f(u)). With w = 1 that is the CAO bet.

The time of the change is summed over, as Shiryaev–Roberts does. Each step's bet is the mean of the
starts' bets, weighted by their capital, with a capital of 1 for the newest. That procedure's
statistic on these bets is therefore the sum of all the starts' martingales.

The full sum would take a time that grows with the square of the stream's length. So neighbouring
starts are merged into groups, each of which bets as its mean start would. The result is still a
martingale, and docs/bets.md says how close it stays to the full sum.
"""

import copy
import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined, kernel
from cusumx.errors import InputError
from cusumx.models.soft_model import SoftModel

GROUPS = 96  # of starts that are kept; one more, and two neighbours merge

_TINY = 1e-280
_UNKNOWN = -1  # the time of the change, as the compiled loop takes it


class Roc(NamedTuple):
    """A ROC curve in straight pieces: the right end of each, and its slope."""

    under_q0: Floats
    under_q1: Floats
    slopes: Floats


class Starts(NamedTuple):
    """Room for the groups of starts, oldest first."""

    earlier: Floats  # values before the change, averaged over the group by capital
    capital: Floats


@dataclass(frozen=True)
class BayesKelly(Bet):
    """The bet for a change after `change` values, or with None for one at an unknown time."""

    name, label = "bayes-kelly", "Bayes–Kelly"
    needs_model = True
    change: int | None = parameter(None, None, 0, 10**7)

    def for_model(self, model: SoftModel) -> Self:
        if model.is_mixture:
            raise InputError("bets: bayes-kelly needs one post, and not a mixture")
        steps = model.pairs[0].steps
        under_q1 = np.minimum(steps.q1.cumsum(), 1)
        under_q1[-1] = 1
        roc = Roc(steps.edges, under_q1, np.exp(steps.log_ratios.clip(-600, 600)))
        twin = copy.copy(self)
        vars(twin)["roc"] = roc
        return twin

    @property
    def identity(self) -> str:
        return f"{self!r} {hashlib.sha256(np.array(vars(self)['roc']).tobytes()).hexdigest()}"

    def log_bets(self, p: Floats, uniform: bool = False, groups: int = GROUPS) -> Floats:
        out = np.array(p, float, order="C")
        starts = Starts(earlier=np.empty(groups + 1), capital=np.empty(groups + 1))
        _play(out, vars(self)["roc"], _UNKNOWN if self.change is None else self.change, starts)
        return out[None]


@inlined
def piece_of(roc: Roc, w: float, p: float, guess: int) -> int:
    """The first piece at whose end w·u + (1 − w)·R(u) reaches `p`, by galloping from a `guess`."""
    last = len(roc.slopes) - 1
    low = high = guess
    reach = 1
    while high < last and _blend(roc, w, high) < p:
        low, high, reach = high + 1, min(high + reach, last), 2 * reach
    while low > 0 and _blend(roc, w, low - 1) >= p:
        low, high, reach = max(low - reach, 0), low - 1, 2 * reach
    while low < high:
        middle = (low + high) // 2
        if _blend(roc, w, middle) < p:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _blend(roc: Roc, w: float, piece: int) -> float:
    return w * roc.under_q0[piece] + (1 - w) * roc.under_q1[piece]


@inlined
def bet_on(roc: Roc, w: float, piece: int) -> float:
    """The bet on a p-value in this `piece`, when the share `w` is from before the change."""
    return roc.slopes[piece] / (w + (1 - w) * roc.slopes[piece])


@kernel(per="p", microseconds=400)
def _play(p: Floats, roc: Roc, change: int, starts: Starts) -> None:
    """Turn `p` into log bets."""
    for row in range(len(p)):
        count = 0
        newcomer = 1.0  # a capital of 1, on the scale on which the others sum to 1
        for t in range(p.shape[1]):
            if change in (_UNKNOWN, t):
                starts.earlier[count] = t
                starts.capital[count] = newcomer
                count += 1
            if count == len(starts.capital):
                _merge(starts, _cheapest_pair(starts))
                count -= 1
            staked = won = 0.0
            piece = 0
            for k in range(count - 1, -1, -1):
                w = starts.earlier[k] / (t + 1)
                piece = piece_of(roc, w, p[row, t], piece)
                staked += starts.capital[k]
                starts.capital[k] *= bet_on(roc, w, piece)
                won += starts.capital[k]
            if count == 0:
                p[row, t] = 0.0
                continue
            won = max(won, _TINY)
            p[row, t] = math.log(won / staked)
            for k in range(count):
                starts.capital[k] = max(starts.capital[k] / won, _TINY)
            newcomer = min(max(newcomer / won, _TINY), 1 / _TINY)


@inlined
def _cheapest_pair(starts: Starts) -> int:
    """The older of the two neighbouring groups whose merging loses least.

    Ward's criterion would be the pair's reduced capital times the square of their distance. The
    capital counts only by its cube root here, since a start that has little now may later have
    nearly all. The cost below is the cube of that product.
    """
    older, least = 0, math.inf
    for k in range(len(starts.capital) - 1):
        share = starts.capital[k + 1] / (starts.capital[k] + starts.capital[k + 1])
        distance = starts.earlier[k + 1] - starts.earlier[k]
        cubed = distance * distance * distance
        cost = starts.capital[k] * share * cubed * cubed
        if cost < least:
            older, least = k, cost
    return older


@inlined
def _merge(starts: Starts, older: int) -> None:
    """Merge the group `older` with the next, and move the newer groups down."""
    total = starts.capital[older] + starts.capital[older + 1]
    distance = starts.earlier[older + 1] - starts.earlier[older]
    starts.earlier[older] += distance * (starts.capital[older + 1] / total)
    starts.capital[older] = total
    for k in range(older + 1, len(starts.capital) - 1):
        starts.earlier[k] = starts.earlier[k + 1]
        starts.capital[k] = starts.capital[k + 1]
