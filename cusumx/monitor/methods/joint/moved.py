"""Where a change in rows began, and which columns moved."""

import math
from collections.abc import Iterator
from statistics import NormalDist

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


def moved(before: Floats, after: Floats, roles: Ints, names: dict[float, str]) -> list[Moved]:
    """The columns that differ by more than chance, plainest first. `names` are of categories."""
    needed, found = -NormalDist().inv_cdf(_LEVEL / 2 / max(1, int(np.count_nonzero(roles)))), []
    for column in np.flatnonzero(roles).tolist():
        measures = _measures(before[:, column], after[:, column], roles[column], names)
        # The level is the plainer news, so any other measure has to beat it well.
        strength, *what = max(
            measures, key=lambda m: m[0] + 2 * (m[1] == "median" and m[0] > needed)
        )
        if strength > needed:
            found.append((strength, Moved(column, *what)))  # type: ignore[arg-type]
    return [each for _, each in sorted(found, key=lambda pair: -pair[0])]


def _measures(
    before: Floats, after: Floats, role: int, names: dict[float, str]
) -> Iterator[tuple[float, str, float, float]]:
    """For each measure: standard errors between the two sides, its name, and its two values."""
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
        scores, n, k = rank_scores(np.append(before, after)), len(before), len(after)
        medians, error = (median(before), median(after)), math.sqrt(1 / n + 1 / k)
        # Ranks stop at the edge of the earlier values, so add how far beyond it the later ones lie.
        low, high = (min(max(float(end), -HUGE), HUGE) for end in (before.min(), before.max()))
        beyond = max(medians[1] - high, low - medians[1], 0) / (high - low + 1 / HUGE)
        (mean, variance), (new_mean, new_variance) = _moments(scores[:n]), _moments(scores[n:])
        shift = abs(new_mean - mean) / (math.sqrt(_moments(scores)[1]) + 1e-9)
        yield (shift + min(math.log1p(3 * min(beyond, 9)), 3)) / error, "median", *medians
        ratio = (new_variance + 0.05) / (variance + 0.05)
        tied = len(set(before[:100].tolist())) < 5
        strength = 0.0 if tied else math.sqrt((k - 1) * (ratio - 1 - math.log(ratio)))
        spreads = mean_distance(before, medians[0]), mean_distance(after, medians[1])
        yield strength, "spread", *spreads


def _moments(scores: Floats) -> tuple[float, float]:
    """The mean and the variance, in a fraction of NumPy's own time."""
    mean = float(scores.sum()) / len(scores)
    return mean, max(0.0, float(scores @ scores) / len(scores) - mean * mean)


def _shares(name: str, before: Mask, after: Mask) -> tuple[float, str, float, float]:
    """By the likelihood ratio, which holds for small counts."""

    def fit(count: float, n: int) -> float:
        return sum(part * math.log(part / n) for part in (count, n - count) if part)

    a = int(np.count_nonzero(before))
    b = int(np.count_nonzero(after))
    n = len(before)
    k = len(after)
    return math.sqrt(max(0, 2 * (fit(a, n) + fit(b, k) - fit(a + b, n + k)))), name, a / n, b / k
