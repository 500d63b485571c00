"""A tail model of one contrast's block maxima: how large the contrast usually gets on this series.

The contrast's values are cut into blocks as long as its width, and the largest of each block is
kept. Of n such maxima, let the k greatest exceed the next one, u, by a total of E. Their excesses
are taken to be exponential with an unknown scale. Averaging over that scale, a new block exceeds x
with the chance k / (n + 1) × (1 + (x − u) / E)^(1 − k). E is shrunk towards a prior.
"""

import math

from cusumx.core.arrays import Struct, Structs
from cusumx.core.jit import inlined
from cusumx.detection.stateful import state_type
from cusumx.detection.univariate.tuning import MULTISCALE

NOTHING = -1.0  # in place of a block's maximum, which is never negative

# There are two generations. Both learn, the elder judges, and in time the younger replaces it.
TAIL = state_type(
    elder=("f8", MULTISCALE.top_maxima + 1),  # the largest maxima, in descending order
    younger=("f8", MULTISCALE.top_maxima + 1),
    elder_blocks="i8",
    younger_blocks="i8",
    promote_at="i8",  # the younger's blocks at which it replaces the elder early, or 0
    current="f8",  # the maximum of the block under way, or NOTHING
    pending="f8",  # that of the last block, which may be the start of a change
)


@inlined
def judge(tail: Struct, size: float, chance: float) -> tuple[float, float]:
    """The size that a block exceeds with this `chance`, and the chance that it exceeds `size`.

    A size that does not reach the tail gets an infinite limit, which saves working it out.
    """
    blocks = tail.elder_blocks
    # Among few blocks, the smallest sixth is left below the tail. The formula needs k above 2.
    k = min(MULTISCALE.top_maxima, max(blocks * 5 // 6, 3))
    base = tail.elder[k]
    if blocks < MULTISCALE.fewest_blocks or size <= base:
        return math.inf, 1.0
    excess, prior = 0.0, k * MULTISCALE.prior_tail * base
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
            place = MULTISCALE.top_maxima
            if tail.pending > maxima[place]:
                while place and maxima[place - 1] < tail.pending:
                    maxima[place] = maxima[place - 1]
                    place -= 1
                maxima[place] = tail.pending
        tail.elder_blocks += 1
        tail.younger_blocks += 1
        is_due = 0 < tail.promote_at <= tail.younger_blocks
        if is_due or tail.younger_blocks * width >= MULTISCALE.memory:
            for j in range(MULTISCALE.top_maxima + 1):
                tail.elder[j], tail.younger[j] = tail.younger[j], 0.0
            tail.elder_blocks, tail.younger_blocks, tail.promote_at = tail.younger_blocks, 0, 0
    tail.pending, tail.current = tail.current, NOTHING


def relearn(tails: Structs, blocks: int) -> None:
    """Begin the younger generations anew. The elder ones judge for so many more `blocks`."""
    tails["younger"], tails["younger_blocks"], tails["promote_at"] = 0.0, 0, blocks
