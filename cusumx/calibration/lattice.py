"""Mean run length of one bet on discrete data, from the values that its statistic can take.

A grid would blur the jumps of the run length as the threshold passes each such value. Here the
law of the statistic is carried forward step by step, and values merge only when they fall into
the same narrow bin. For CUSUM on Bernoulli or Poisson data they never do, so the result is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import kernel
from cusumx.core.procedures import grow, reaches
from cusumx.core.steps import StepFunction

FINENESS = (13, 10, 7)  # there are 2 to this power bins from any value to its double

_ONE = 0x3FF0000000000000  # the bits of 1.0


def run_length(
    steps: StepFunction,
    threshold: float,
    sr: bool,
    changed: bool,
    fineness: int,
    work: float = math.inf,
) -> float:
    """The mean time to the first alarm, or NaN if it takes more than `work` moves to find."""
    matters = np.maximum(steps.q0, steps.q1) > 1e-14
    bets = np.exp(np.minimum(steps.log_ratios[matters], 700))
    chances = (steps.q1 if changed else steps.q0)[matters]
    bins = int(math.log2(1 + threshold) + 1) << fineness
    room = _Room(
        stakes=np.zeros(bins),
        masses=np.zeros(bins),
        bin_mass=np.zeros(bins),
        bin_moment=np.zeros(bins),
        used=np.zeros(bins + 1, np.int64),
    )
    return _follow(bets, chances, float(threshold), sr, 52 - fineness, float(work), room)


class _Room(NamedTuple):
    """The law of the stake at one step, and the bins in which that of the next is gathered."""

    stakes: Floats
    masses: Floats
    bin_mass: Floats
    bin_moment: Floats
    used: Ints  # the bins that have any mass


@kernel()
def _follow(
    bets: Floats, chances: Floats, threshold: float, sr: bool, shift: int, work: float, room: _Room
) -> float:
    """Follow the stake, what the next bet multiplies. Its leading bits are its bin."""
    stakes, masses, bin_mass, bin_moment, used = room
    count, stakes[0], masses[0] = 1, 1.0, 1.0
    length = alarmed = old_length = old_alarmed = old_estimate = 0.0
    alive, time = 1.0, 0
    while True:
        length += alive
        time += 1
        work -= count * len(bets)
        if work < 0:
            return math.nan
        filled = 0
        for j in range(len(bets)):
            for i in range(count):
                statistic, mass = stakes[i] * bets[j], masses[i] * chances[j]
                stake = grow(statistic, 1.0, sr)
                if reaches(statistic, threshold):
                    alarmed += mass
                elif mass > 1e-250 and (sr or stake > 1 + 1e-12):  # else CUSUM's cycle has ended
                    slot = np.uint64((np.float64(stake).view(np.int64) - _ONE) >> shift)
                    used[filled] = slot
                    filled += bin_mass[slot] == 0
                    bin_mass[slot] += mass
                    bin_moment[slot] += mass * stake
        count, alive = filled, 0.0
        for i in range(count):
            slot = np.uint64(used[i])
            masses[i], stakes[i] = bin_mass[slot], bin_moment[slot] / bin_mass[slot]
            bin_mass[slot] = bin_moment[slot] = 0.0
            alive += masses[i]
        if alive <= 1e-10 * alarmed:
            return length / alarmed
        if sr and time >= 16 and time & (time - 1) == 0:
            # Shiryaev–Roberts has no cycles, but its alarm rate settles: the rest is geometric.
            estimate = length + alive * (length - old_length) / (alarmed - old_alarmed)
            if abs(estimate - old_estimate) < 2e-3 * old_estimate < math.inf:
                return estimate
            old_length, old_alarmed, old_estimate = length, alarmed, estimate
