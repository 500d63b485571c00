"""Two-sample tests of each column, between the rows before a change and those after it.

Location is tested on the normal scores of the ranks, as in van der Waerden's test, and scale by the
ratio of those scores' variances. Shares of categories and of missing cells get the G test. Each
result is given as a number of standard errors, so that they can be compared.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.detection.multivariate.gradual_start import normal_scores_of
from cusumx.detection.multivariate.roles import CATEGORY, NUMBER
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.ranges import median_beyond_range

MISSING_SHARE, NEW_SHARE = "share missing", "share of new categories"  # the names of two measures


class Evidence(NamedTuple):
    """How plainly one measure of a column differs."""

    strength: float  # the standard errors between the two sides
    measure: str
    code: float = math.nan  # of a category


class _Ranked(NamedTuple):
    """For each of some columns, the standard errors by which its level and its spread differ."""

    scores: Floats  # of its cells: 0 for a missing one, and for all if most later ones are
    level: Floats  # above 0 for a rise
    spread: Floats


def evidence_in(cells: Floats, n: int, roles: Ints) -> dict[int, list[Evidence]]:
    """The evidence for each watched column, a row of `cells` whose first `n` are earlier."""
    evidence: dict[int, list[Evidence]] = {c: [] for c in np.flatnonzero(roles).tolist()}
    for column in np.flatnonzero((roles > 0) & np.isnan(cells).any(axis=1)).tolist():
        strength = _share_strength(np.isnan(cells[column]), n)
        evidence[column].append(Evidence(strength, MISSING_SHARE))
    for column in np.flatnonzero(roles == CATEGORY).tolist():
        evidence[column] += _of_categories(cells[column], n)
    numbers = np.flatnonzero(roles == NUMBER)
    for column, own in zip(numbers.tolist(), _of_numbers(cells[numbers], n), strict=True):
        evidence[column] += own

    return evidence


def _of_categories(cells: Floats, n: int) -> Iterator[Evidence]:
    """The evidence for the categories whose shares differ most. The first `n` cells are earlier."""
    codes, places = np.unique(cells, return_inverse=True)
    earlier = np.bincount(places[:n], minlength=len(codes))
    later = np.bincount(places[n:], minlength=len(codes))
    k = len(cells) - n
    gaps = np.where(np.isnan(codes), -1, np.abs(later / k - earlier / n) / np.sqrt(earlier + later))
    # With many categories, one of them stands out by chance.
    penalty = 2 * math.log(
        max(1, min(len(codes), JOINT.most_rival_categories) / JOINT.free_categories)
    )
    for place in np.argsort(-gaps, kind="stable")[: JOINT.categories_tested]:
        if gaps[place] >= 0:
            deviance = _deviance(int(earlier[place]), n, int(later[place]), k)
            yield Evidence(math.sqrt(max(0, deviance - penalty)), "share", float(codes[place]))
    once, new = once_and_new(cells, n)
    if new / k > once / n:
        yield Evidence(math.sqrt(_deviance(once, n, new, k)), NEW_SHARE)


def once_and_new(cells: Floats, n: int) -> tuple[int, int]:
    """How many earlier cells are alone of their kind, and how many later ones are of a new kind.

    With no change the two are about the same share, as Good and Turing showed.
    """
    codes, counts = np.unique(cells[:n], return_counts=True)
    is_new = ~(np.isin(cells[n:], codes) | np.isnan(cells[n:]))
    return int(((counts == 1) & ~np.isnan(codes)).sum()), int(is_new.sum())


def _of_numbers(cells: Floats, n: int) -> list[list[Evidence]]:
    """The evidence for each of some columns of numbers, each of which is a row of `cells`."""
    ranked = _ranked(cells, n)
    levels = np.abs(ranked.level)
    found = []
    for place, own in enumerate(cells):
        spread = ranked.spread[place] - JOINT.shape_errors
        shares = []
        if len(set(own[: min(n, JOINT.coded_sample)].tolist())) <= JOINT.most_coded_values:
            # The numbers may be codes, whose shares can change while their level stays.
            shares = [
                e._replace(strength=e.strength - JOINT.shape_errors) for e in _of_categories(own, n)
            ]
            # Rare values are far from normal, so only their exact shares can confirm a move.
            level, least = levels[place], JOINT.coded_errors
            tied = _tied_strength(own, n) if max(level, spread) > least else 0.0
            levels[place] = min(level, tied) if level > least else 0
            spread = min(spread, tied - JOINT.shape_errors) if spread > least else 0
        found.append([Evidence(levels[place], "level"), Evidence(spread, "spread"), *shares])
    if levels.max(initial=0) < JOINT.plain_errors and (culprit := _culprit(ranked, n)):
        place, strength = culprit
        found[place].append(Evidence(strength, "level"))
    return found


def _ranked(cells: Floats, n: int) -> _Ranked:
    """Compare the normal scores of the ranks on the two sides, in each row of `cells`."""
    is_present = ~np.isnan(cells)
    scores = np.zeros(cells.shape)
    for place, own in enumerate(cells):
        scores[place] = normal_scores_of(own)
    earlier, later = is_present[:, :n].sum(axis=1), is_present[:, n:].sum(axis=1)
    is_enough = (earlier > JOINT.fewest_earlier_cells) & (later > 0)
    earlier, later = earlier.clip(1), later.clip(1)
    worth = earlier * later / (earlier + later)  # in rows, of a difference between the two sides
    means = scores[:, :n].sum(axis=1) / earlier, scores[:, n:].sum(axis=1) / later
    squares = (scores[:, :n] ** 2).sum(axis=1), (scores[:, n:] ** 2).sum(axis=1)
    shift = (means[1] - means[0]) / (np.sqrt(sum(squares) / (earlier + later)) + 1e-9)
    shift += np.sign(shift) * median_beyond_range(cells[:, :n], cells[:, n:])
    earlier_variance = squares[0] / earlier - means[0] ** 2 + JOINT.score_variance_floor
    later_variance = squares[1] / later - means[1] ** 2 + JOINT.score_variance_floor
    ratio = later_variance / earlier_variance
    deviance = np.maximum(worth - 1, 0) * (ratio - 1 - np.log(ratio))
    return _Ranked(
        scores=np.where((2 * later > cells.shape[1] - n)[:, None], scores, 0.0),
        level=np.where(is_enough, shift * np.sqrt(worth), 0.0),
        spread=np.where(is_enough, np.sqrt(deviance.clip(0)), 0.0),
    )


def _culprit(ranked: _Ranked, n: int) -> tuple[int, float] | None:
    """The column whose shift best explains a broken correlation, and the strength of that shift.

    A column with a large variance may double and stay within its range, and yet no longer be what
    the other columns predict.
    """
    if not 2 <= len(ranked.scores) <= n / JOINT.rows_a_column:
        return None
    z = ranked.scores - ranked.scores[:, :n].mean(axis=1, keepdims=True)
    covariance = z[:, :n] @ z[:, :n].T / n + 1e-3 * np.eye(len(z))
    errors = np.linalg.solve(covariance, z)
    sizes = np.median(errors[:, n:], axis=1) / (errors[:, :n].std(axis=1) + 1e-9)
    # A link has two ends. To be blamed, one must err clearly most, or have moved that way itself.
    is_suspect = np.sign(sizes) * ranked.level > JOINT.supporting_errors
    sizes = np.where(ranked.level != 0, np.abs(sizes), 0.0)  # some have no cells on one side
    second, first = np.sort(sizes)[-2:]
    if first < max(JOINT.clear_error_ratio * second, JOINT.blatant_error):
        sizes = np.where(is_suspect, sizes, 0.0)
    if not sizes[place := int(sizes.argmax())]:
        return None
    return place, abs(float(_ranked(errors[place : place + 1], n).level[0]))


def _tied_strength(cells: Floats, n: int) -> float:
    """The plainest difference in the share of the cells that lie above one of their few values."""
    present = cells[~np.isnan(cells)]
    values = np.unique(present)
    earlier = int((~np.isnan(cells[:n])).sum())
    cuts = values[:-1][:: 1 + len(values) // JOINT.most_coded_values]
    return max((_share_strength(present > cut, earlier) for cut in cuts), default=0.0)


def _share_strength(flags: Mask, n: int) -> float:
    a, b = int(np.count_nonzero(flags[:n])), int(np.count_nonzero(flags[n:]))
    return math.sqrt(_deviance(a, n, b, len(flags) - n))


def _deviance(a: int, n: int, b: int, k: int) -> float:
    """Twice the log of the likelihood ratio that `a` of `n` and `b` of `k` are different shares."""

    def fit(count: int, total: int) -> float:
        return sum(part * math.log(part / total) for part in (count, total - count) if part)

    return max(0.0, 2 * (fit(a, n) + fit(b, k) - fit(a + b, n + k)))
