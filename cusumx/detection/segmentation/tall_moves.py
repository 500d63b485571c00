"""Lasting moves over one to three values that dwarf the jumps around them, as a collapse does."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.segmentation.tuning import SEGMENTATION


def tall_moves(values: Floats) -> list[tuple[int, int]]:
    """The first and the last place of each lasting move that dwarfs the jumps around it.

    The `values` are in units of their typical jump.
    """
    jumps, side = np.diff(values, prepend=values[0]), SEGMENTATION.fewest_beside
    is_tall = np.abs(jumps) > SEGMENTATION.tall_jump
    edges = np.flatnonzero(np.diff(is_tall, prepend=False, append=False))
    moves = []
    for start, end in edges.reshape(-1, 2).tolist():
        if start < side or end + side > len(values) or end - start > SEGMENTATION.shortest:
            continue
        height = values[end - 1] - values[start - 1]
        around = np.abs(np.concatenate([jumps[start - side : start], jumps[end : end + side]]))
        lasting = median(values[end - 1 :][:side]) - median(values[start - side : start])
        is_lone = abs(height) > SEGMENTATION.lone_move * max(1.0, median(around))
        if is_lone and lasting / height > SEGMENTATION.lasting_share:
            moves.append((start, end - 1))
    return moves
