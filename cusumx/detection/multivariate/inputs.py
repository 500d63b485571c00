"""Encoding a row as inputs: a normal score for each number, and indicators for the other cells.

A number's score is interpolated between quantiles of the training rows. A category, a new category
and a missing cell each have an indicator, which is centred and scaled as in the training rows.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, count_below, inlined, kernel
from cusumx.detection.multivariate.roles import CATEGORY
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.rounding import HUGE, within_huge
from cusumx.table.cells.categories import CODE_STEP

_SCORE, _EQUALS, _OTHER, _NEW, _MISSING, _ANY_MISSING = range(6)  # the kinds of inputs
_KIND, _COLUMN, _SPAN_START, _SPAN_END = range(4)  # the places in a row of `RowInputs.kinds`
_CATEGORY, _MEAN, _SCALE, _BUCKETS = range(4)  # the places in an indicator's first row of knots
_ROUNDING = 2.0**-23  # of a float32, in ratio
_LAST_DIGITS = 1e-3  # the most that printing a float32 is taken to have moved it
_SHARES = (1 - np.cos(np.linspace(0, np.pi, JOINT.knots))) / 2  # the knots', closer in the tails
_CELLS = 2048  # in the table of normal quantiles
_SCORES = np.array([NormalDist().inv_cdf((k + 0.5) / _CELLS) for k in range(_CELLS)])

_Span = tuple[int, int]


class RowInputs(NamedTuple):
    """The function from a row to its inputs."""

    kinds: Ints  # for each input: its kind, its column, and the span of its knots or of `known`
    knots: Floats  # for each input: values and their scores; or a category, a mean and a scale
    known: Floats  # the categories that are not new, ascending in each column's span


def known_categories(rows: Floats, roles: Ints, places: Ints) -> Floats:
    """Each category that comes more than once at these `places`, as its column and its code."""
    found = [np.empty((0, 2))]
    for column in np.flatnonzero(roles == CATEGORY).tolist():
        codes, counts = np.unique(rows[places, column], return_counts=True)
        codes = codes[_commonest(np.where(np.isnan(codes), 0, counts), JOINT.known_categories)]
        if len(codes) > JOINT.common_categories:
            found.append(np.column_stack([np.full(len(codes), column), codes]))
    return np.vstack(found)


class _Gathered:
    """The inputs as they are gathered: the fields of `RowInputs`."""

    def __init__(self, count: int) -> None:
        self._count = count  # of training rows
        self.kinds: list[tuple[int, int, int, int]] = []
        self.knots: list[Floats] = []
        self.known: list[float] = []

    def add_number(self, column: int, cells: Floats) -> None:
        """Add the normal score among these ascending `cells`."""
        cells = cells.clip(-HUGE, HUGE) if len(cells) else np.zeros(1)
        self.knots.append(np.zeros((2, JOINT.knots)))
        self.kinds.append((_SCORE, column, 0, _place_knots(cells, self.knots[-1])))

    def add_categories(self, column: int, cells: Floats, known: Floats) -> None:
        """Add an indicator of each common category, one of the others, and some of new ones."""
        codes, counts = np.unique(cells, return_counts=True)
        common = _commonest(counts, JOINT.common_categories)
        for place in common:
            self.add_indicator(_EQUALS, column, counts[place], codes[place])
        self.add_indicator(_OTHER, column, len(cells) - counts[common].sum())
        known = np.union1d(known, codes[counts > 1])
        new = int(counts[~np.isin(codes, known)].sum())
        new_are_usual = new > JOINT.usual_new_share * self._count + JOINT.usual_new_count
        buckets = JOINT.new_buckets if new_are_usual else 1
        if len(known) > len(common) or buckets > 1:
            span = len(self.known), len(self.known) + len(known)
            self.known += known.tolist()
            for bucket in range(buckets):
                self.add_indicator(_NEW, column, new / buckets, bucket, span)
                self.knots[-1][0, _BUCKETS] = buckets

    def add_indicator(
        self, kind: int, column: int, count: float, category: float = 0, span: _Span = (0, 0)
    ) -> None:
        """Add an indicator that is on in `count` of the training rows."""
        share = count / self._count
        self.kinds.append((kind, column, *span))
        self.knots.append(np.zeros((2, JOINT.knots)))
        variance = share * (1 - share) + JOINT.indicator_variance_floor
        self.knots[-1][0, :_BUCKETS] = category, share, 1 / math.sqrt(variance)


def inputs_for(rows: Floats, roles: Ints, known: Floats) -> RowInputs:
    """The inputs that suit these training rows. `known` is from `known_categories`."""
    gathered = _Gathered(len(rows))
    ordered, gaps = np.sort(rows.T.copy()), np.isnan(rows).sum(axis=0).tolist()
    for column in np.flatnonzero(roles).tolist():
        cells = ordered[column, : len(rows) - gaps[column]]
        if roles[column] == CATEGORY:
            gathered.add_categories(column, cells, known[known[:, 0] == column, 1])
        else:
            gathered.add_number(column, cells)
        if gaps[column]:
            gathered.add_indicator(_MISSING, column, gaps[column])
    gathered.add_indicator(_ANY_MISSING, 0, np.isnan(rows[:, roles > 0]).any(axis=1).sum())
    return RowInputs(
        kinds=np.array(gathered.kinds),
        knots=np.array(gathered.knots),
        known=np.array(gathered.known, float),
    )


def _commonest(counts: Ints, most: int) -> Ints:
    """The places of the greatest `counts` above 1."""
    return np.argsort(-counts, kind="stable")[: min(most, (counts > 1).sum())]


@kernel(microseconds=50)
def _place_knots(cells: Floats, knots: Floats) -> int:
    """Fill in distinct quantiles of the ascending `cells`, and their scores. Returns how many."""
    count, end = 0, 0
    for share in _SHARES:
        first = round(share * (len(cells) - 1))
        if first >= end:
            value, end = cells[first], first + 1
            while first and cells[first - 1] == value:
                first -= 1
            while end < len(cells) and cells[end] == value:
                end += 1
            knots[0, count] = value
            knots[1, count] = _SCORES[int((first + end) / (2 * len(cells)) * len(_SCORES))]
            count += 1
    return count


@kernel(per="z", microseconds=10, patience=LONG)
def read_all(inputs: RowInputs, rows: Floats, z: Floats) -> None:
    """Put the inputs of each of the `rows` in `z`."""
    for i in range(len(rows)):
        read(inputs, rows[i], z[i])


@inlined
def read(inputs: RowInputs, row: Floats, z: Floats) -> None:
    """Put the inputs of one `row` in `z`."""
    kinds, knots, known = inputs.kinds, inputs.knots, inputs.known
    matched = any_missing = False
    for c in range(len(kinds)):
        kind, x, own = kinds[c, _KIND], row[kinds[c, _COLUMN]], knots[c, 0]
        if kind == _ANY_MISSING:
            flag = any_missing
        elif kind == _EQUALS:
            flag = x == own[_CATEGORY]
            matched |= flag
        elif kind == _OTHER:
            flag, matched = not (matched or math.isnan(x)), False
        elif kind == _NEW:
            is_in_bucket = _bucket_of(x, own[_BUCKETS]) == own[_CATEGORY]
            flag = is_in_bucket and _is_new(x, known[kinds[c, _SPAN_START] : kinds[c, _SPAN_END]])
        else:
            flag = math.isnan(x)
        any_missing |= math.isnan(x)
        if kind == _SCORE:
            z[c] = 0.0 if flag else _score(own, knots[c, 1], kinds[c, _SPAN_END], x)
        else:
            z[c] = (flag - own[_MEAN]) * own[_SCALE]


@inlined
def _bucket_of(code: float, buckets: float) -> float:
    """Which of so many arbitrary `buckets` a category falls in, or NaN if it is missing."""
    # The code of a text is far above `HUGE`, and a number that serves as a category is below it.
    return (code / CODE_STEP if code > HUGE else code) // 1 % buckets


@inlined
def _is_new(code: float, known: Floats) -> bool:
    low, high = 0, len(known)
    while low < high:
        middle = (low + high) // 2
        if known[middle] < code:
            low = middle + 1
        else:
            high = middle
    return low == len(known) or known[low] != code


@inlined
def _score(values: Floats, scores: Floats, count: int, x: float) -> float:
    """The normal score of `x`: linear between the knots, and beyond them slow and bounded."""
    x = within_huge(x)
    below = count_below(values[:count], x)
    if 0 < below < count:
        share = (x - values[below - 1]) / (values[below] - values[below - 1])
        return scores[below - 1] + share * (scores[below] - scores[below - 1])
    end = min(below, count - 1)
    gap = abs(x - values[end])
    if count == 1 and _is_same_constant(x, values[end]):
        return scores[end]
    beyond = gap / (values[count - 1] - values[0] + 1e-300)
    extra = min(2 * math.log1p(3 * beyond), JOINT.most_score_beyond)
    return scores[end] + math.copysign(extra, x - values[end])


@inlined
def _is_same_constant(a: float, b: float) -> bool:
    """Whether two values are one constant, which was once stored as a float32.

    Being within that rounding of each other is not enough, as at 10⁹ it would hide a step of 100.
    """
    gap = abs(a - b)
    if gap > _ROUNDING * abs(a):
        return False
    return gap <= _LAST_DIGITS or _is_float32_of(a, b) or _is_float32_of(b, a)


@inlined
def _is_float32_of(stored: float, original: float) -> bool:
    """Whether `stored` is the float32 of `original`. A whole number may be that by chance."""
    return stored % 1 != 0 and float(np.float32(original)) == stored
