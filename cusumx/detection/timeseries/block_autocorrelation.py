"""The autocorrelation of each column of a table, at several strides, from the means of blocks.

Two rows that are drawn from neighbouring blocks have the covariance of those blocks' means. So the
means of blocks of 1, 8, 32 and 256 rows tell how autocorrelated a stream is when it is thinned to
that stride. The estimator is von Neumann's, as in `autocorrelation.py`. It is applied to groups of
16 blocks, each about its own mean, so that a change disturbs one group alone.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection import stateful
from cusumx.detection.stateful import Stateful, require
from cusumx.detection.timeseries.ranges import all_beyond_range
from cusumx.detection.timeseries.tuning import BLOCKS, RANGES

STRIDES = (1, 8, 32, 256)

_GROUP = 16  # blocks in a group
_RATIOS = (8, 4, 8, 8)  # the blocks of each stride that make one of the next
# In any group of IID blocks, von Neumann's correlation has mean 0 and about this sd.
_SD = math.sqrt((_GROUP - 2) / (_GROUP**2 - 1))
_LATEST = 20  # blocks that are kept: any incomplete group, and those since the last check
_LEAST_VARIANCE = 1e-12  # of a score, below which it is taken to be constant


class _Blocks(NamedTuple):
    """Each block's mean of each score, and of its square."""

    means: Floats
    squares: Floats


class _GroupSums(NamedTuple):
    """For each score, sums over the groups in which it varied. Older groups count for less."""

    correlation: Floats
    steps: Floats  # clean ones that were reported, which add to that
    covariance: Floats  # of neighbouring blocks' means, as a share of the variance of rows
    weight: Floats
    squared_weight: Floats


class _Stride(Stateful):
    """The block means of one length, and the evidence of autocorrelation among them."""

    _count: int = stateful.number("count")
    _means: Floats = stateful.rows("means")
    _squares: Floats = stateful.rows("squares")
    _low: Floats = stateful.array("low")
    _high: Floats = stateful.array("high")
    _sums: Floats = stateful.array("sums")
    _pooled: Floats = stateful.array("pooled")

    def __init__(self, groups_remembered: int, ratio: int, width: int) -> None:
        self._ratio = ratio
        self._decay = 1 - 1 / groups_remembered
        self._count = 0  # of blocks ever
        self._means = np.empty((0, width))  # of the latest blocks
        self._squares = np.empty((0, width))
        self._low = np.full(width, np.inf)  # the range of the earlier blocks' means
        self._high = np.full(width, -np.inf)
        self._sums = np.zeros((len(_GroupSums._fields), width))
        # Decaying sums of each group's total correlation over the columns that are faint alone, and
        # of its square. Columns may be copies of each other, so only that gives its variance.
        self._pooled = np.zeros(2)

    @property
    def sums(self) -> _GroupSums:
        """Views of the running sums."""
        return _GroupSums._make(self._sums)

    def take(self, blocks: _Blocks) -> _Blocks:
        """Take the next `blocks`. Returns the longer blocks that they complete."""
        means = np.concatenate([self._means, blocks.means])
        squares = np.concatenate([self._squares, blocks.squares])
        first = len(self._means) - self._count % _GROUP
        end = len(means) - (len(means) - first) % _GROUP
        self._count += len(blocks.means)
        self._widen(means[:-_LATEST])
        self._means, self._squares = means[-_LATEST:], squares[-_LATEST:]
        shape = -1, self._ratio, means.shape[1]
        longer = _Blocks(
            means=means[first:end].reshape(shape).sum(axis=1) / self._ratio,
            squares=squares[first:end].reshape(shape).sum(axis=1) / self._ratio,
        )
        if end > first:
            self._judge(means[first:end], longer)
        return longer

    def errors(self) -> Floats:
        """The standard error of each score's sum of correlations, if the rows are IID."""
        return _SD * np.sqrt(np.maximum(self.sums.squared_weight, BLOCKS.fewest_groups))

    def pooled_strength(self, most_steps: int) -> float:
        """The standard errors by which the columns together show what none shows alone."""
        total, squares = self._pooled.tolist()
        steps = min(float(self.sums.steps.max()), most_steps)
        return total / math.sqrt(squares + 1e-9) - math.sqrt(steps)

    def is_beyond_range(self) -> Mask:
        """Which scores' last two blocks both lie far outside all the earlier ones."""
        if (earlier := self._count - _LATEST) < BLOCKS.fewest_blocks_in_range:
            return np.zeros(len(self._low), bool)
        # The second term is how far a steady slope would have gone since the range was taken.
        widths = RANGES.block_margin + _LATEST / earlier
        return all_beyond_range(self._low, self._high, self._means[-2:], widths)

    def accept_shift(self, shift: Floats) -> None:
        """Let the range cover the latest blocks, and all that it did if moved by this `shift`."""
        self._low += np.minimum(shift, 0)
        self._high += np.maximum(shift, 0)
        self._widen(self._means)

    def after_restoring(self) -> None:
        require(len(self._means) == len(self._squares) == min(self._count, _LATEST))
        require(not np.isnan([self._low, self._high]).any(), np.isfinite(self._sums).all())

    def _widen(self, means: Floats) -> None:
        if len(means):
            np.minimum(self._low, means.min(axis=0), out=self._low)
            np.maximum(self._high, means.max(axis=0), out=self._high)

    def _judge(self, means: Floats, longer: _Blocks) -> None:
        """Add whole groups of `means` to the sums. They make up the `longer` blocks."""
        groups = means.reshape(-1, _GROUP, means.shape[1])
        shape = len(groups), -1, means.shape[1]
        centres = longer.means.reshape(shape).mean(axis=1)
        row_variance = longer.squares.reshape(shape).mean(axis=1) - centres**2
        mean_variance = _sum_of_squares(groups - centres[:, None]) / _GROUP
        mean_square_difference = _sum_of_squares(groups[:, 1:] - groups[:, :-1]) / _GROUP
        varies = mean_variance > _LEAST_VARIANCE
        covariance = np.where(varies, mean_variance - mean_square_difference / 2, 0.0)
        weights = self._decay ** np.arange(len(groups))[::-1]
        correlation = covariance / (mean_variance + 1e-15)
        sums, decay, levels = self.sums, self._decay ** len(groups), means.shape[1] // 2
        self._sums *= decay
        sums.correlation[:] += weights @ correlation
        sums.covariance[:] += weights @ (
            covariance / np.maximum(row_variance, mean_variance + 1e-15)
        )
        sums.weight[:] += weights @ varies
        sums.squared_weight[:] *= decay
        sums.squared_weight[:] += weights**2 @ varies
        is_faint = np.abs(sums.correlation) < BLOCKS.faint_errors * self.errors()
        totals = weights * (correlation[:, :levels] @ is_faint[:levels])
        self._pooled *= decay, decay**2
        self._pooled += totals.sum(), totals @ totals


class BlockAutocorrelation(Stateful):
    """The evidence of autocorrelation in the rows so far.

    It takes two scores for each column: first all those of location, and then all those of scale.
    """

    _strides: list[_Stride] = stateful.parts(STRIDES)

    def __init__(self, width: int) -> None:
        self._width = width
        self._strides = [
            _Stride(groups, ratio, 2 * width)
            for groups, ratio in zip(BLOCKS.groups_remembered, _RATIOS, strict=True)
        ]

    def take(self, scores: Floats) -> None:
        """Take the scores of the next rows."""
        blocks = _Blocks(means=scores, squares=scores**2)
        for scale in self._strides:
            if len(blocks.means):
                blocks = scale.take(blocks)

    def correlations(self, most_steps: int = 0) -> Floats:
        """For each stride and column, a thinned stream's evident autocorrelation, or else 0.

        The figure is a sum over the lags, so slow drift counts several times. Up to `most_steps` of
        the recent steps are allowed for, since a step also makes neighbouring blocks correlated.
        """
        found = np.zeros((len(STRIDES), 2 * self._width))
        slower = np.zeros(2 * self._width)
        for place, scale in reversed(list(enumerate(self._strides))):
            sums = scale.sums
            excused = BLOCKS.correlation_of_a_step * np.minimum(sums.steps, most_steps)
            strength = (sums.correlation - excused) / scale.errors()
            found[place] = BLOCKS.slow_lags * slower
            is_pooled = scale.pooled_strength(most_steps) > self._evident
            if not is_pooled and strength.max() <= self._evident:
                continue
            covariance = sums.covariance.clip(0) / (sums.weight + 1e-9)
            enough = 0.0 if is_pooled else BLOCKS.errors_beside_another
            found[place] += np.where(strength > enough, covariance, 0.0)
            slower += np.where(strength > self._evident, covariance, 0.0)
        return np.maximum(found[:, : self._width], found[:, self._width :])

    def alternating(self) -> Mask:
        """The columns whose autocorrelation is evidently negative."""
        rows = self._strides[0]
        return self._columns(rows.sums.correlation < -self._evident * rows.errors())

    def beyond_range(self) -> Mask:
        """The columns that have just gone far beyond all that they did before."""
        return self._columns(np.any([scale.is_beyond_range() for scale in self._strides[1:]], 0))

    def accept_shift(self, shift: Floats, columns: Mask) -> None:
        """Take a `shift` in the scores of these `columns` as reported, so it is not told again."""
        for scale in self._strides:
            scale.accept_shift(np.where(np.tile(columns, 2), shift, 0.0))

    def excuse_steps(self, before: Floats, after: Floats) -> None:
        """Allow for each clean step between these scores, which is a change and no autocorrelation.

        A step is clean if noise lies on both sides, and each side is level. A column that holds
        one value after another, or that curves, is autocorrelated after all.
        """
        quarters = [*np.array_split(before, 2), *np.array_split(after, 2)]
        first, middle, last = np.abs(np.diff([part.mean(axis=0) for part in quarters], axis=0))
        variances = before.var(axis=0), after.var(axis=0)
        error = np.sqrt(2 * variances[0] / len(before) + 2 * variances[1] / len(after))
        is_clean = middle > BLOCKS.clean_step_ratio * (first + last)
        is_clean &= middle > BLOCKS.clean_step_errors * error
        is_clean &= np.minimum(*variances) > _LEAST_VARIANCE
        for scale in self._strides:
            scale.sums.steps[np.tile(self._columns(is_clean), 2)] += 1

    @property
    def _evident(self) -> float:
        """The number of standard errors that is evident, given how many tests there are."""
        return math.sqrt(BLOCKS.evident_square + 2 * math.log(2 * self._width * len(STRIDES)))

    def _columns(self, of_scores: Mask) -> Mask:
        return of_scores[: self._width] | of_scores[self._width :]


def _sum_of_squares(groups: Floats) -> Floats:
    return np.einsum("gbs,gbs->gs", groups, groups)
