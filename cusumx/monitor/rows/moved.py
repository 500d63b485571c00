"""Which columns moved, and how far."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.core.medians import median
from cusumx.monitor.alarm import Moved
from cusumx.monitor.describe.kind import mean_distance
from cusumx.monitor.describe.ranks import rank_scores
from cusumx.monitor.describe.start import HUGE
from cusumx.monitor.rows.roles import CATEGORY, NUMBER

# More standard errors, for any measure of a number but its level. Most false alarms come from rows
# that are far out, or rare.
_FOR_SHAPE = 1.0
_PLAIN = 9  # standard errors of a level, beyond which no subtler cause is looked for
_SUPPORT = 1.5  # standard errors by which a column must move by itself, to be such a cause
_FEW_VALUES = 10  # of a column of numbers, up to which its mean is given and not its median
_MOST_CATEGORIES = 200  # that are tested one by one
_ROWS_A_COLUMN = 8  # that it takes to predict each column from the others


class _Evidence(NamedTuple):
    """How plainly one measure of a column differs."""

    strength: float  # the standard errors between the two sides
    measure: str
    code: float = math.nan  # of a category


class _Ranked(NamedTuple):
    """For each of some columns, the standard errors by which its level and its spread differ."""

    level: Floats  # above 0 for a rise
    spread: Floats


def needed_at(arl: float) -> float:
    """The standard errors by which a column must stand out, to be named in an alarm at this ARL.

    The rows up to an alarm were chosen for being as unusual as rows are once in an ARL.
    """
    return min(max(math.sqrt(2 * math.log(arl)) + 0.1, 4.25), 5.5)


def moved(
    before: Floats, after: Floats, roles: Ints, names: dict[float, str], needed: float
) -> list[Moved]:
    """The columns that differ by the `needed` strength, plainest first. `names` are of categories."""
    cells = np.vstack([before, after]).T.copy()  # a row for each column
    n = len(before)
    needed = max(needed, math.sqrt(2 * math.log(100 * np.count_nonzero(roles) + 1)))
    evidence: dict[int, list[_Evidence]] = {c: [] for c in np.flatnonzero(roles).tolist()}
    for column in np.flatnonzero((roles > 0) & np.isnan(cells).any(axis=1)).tolist():
        strength = _share_strength(np.isnan(cells[column]), n)
        evidence[column].append(_Evidence(strength, "share missing"))
    for column in np.flatnonzero(roles == CATEGORY).tolist():
        evidence[column] += _of_categories(cells[column], n)
    numbers = np.flatnonzero(roles == NUMBER)
    for column, own in zip(numbers.tolist(), _of_numbers(cells[numbers], n), strict=True):
        evidence[column] += own

    strengths = {
        column: max(one.strength for one in own) for column, own in evidence.items() if own
    }
    named = [column for column in strengths if strengths[column] > needed]
    named.sort(key=lambda column: -strengths[column])
    return [_measured(c, _plainest(evidence[c], needed), cells[c], n, names) for c in named]


def _plainest(evidence: list[_Evidence], needed: float) -> _Evidence:
    """The measure to report. A level is the plainer news, so any other has to be twice as strong."""

    def merit(one: _Evidence) -> float:
        is_plain_level = one.measure == "level" and one.strength > needed
        return 2 * one.strength if is_plain_level else one.strength

    return max(evidence, key=merit)


def _of_categories(cells: Floats, n: int) -> Iterator[_Evidence]:
    """The evidence for the categories whose shares differ most. The first `n` cells are earlier."""
    codes, places = np.unique(cells, return_inverse=True)
    earlier = np.bincount(places[:n], minlength=len(codes))
    later = np.bincount(places[n:], minlength=len(codes))
    k = len(cells) - n
    gaps = np.where(np.isnan(codes), -1, np.abs(later / k - earlier / n) / np.sqrt(earlier + later))
    # With many categories, one of them stands out by chance.
    toll = 2 * math.log(max(1, min(len(codes), _MOST_CATEGORIES) / 4))
    for place in np.argsort(-gaps, kind="stable")[:3]:
        if gaps[place] >= 0:
            deviance = _deviance(int(earlier[place]), n, int(later[place]), k)
            yield _Evidence(math.sqrt(max(0, deviance - toll)), "share", float(codes[place]))
    once, new = _once_and_new(cells, n)
    if new / k > once / n:
        yield _Evidence(math.sqrt(_deviance(once, n, new, k)), "share of new categories")


def _once_and_new(cells: Floats, n: int) -> tuple[int, int]:
    """How many earlier cells are alone of their kind, and how many later ones are of a new kind.

    With no change the two are about the same share, as Good and Turing showed.
    """
    codes, counts = np.unique(cells[:n], return_counts=True)
    is_new = ~(np.isin(cells[n:], codes) | np.isnan(cells[n:]))
    return int(((counts == 1) & ~np.isnan(codes)).sum()), int(is_new.sum())


def _of_numbers(cells: Floats, n: int) -> list[list[_Evidence]]:
    """The evidence for each of some columns of numbers, each of which is a row of `cells`."""
    ranked = _ranked(cells, n)
    levels = np.abs(ranked.level)
    found = []
    for place, own in enumerate(cells):
        spread = ranked.spread[place] - _FOR_SHAPE
        shares = []
        if len(set(own[: min(n, 100)].tolist())) <= 2 * _FEW_VALUES:
            # The numbers may be codes, whose shares can change while their level stays.
            shares = [e._replace(strength=e.strength - _FOR_SHAPE) for e in _of_categories(own, n)]
            # Rare values are far from normal, so only their exact shares can confirm a move.
            levels[place] = min(levels[place], _tied_strength(own, n)) if levels[place] > 3 else 0
            spread = min(spread, _tied_strength(own, n) - _FOR_SHAPE) if spread > 3 else 0
        found.append([_Evidence(levels[place], "level"), _Evidence(spread, "spread"), *shares])
    if levels.max(initial=0) < _PLAIN and (culprit := _culprit(cells, n, ranked.level)):
        place, strength = culprit
        found[place].append(_Evidence(strength, "level"))
    return found


def _ranked(cells: Floats, n: int) -> _Ranked:
    """Compare the normal scores of the ranks on the two sides, in each row of `cells`."""
    is_present = ~np.isnan(cells)
    scores = np.zeros(cells.shape)
    for place, is_whole in enumerate(is_present.all(axis=1).tolist()):
        own = slice(None) if is_whole else is_present[place]
        scores[place, own] = rank_scores(cells[place, own])
    earlier, later = is_present[:, :n].sum(axis=1), is_present[:, n:].sum(axis=1)
    is_enough = (earlier > 5) & (later > 0)
    earlier, later = earlier.clip(1), later.clip(1)
    worth = earlier * later / (earlier + later)  # in rows, of a difference between the two sides
    means = scores[:, :n].sum(axis=1) / earlier, scores[:, n:].sum(axis=1) / later
    squares = (scores[:, :n] ** 2).sum(axis=1), (scores[:, n:] ** 2).sum(axis=1)
    shift = (means[1] - means[0]) / (np.sqrt(sum(squares) / (earlier + later)) + 1e-9)
    shift += np.sign(shift) * _beyond(cells, n)
    ratio = (squares[1] / later - means[1] ** 2 + 0.05) / (
        squares[0] / earlier - means[0] ** 2 + 0.05
    )
    deviance = np.maximum(worth - 1, 0) * (ratio - 1 - np.log(ratio))
    return _Ranked(
        level=np.where(is_enough, shift * np.sqrt(worth), 0.0),
        spread=np.where(is_enough, np.sqrt(deviance.clip(0)), 0.0),
    )


def _beyond(cells: Floats, n: int) -> Floats:
    """Ranks stop at the edge of the earlier values. This is how far, in sd, most later ones go on."""
    low = np.fmin.reduce(cells[:, :n], axis=1).clip(-HUGE, HUGE)
    high = np.fmax.reduce(cells[:, :n], axis=1).clip(-HUGE, HUGE)
    later = np.sort(cells[:, n:].clip(-HUGE, HUGE))
    last = np.maximum((~np.isnan(later)).sum(axis=1) - 1, 0)
    places = np.arange(len(cells))
    gap = np.fmax(later[places, last // 2] - high, low - later[places, (last + 1) // 2])
    return np.minimum(np.log1p(3 * np.fmin(np.fmax(gap, 0) / (high - low + 1 / HUGE), 9)), 3)


def _culprit(cells: Floats, n: int, levels: Floats) -> tuple[int, float] | None:
    """The column whose shift best explains a broken link, and the strength of that.

    A wide column may double and stay within its range, but no longer be what the others predict.
    """
    if not 2 <= len(cells) <= n / _ROWS_A_COLUMN or np.abs(levels).max() < _SUPPORT:
        return None
    ordered = np.sort(cells[:, :n].clip(-HUGE, HUGE))
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    low, middle, high = (ordered[np.arange(len(cells)), last * k // 20, None] for k in (1, 10, 19))
    is_usable = (high > low)[:, 0]
    z = np.nan_to_num((cells.clip(-HUGE, HUGE) - middle) / np.fmax(high - low, 1 / HUGE))
    z = np.where(is_usable[:, None], z.clip(-10, 10), 0.0)
    z -= z[:, :n].mean(axis=1, keepdims=True)
    covariance = z[:, :n] @ z[:, :n].T / n + 1e-4 * np.eye(len(z))
    errors = np.linalg.solve(covariance, z)
    sizes = np.median(errors[:, n:], axis=1) / (errors[:, :n].std(axis=1) + 1e-9)
    # It has to have moved that way by itself too.
    sizes = np.where(np.sign(sizes) * levels > _SUPPORT, np.abs(sizes), 0.0)
    if not sizes[place := int(sizes.argmax())]:
        return None
    return place, abs(float(_ranked(errors[place : place + 1], n).level[0]))


def _tied_strength(cells: Floats, n: int) -> float:
    """The plainest difference in the share of the cells that lie above one of their few values."""
    values = np.unique(cells[~np.isnan(cells)])
    present = cells[~np.isnan(cells)]
    earlier = int((~np.isnan(cells[:n])).sum())
    cuts = values[:-1][:: 1 + len(values) // (2 * _FEW_VALUES)]
    return max((_share_strength(present > cut, earlier) for cut in cuts), default=0.0)


def _share_strength(flags: Mask, n: int) -> float:
    a, b = int(np.count_nonzero(flags[:n])), int(np.count_nonzero(flags[n:]))
    return math.sqrt(_deviance(a, n, b, len(flags) - n))


def _deviance(a: int, n: int, b: int, k: int) -> float:
    """Twice the log of the likelihood ratio that `a` of `n` and `b` of `k` are different shares."""

    def fit(count: int, total: int) -> float:
        return sum(part * math.log(part / total) for part in (count, total - count) if part)

    return max(0.0, 2 * (fit(a, n) + fit(b, k) - fit(a + b, n + k)))


def _measured(
    column: int, evidence: _Evidence, cells: Floats, n: int, names: dict[float, str]
) -> Moved:
    """The measure that the `evidence` is of, on both sides."""
    measure, k = evidence.measure, len(cells) - n
    if measure in ("level", "spread"):
        return _of_a_number(column, measure, *(own[~np.isnan(own)] for own in np.split(cells, [n])))
    if measure == "share of new categories":
        earlier, later = _once_and_new(cells, n)
    else:
        flags = np.isnan(cells) if measure == "share missing" else cells == evidence.code
        earlier, later = int(flags[:n].sum()), int(flags[n:].sum())
    if measure == "share":
        code = evidence.code
        measure = f"share of {names.get(code, f'{code:g}' if code < 1e200 else 'one category')}"
    return Moved(column, measure, earlier / n, later / k, size=abs(later / k - earlier / n))


def _of_a_number(column: int, what: str, before: Floats, after: Floats) -> Moved:
    old, new = median(before), median(after)
    # One wild value must not make every change look small.
    ordered = np.sort(before).clip(-HUGE, HUGE)
    trimmed = len(ordered) // 200
    sd = float(ordered.clip(ordered[trimmed], ordered[-1 - trimmed]).std() or ordered.std())
    measure = "median"
    if what == "spread":
        measure, old, new = "spread", mean_distance(before, old), mean_distance(after, new)
        sd = old  # so the size is how far the sd moved, in the old one
    elif old == new or 1 < len(np.unique(before)) <= _FEW_VALUES:  # a median would stay, or jump
        measure = "mean"
        old, new = float(ordered.mean()), float(after.clip(-HUGE, HUGE).mean())
    gap = abs(min(max(new, -HUGE), HUGE) - min(max(old, -HUGE), HUGE))
    return Moved(column, measure, old, new, size=gap / sd if sd else math.inf)
