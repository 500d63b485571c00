"""The Bayes–Kelly bet: the CAO bet, corrected for a history that is filling with new values.

Let the nth value come after a change, and let the share w of the n be from before it. Let u be its
p-value against Q0 alone. The density of u is the CAO bet f, and its distribution function is the
ROC curve R. The conformal p-value is then about w·u + (1 − w)·R(u). By a change of variable its
density, which is the best bet, is f(u)/(w + (1 − w)·f(u)). With w = 1 that is the CAO bet.

The time of the change is summed over, as Shiryaev–Roberts does. Each step's bet is the mean of the
starts' bets, weighted by their capital, with a capital of 1 for the newest. That procedure's
statistic on these bets is therefore the sum of all the starts' martingales.
"""

import copy
import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel
from cusumx.errors import InputError
from cusumx.models.soft_model import SoftModel

PER_SIZE = 2  # groups of starts that are kept of each size; one more, and the two oldest merge

_TINY = 1e-280


class Roc(NamedTuple):
    """A ROC curve in straight pieces: the right end of each, and its slope."""

    under_q0: Floats
    under_q1: Floats
    slopes: Floats


class Starts(NamedTuple):
    """Room for the groups of starts, oldest first."""

    earlier: Floats  # values before the change, averaged over the group by capital
    capital: Floats
    sizes: Ints


@dataclass(frozen=True)
class BayesKelly(Bet):
    """The bet for a change after `change` values, or with 0 for one at an unknown time."""

    name, label = "bayes-kelly", "Bayes–Kelly"
    change: int = parameter(0, None, 0, 10**7)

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

    def log_bets(self, p: Floats, uniform: bool = False, per_size: int = PER_SIZE) -> Floats:
        out = np.array(p, float, order="C")
        room = min(out.shape[1], per_size * (out.shape[1].bit_length() + 1)) + 1
        starts = Starts(
            earlier=np.empty(room),
            capital=np.empty(room),
            sizes=np.empty(room, np.int64),
        )
        _play(out, vars(self)["roc"], self.change, per_size, starts)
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


@kernel(per="p", microseconds=100)
def _play(p: Floats, roc: Roc, change: int, per_size: int, starts: Starts) -> None:
    """Turn `p` into log bets."""
    for row in range(len(p)):
        count = 0
        newcomer = 1.0  # a capital of 1, on the scale on which the others sum to 1
        for t in range(p.shape[1]):
            if change == 0 or t == change:
                starts.earlier[count] = t
                starts.capital[count] = newcomer
                starts.sizes[count] = 1
                count = _merged(starts, count + 1, per_size)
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
def _merged(starts: Starts, count: int, per_size: int) -> int:
    """Merge the two oldest groups of any size that has too many, and return the new count."""
    newest = count - 1
    while newest >= per_size and starts.sizes[newest - per_size] == starts.sizes[newest]:
        old = newest - per_size
        total = starts.capital[old] + starts.capital[old + 1]
        gap = starts.earlier[old + 1] - starts.earlier[old]
        starts.earlier[old] += gap * (starts.capital[old + 1] / total)
        starts.capital[old] = total
        starts.sizes[old] *= 2
        count -= 1
        for k in range(old + 1, count):
            starts.earlier[k] = starts.earlier[k + 1]
            starts.capital[k] = starts.capital[k + 1]
            starts.sizes[k] = starts.sizes[k + 1]
        newest = old
    return count
