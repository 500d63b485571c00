"""Where a change in rows began, and which columns moved."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.core.medians import median
from cusumx.monitor.alarm import Moved
from cusumx.monitor.describe.kind import mean_distance
from cusumx.monitor.describe.ranks import rank_scores
from cusumx.monitor.describe.start import HUGE
from cusumx.monitor.methods.joint.roles import CATEGORY, NUMBER

# The chance of naming any column that did not move. The rows were chosen for being unusual, so
# the true chance is some times this.
_LEVEL = 0.02


def likeliest_start(features: Floats, usual: Floats, blocks: Ints) -> int:
    """The place among the latest `features` from which they differ most from the `usual`."""
    z = ((features - usual.mean(axis=0)) / (usual.std(axis=0) + 0.05))[::-1].clip(-6, 6)
    counts = np.arange(1, len(z) + 1)[:, None]
    squares = z.cumsum(axis=0) ** 2 / (counts * (1 + counts / len(usual)))
    merit = squares.max(axis=1) - 2 * math.log(z.shape[1])
    for block in np.split(squares, blocks[1:-1], axis=1)[1:]:
        if width := block.shape[1]:
            mean = block.mean(axis=1).clip(1)
            merit = np.maximum(merit, width * (mean - 1 - np.log(mean)))
    return len(z) - 1 - int(merit.argmax())


class _Measure(NamedTuple):
    """A measure of one column, on both sides of a change."""

    strength: float  # the standard errors between the two sides
    name: str
    before: float
    after: float


def moved(before: Floats, after: Floats, roles: Ints, names: dict[float, str]) -> list[Moved]:
    """The columns that differ by more than chance, plainest first. `names` are of categories."""
    needed = -NormalDist().inv_cdf(_LEVEL / 2 / max(1, int(np.count_nonzero(roles))))

    def merit(measure: _Measure) -> float:
        # The level is the plainer news, so any other measure has to beat it well.
        is_plain_level = measure.name == "median" and measure.strength > needed
        return measure.strength + 2 if is_plain_level else measure.strength

    best = {
        column: max(_measures(before[:, column], after[:, column], roles[column], names), key=merit)
        for column in np.flatnonzero(roles).tolist()
    }
    return [
        Moved(column, best[column].name, best[column].before, best[column].after)
        for column in sorted(best, key=lambda column: -best[column].strength)
        if best[column].strength > needed
    ]


def _measures(
    before: Floats, after: Floats, role: int, names: dict[float, str]
) -> Iterator[_Measure]:
    """Every measure that suits one column's cells."""
    yield _shares("share missing", np.isnan(before), np.isnan(after))
    if role == CATEGORY:
        unseen = ~(np.isin(after, before) | np.isnan(after))
        for code in np.unique(np.append(before, after[unseen][:20]))[:200].tolist():
            if not math.isnan(code):
                name = names.get(code, f"{code:g}" if code < 1e200 else "one category")
                yield _shares(f"share of {name}", before == code, after == code)
        once = np.unique(before, return_counts=True)[1] == 1  # as often is a new one usual
        yield _shares("share of new categories", np.arange(len(before)) < once.sum(), unseen)
    before, after = before[~np.isnan(before)], after[~np.isnan(after)]
    if role == NUMBER and len(before) > 5 and len(after):
        n, k = len(before), len(after)
        scores = rank_scores(np.append(before, after))
        old_median, new_median = median(before), median(after)
        # Ranks stop at the edge of the earlier values, so add how far beyond it the later ones lie.
        low, high = (min(max(float(end), -HUGE), HUGE) for end in (before.min(), before.max()))
        beyond = max(new_median - high, low - new_median, 0) / (high - low + 1 / HUGE)
        mean, variance = _moments(scores[:n])
        new_mean, new_variance = _moments(scores[n:])
        _, whole_variance = _moments(scores)
        shift = abs(new_mean - mean) / (math.sqrt(whole_variance) + 1e-9)
        shift += min(math.log1p(3 * min(beyond, 9)), 3)
        yield _Measure(shift / math.sqrt(1 / n + 1 / k), "median", old_median, new_median)
        ratio = (new_variance + 0.05) / (variance + 0.05)
        tied = len(set(before[:100].tolist())) < 5
        yield _Measure(
            strength=0.0 if tied else math.sqrt((k - 1) * (ratio - 1 - math.log(ratio))),
            name="spread",
            before=mean_distance(before, old_median),
            after=mean_distance(after, new_median),
        )


def _moments(scores: Floats) -> tuple[float, float]:
    """The mean and the variance, in a fraction of NumPy's own time."""
    mean = float(scores.sum()) / len(scores)
    return mean, max(0.0, float(scores @ scores) / len(scores) - mean * mean)


def _shares(name: str, before: Mask, after: Mask) -> _Measure:
    """Compare two shares by their likelihood ratio, which holds for small counts."""

    def fit(count: float, n: int) -> float:
        return sum(part * math.log(part / n) for part in (count, n - count) if part)

    a = int(np.count_nonzero(before))
    b = int(np.count_nonzero(after))
    n = len(before)
    k = len(after)
    deviance = 2 * (fit(a, n) + fit(b, k) - fit(a + b, n + k))
    return _Measure(math.sqrt(max(0, deviance)), name, a / n, b / k)
