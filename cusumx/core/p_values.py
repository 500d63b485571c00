"""Smoothed conformal p-values of streams that are known in full."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.core.fork import NO_FORK, Fork
from cusumx.core.jit import inlined, kernel
from cusumx.core.rank_tree import key_of
from cusumx.errors import InputError

_Counts = NDArray[np.int32]

_SORTED_AT_ONCE = 1 << 17  # scores, so that they and their order stay in the cache


def conformal_p_values(scores: ArrayLike, tau: ArrayLike) -> Floats:
    """Compute the smoothed conformal p-value of each score in a stream.

    A p-value says how extreme a score is among the scores so far. If the scores are IID and the
    `tau` are independent and uniform, then the p-values are independent and uniform on [0, 1],
    whatever the distribution of the scores.

    Parameters
    ----------
    scores : array_like
        Nonconformity scores, in which a larger score means a stranger observation. Time runs along
        the last axis, and any other axes hold separate streams.
    tau : array_like
        Numbers in [0, 1] that break ties. They are broadcast to the shape of `scores`.

    Returns
    -------
    ndarray
        The p-values, in the shape of `scores`.

    Raises
    ------
    InputError
        If a score is NaN, or if `tau` lies outside [0, 1] or cannot be broadcast.

    Notes
    -----
    With ``s`` for the scores, and with steps counted from 1, the p-value at step ``n`` is

        p[n] = (#{i <= n: s[i] > s[n]} + tau[n] * #{i <= n: s[i] == s[n]}) / n

    Only scores that are exactly equal count as ties. A stream of n scores takes O(n log n) time.

    Examples
    --------
    >>> import cusumx
    >>> cusumx.conformal_p_values([3, 1, 3, 7], tau=[0.5, 0.5, 0.75, 1.0])
    array([0.5 , 0.75, 0.5 , 0.25])
    """
    scores, tau = np.asarray(scores, dtype=float), np.asarray(tau, dtype=float)
    if scores.ndim == 0:
        raise InputError("scores must be a sequence, not one number")
    try:
        spread_tau = np.broadcast_to(tau, scores.shape)
    except ValueError:
        raise InputError(f"tau has shape {tau.shape}, but scores {scores.shape}") from None
    if scores.size == 0:
        return np.empty(scores.shape)
    if np.isnan(scores.min()):
        raise InputError("scores hold NaN, which has no rank; drop the missing values first")
    if not (tau.min() >= 0 and tau.max() <= 1):
        raise InputError("tau must lie between 0 and 1")
    n = scores.shape[-1]
    return p_values(scores.reshape(-1, n), spread_tau.reshape(-1, n)).reshape(scores.shape)


def p_values(scores: Floats, tau: Floats, fork: Fork = NO_FORK) -> Floats:
    """Smoothed conformal p-values of trusted input, with one stream a row, or with a `fork` two."""
    rows, n = scores.shape
    out = np.array(tau, order="C")
    words, leaves = n // 64 + 1, 32
    while leaves < words:
        leaves *= 32
    # The last three have room for a second copy, which keeps them as they were at a fork.
    ties, taken = np.empty((2, n), np.int32), np.empty((2, words), np.int64)
    scratch = np.empty(n, np.int32), ties, taken, np.empty((2, leaves // 16, 32), np.int32)
    height = max(1, _SORTED_AT_ONCE // n)
    for top in range(0, rows, height):
        part = np.require(scores[top : top + height], requirements=["C", "W"])
        _rank(part, _order(part), out[top : top + height], fork.shared, fork.length, *scratch)
    return out


def _order(scores: Floats) -> Ints:
    """The order of the scores along each row, as ``argsort`` gives it.

    Sorting plain integers is several times as quick, so each score's last bits give way to its
    place. If that leaves any out of order, ``argsort`` does the work after all.
    """
    keys, mask = np.empty(scores.shape, np.int64), (1 << scores.shape[1].bit_length()) - 1
    if mask < 1 << 13:
        _pack(scores, mask, keys)
        keys.sort(axis=1)
        if _unpack(scores, mask, keys):
            return keys
    return scores.argsort(axis=1)


@kernel(per="scores", microseconds=2)
def _pack(scores: Floats, mask: int, keys: Ints) -> None:
    for row in range(len(scores)):
        for i in range(scores.shape[1]):
            keys[row, i] = key_of(scores[row, i]) & ~mask | i


@kernel(per="scores", microseconds=1)
def _unpack(scores: Floats, mask: int, keys: Ints) -> bool:
    in_order = True
    for row in range(len(scores)):
        previous = -np.inf
        for slot in range(scores.shape[1]):
            keys[row, slot] &= mask
            score = scores[row, np.uint64(keys[row, slot])]
            in_order, previous = in_order & (score >= previous), score
    return in_order


@inlined
def smoothed(greater: int, equal: int, n: int, tau: float) -> float:
    """The p-value of the n-th score, which counts itself among the `equal`."""
    return (greater + tau * equal) / n


@kernel(per="scores", microseconds=60)
def _rank(
    scores: Floats,
    order: Ints,
    out: Floats,
    shared: int,
    length: int,
    first: _Counts,
    both_ties: _Counts,
    both_taken: Ints,
    both_trees: _Counts,
) -> None:
    """Turn `out` from tau into p-values.

    Sorting gives each score a slot. Scores then take their slots in order of time, and the rank
    of each is the count of slots taken below it: a bit count within its 64-slot word of `taken`,
    plus one entry a level of a `tree` over the words. A node holds running totals over its 32
    children, and is updated whole by a few vector instructions.

    At a fork, the counts after the `shared` steps are saved, and are put back at step `length`.
    """
    ties, taken, tree = both_ties[0], both_taken[0], both_trees[0]
    n, leaves = scores.shape[1], tree.size // 2
    for row in range(len(scores)):
        group, previous = 0, np.nan
        for slot in range(n):
            i = np.uint64(order[row, slot])
            group = group if scores[row, i] == previous else slot
            first[i], previous = group, scores[row, i]
        ties[:] = 0
        taken[:] = 0
        tree[:] = 0
        count = 0  # of the scores in the stream so far
        for t in range(n):
            if t == shared:
                _copy_counts(both_ties, both_taken, both_trees, 0, 1)
            if t == length:
                _copy_counts(both_ties, both_taken, both_trees, 1, 0)
                count = shared
            count += 1
            group = first[t]
            equal = ties[np.uint64(group)] + 1
            ties[np.uint64(group)] = equal
            below = _bit_count(taken[np.uint64(group >> 6)] & ~(np.int64(-1) << (group & 63)))
            slot = group + equal - 1
            taken[np.uint64(slot >> 6)] |= np.int64(1) << (slot & 63)
            asked, added = leaves + (group >> 6), leaves + (slot >> 6)
            while asked > 1:
                below += tree[np.uint64(asked >> 5), np.uint64(asked & 31)]
                totals, child = tree[np.uint64(added >> 5)], np.int32(added & 31)
                for j in range(len(totals)):
                    totals[j] += np.int32(j) > child
                asked, added = asked >> 5, added >> 5
            out[row, t] = smoothed(count - below - equal, equal, count, out[row, t])


@inlined
def _copy_counts(ties: _Counts, taken: Ints, trees: _Counts, source: int, target: int) -> None:
    for i in range(ties.shape[1]):
        ties[target, i] = ties[source, i]
    for i in range(taken.shape[1]):
        taken[target, i] = taken[source, i]
    for i in range(trees.shape[1]):
        for j in range(trees.shape[2]):
            trees[target, i, j] = trees[source, i, j]


@inlined
def _bit_count(word: int) -> int:
    count = 0
    while word:  # the compiler knows this loop, and emits one instruction
        word &= word - 1
        count += 1
    return count
