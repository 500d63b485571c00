"""What a series habitually does: the largest sizes that one contrast has reached.

The contrast's values are cut into blocks as long as its width, and the largest of each block is
kept. A new value is judged among those maxima, as a conformal p-value would be, and beyond the
greatest of them by an exponential tail. docs/method.md gives the reason for each constant.
"""

import math

import numpy as np

from cusumx.core.arrays import Struct
from cusumx.core.jit import step

TOP = 12  # maxima that the tail is fitted to
WAIT = 6  # blocks before anything is judged
MEMORY = 20_000  # values; a habit covers between one and two times this many
PRIOR_TAIL = 0.3  # the tail's scale before any data, as a share of where the tail begins

NOTHING = -1.0

# There are two generations. Both learn, the elder judges, and in time the younger replaces it.
HABIT = np.dtype(
    [
        ("elder", "f8", TOP + 1),  # the largest maxima, in descending order
        ("younger", "f8", TOP + 1),
        ("elder_blocks", "i8"),
        ("younger_blocks", "i8"),
        ("current", "f8"),  # the maximum of the block under way, or NOTHING
        ("pending", "f8"),  # that of the last block, which may be the start of a change
    ]
)


@step
def judge(habit: Struct, size: float, chance: float) -> tuple[float, float]:
    """The size that a block exceeds with this `chance`, and the chance that it exceeds `size`.

    A size that does not reach the tail gets an infinite limit, which saves working it out.
    """
    blocks = habit.elder_blocks
    k = min(TOP, max(blocks * 5 // 6, 3))
    base = habit.elder[k]
    if blocks < WAIT or size <= base:
        return math.inf, 1.0
    excess, prior = 0.0, k * PRIOR_TAIL * base
    for j in range(k):
        excess += habit.elder[j] - base
    excess, share = (max(excess, prior) + prior) / 2, k / (blocks + 1)
    limit = base + excess * ((share / chance) ** (1 / (k - 1)) - 1)
    return limit, share * (1 + (size - base) / excess) ** (1.0 - k)


@step
def end_block(habit: Struct, width: int) -> None:
    """Learn the pending block, and let the current one take its place."""
    if habit.pending != NOTHING:
        for maxima in (habit.elder, habit.younger):
            place = TOP
            if habit.pending > maxima[place]:
                while place and maxima[place - 1] < habit.pending:
                    maxima[place] = maxima[place - 1]
                    place -= 1
                maxima[place] = habit.pending
        habit.elder_blocks += 1
        habit.younger_blocks += 1
        if habit.younger_blocks * width >= MEMORY:
            for j in range(TOP + 1):
                habit.elder[j], habit.younger[j] = habit.younger[j], 0.0
            habit.elder_blocks, habit.younger_blocks = habit.younger_blocks, 0
    habit.pending, habit.current = habit.current, NOTHING
