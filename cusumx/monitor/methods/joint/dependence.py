"""Dependence between neighbouring rows, which the exact guarantee does not survive."""

import math

import numpy as np

from cusumx.core.arrays import Floats


def evident_correlation(stretches: list[Floats]) -> float:
    """The correlation of neighbouring rows within the `stretches` if it is evident, or else 0.

    A row has its inputs, and then those whitened.

    It may show plainly in one column, or a little in all of them.
    """
    # In short blocks, a change that was misplaced cannot pass for dependence.
    blocks = (block for part in stretches for block in np.array_split(part, 1 + len(part) // 24))
    parts = [block - block.mean(axis=0) for block in blocks if len(block) > 2]
    if (n := sum(map(len, parts))) < 8:
        return 0.0
    # Centring makes even IID neighbours slightly opposed, which the last term undoes.
    products = np.vstack([z[1:] * z[:-1] + (z**2).mean(axis=0) / (len(z) - 1) for z in parts])
    squares, width = (np.vstack(parts) ** 2).sum(axis=0) + 1e-9, products.shape[1] // 2
    for pairs, total, tests in (
        (products[:, :width], squares[:width], width),
        (products[:, width:].sum(axis=1, keepdims=True), squares[width:].sum(keepdims=True), 1),
    ):
        # The pairs' own scatter keeps two rare events in a row from passing for dependence.
        error = np.maximum(pairs.std(axis=0) * math.sqrt(n), total / math.sqrt(n * width / tests))
        best = int((pairs.sum(axis=0) / error).argmax())
        found = float(pairs[:, best].sum())
        if found > max(math.sqrt(13 + 2 * math.log(tests)) * error[best], 0.05 * total[best]):
            return min(found / float(total[best]), 1.0)
    return 0.0
