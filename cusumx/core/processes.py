"""From log bets to the paths of martingales, and the conformal e-values. All in natural logs."""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.fork import NO_FORK, Fork
from cusumx.core.jit import inlined, kernel

_EXP_RANGE = 600.0  # exp of a difference this large is still a normal float
_PRODUCT_RANGE = 200.0  # and this one's can multiply 1e200


def log_e_values(log_ratios: Floats, fork: Fork = NO_FORK) -> Floats:
    """The CeP's increments along the last axis: E[n] = L[n] / mean(L[1], ..., L[n])."""
    shifted = np.subtract(log_ratios, log_ratios[..., :1], order="C")
    if max(shifted.max(), -shifted.min()) < _EXP_RANGE:
        means = np.exp(shifted)
        _to_running_means(means.reshape(-1, means.shape[-1]), fork.shared, fork.length)
        shifted -= np.log(means, out=means)
    elif fork != NO_FORK:
        first, second = log_e_values(fork.first(log_ratios)), log_e_values(fork.second(log_ratios))
        return np.concatenate([first, second[..., fork.shared :]], axis=-1)
    else:
        shifted -= np.logaddexp.accumulate(shifted, axis=-1)
        shifted += np.log(np.arange(1, shifted.shape[-1] + 1))
    return shifted


@kernel(per="values", microseconds=0.3)
def _to_running_means(values: Floats, shared: int, length: int) -> None:
    """Replace each value by its stream's mean so far. The last two arguments are a `Fork`'s."""
    for row in range(len(values)):
        total, count, total_at_fork = 0.0, 0, 0.0
        for t in range(values.shape[1]):
            if t == shared:
                total_at_fork = total
            if t == length:
                total, count = total_at_fork, shared
            total += values[row, t]
            count += 1
            values[row, t] = total / count


def log_e_product(log_ratios: Floats) -> Floats:
    """The sum of `log_e_values`, on an axis of length 1. It takes far fewer logs."""
    shifted = log_ratios - log_ratios[..., :1]
    if max(shifted.max(), -shifted.min()) > _PRODUCT_RANGE:
        return log_e_values(log_ratios).sum(axis=-1, keepdims=True)
    out = shifted.sum(axis=-1, keepdims=True) + math.lgamma(shifted.shape[-1] + 1)
    _divide_by_totals(np.exp(shifted, out=shifted).reshape(out.size, -1), out.reshape(-1))
    return out


@kernel(per="ratios", microseconds=0.3)
def _divide_by_totals(ratios: Floats, logs: Floats) -> None:
    """Take from each row's log the logs of its running totals, which are at least 1."""
    for row in range(len(ratios)):
        total, product = 0.0, 1.0
        for t in range(ratios.shape[1]):
            total += ratios[row, t]
            product *= total
            if product > 1e200:
                logs[row], product = logs[row] - math.log(product), 1.0
        logs[row] -= math.log(product)


def log_path(log_bets: Floats) -> Floats:
    """ln S[0], ..., ln S[n] along the last axis, where S[0] = 1."""
    path = np.zeros((*log_bets.shape[:-1], log_bets.shape[-1] + 1))
    np.cumsum(log_bets, axis=-1, out=path[..., 1:])
    return path


def log_average(logs: Floats, weights: Floats) -> Floats:
    """The log of the weighted average, over the first axis, of exp(`logs`)."""
    if len(weights) == 1:
        return logs[0]
    return np.logaddexp.reduce((logs.T + np.log(weights)).T, axis=0)


def pooled(log_bets: Floats, weights: Floats) -> Floats:
    """The log bets of the weighted average of martingales: (bet, stream, time) to one bet."""
    out = np.empty((1, *log_bets.shape[1:]))
    _pool_streams(log_bets, np.log(weights), np.empty(len(weights)), out[0])
    return out


@inlined
def pool(log_shares: Floats, log_bets: Floats) -> float:
    """One step of an average of martingales: its log bet. Updates each part's share of it."""
    top = -np.inf
    for k in range(len(log_shares)):
        log_shares[k] += log_bets[k]
        top = max(top, log_shares[k])
    total = 0.0
    for k in range(len(log_shares)):
        total += math.exp(log_shares[k] - top)
    log_bet = top + math.log(total)
    for k in range(len(log_shares)):
        log_shares[k] -= log_bet
    return log_bet


@kernel(per="log_bets", microseconds=1)
def _pool_streams(log_bets: Floats, log_weights: Floats, log_shares: Floats, out: Floats) -> None:
    for row in range(len(out)):
        for k in range(len(log_shares)):
            log_shares[k] = log_weights[k]
        for t in range(out.shape[1]):
            out[row, t] = pool(log_shares, log_bets[:, row, t])
