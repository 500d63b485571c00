"""A tail model of one contrast's block maxima: how large it usually gets on this series.

The contrast's values are cut into blocks as long as its width, and the largest of each block is
kept. A new value is judged among those maxima, as a conformal p-value would be, and beyond the
greatest of them by an exponential tail. docs/tuning.md shows what each constant buys.
"""

import math

from cusumx.core.arrays import Struct
from cusumx.core.jit import inlined
from cusumx.detection.stateful import state_type

TOP = 12  # maxima that the tail is fitted to
WAIT = 6  # blocks before anything is judged
MEMORY = 20_000  # values; a model covers between one and two times this many
PRIOR_TAIL = 0.3  # the tail's scale before any data, as a share of where the tail begins

NOTHING = -1.0

# There are two generations. Both learn, the elder judges, and in time the younger replaces it.
TAIL = state_type(
    elder=("f8", TOP + 1),  # the largest maxima, in descending order
    younger=("f8", TOP + 1),
    elder_blocks="i8",
    younger_blocks="i8",
    current="f8",  # the maximum of the block under way, or NOTHING
    pending="f8",  # that of the last block, which may be the start of a change
)


@inlined
def judge(tail: Struct, size: float, chance: float) -> tuple[float, float]:
    """The size that a block exceeds with this `chance`, and the chance that it exceeds `size`.

    A size that does not reach the tail gets an infinite limit, which saves working it out.
    """
    blocks = tail.elder_blocks
    k = min(TOP, max(blocks * 5 // 6, 3))
    base = tail.elder[k]
    if blocks < WAIT or size <= base:
        return math.inf, 1.0
    excess, prior = 0.0, k * PRIOR_TAIL * base
    for j in range(k):
        excess += tail.elder[j] - base
    excess, share = (max(excess, prior) + prior) / 2, k / (blocks + 1)
    limit = base + excess * ((share / chance) ** (1 / (k - 1)) - 1)
    return limit, share * (1 + (size - base) / excess) ** (1.0 - k)


@inlined
def end_block(tail: Struct, width: int) -> None:
    """Learn the pending block, and let the current one take its place."""
    if tail.pending != NOTHING:
        for maxima in (tail.elder, tail.younger):
            place = TOP
            if tail.pending > maxima[place]:
                while place and maxima[place - 1] < tail.pending:
                    maxima[place] = maxima[place - 1]
                    place -= 1
                maxima[place] = tail.pending
        tail.elder_blocks += 1
        tail.younger_blocks += 1
        if tail.younger_blocks * width >= MEMORY:
            for j in range(TOP + 1):
                tail.elder[j], tail.younger[j] = tail.younger[j], 0.0
            tail.elder_blocks, tail.younger_blocks = tail.younger_blocks, 0
    tail.pending, tail.current = tail.current, NOTHING
