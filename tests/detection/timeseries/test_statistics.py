"""The shared statistics of a series give the textbook values, and differ as their names say."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cusumx.detection.timeseries import ranges
from cusumx.detection.timeseries.autocorrelation import (
    RankAutocorrelation,
    residual_autocorrelation,
    turning_point_autocorrelation,
)
from cusumx.detection.timeseries.logarithms import log_offsets
from cusumx.detection.timeseries.outliers import hampel_outliers, is_one_spike
from cusumx.detection.timeseries.scale import mean_absolute_deviation, typical_jump, winsorised_sd
from cusumx.detection.timeseries.trend import has_smooth_trend

NOISE = np.random.default_rng(0).normal(size=20_000)
UNIT_RANGE = np.resize([0.0, 1.0, 0.5], 12)


def by_turning_points(values):
    moves = np.sign(np.diff(values))
    return turning_point_autocorrelation(len(values) - 2, int((moves[1:] != moves[:-1]).sum()))


@pytest.mark.parametrize("phi", [0.3, 0.8])
def test_the_three_autocorrelations_agree_on_a_gaussian_autoregression(phi):
    values = lfilter([1], [1, -phi], NOISE)
    by_ranks = RankAutocorrelation().plus(values).value
    found = [by_ranks, residual_autocorrelation([values]), by_turning_points(values)]
    assert found == pytest.approx([phi] * 3, abs=0.04)


def test_only_turning_points_need_not_be_told_of_a_step():
    values = NOISE + np.repeat([0, 5], 10_000)
    assert by_turning_points(values) is None
    assert RankAutocorrelation().plus(values).is_evident
    assert not RankAutocorrelation().plus(values[:10_000]).plus(values[10_000:]).is_evident


def test_the_scales_of_gaussian_noise_and_what_each_withstands():
    assert mean_absolute_deviation(NOISE, 0) == pytest.approx((2 / np.pi) ** 0.5, rel=0.02)
    assert winsorised_sd(np.append(NOISE, 1e9)) == pytest.approx(1, rel=0.02)
    with_step = NOISE + np.repeat([0, 1e6], 10_000)
    assert typical_jump(with_step) == pytest.approx(2 / np.pi**0.5, rel=0.04)


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([2.1], (12, ranges.ABOVE)),
        ([1.9], (0, ranges.BOTH_SIDES)),
        ([-0.4, -0.5, -0.4], (12, ranges.BELOW)),
        ([-0.3, -0.5, 0.5], (0, ranges.BOTH_SIDES)),
        ([2.1, -1.1, 0.5], (12, ranges.BOTH_SIDES)),
    ],
)
def test_a_longer_run_needs_a_smaller_gap_to_break_from_a_range(later, expected):
    assert ranges.first_break_from_range(np.append(UNIT_RANGE, later), 1) == expected


def test_a_separation_must_exceed_the_later_width_too():
    assert ranges.first_separation(np.append(UNIT_RANGE, [3, 4, 3, 4]), before=30) == 12
    assert ranges.first_separation(np.append(UNIT_RANGE, [3, 6, 3, 6]), before=30) is None


def test_distances_from_a_range():
    near = [ranges.is_near_range(value, UNIT_RANGE) for value in (-0.3, -0.25, 1.25, 1.3)]
    assert near == [False, True, True, False]
    assert ranges.log_distance_from_range(1, 10, 10, 100, 0) == pytest.approx((1, 1))
    assert ranges.log_distance_from_range(-1, 1, 0, 5, 0) == pytest.approx((2, 2.5))
    later = np.array([[0.5, 9, 0.5], [2, 2, np.nan], [1e9] * 3])
    beyond = ranges.median_beyond_range(np.tile(UNIT_RANGE, (3, 1)), later)
    assert beyond == pytest.approx([0, np.log(4), 3])


def test_a_spike_is_an_outlier_and_a_step_is_not():
    values = NOISE[:200] + np.repeat([0, 50], 100)
    values[40] += 30
    is_outlier, _ = hampel_outliers(values, np.abs(np.diff(values, prepend=values[1])), grid=0)
    assert np.flatnonzero(is_outlier).tolist() == [40]
    assert is_one_spike(values[:100]) and not is_one_spike(values[:40])


def test_logs_are_chosen_for_noise_that_grows_with_the_level():
    level = np.repeat([10, 1000], 500)
    assert log_offsets(level * np.exp(NOISE[:1000] / 10)) == [0]
    assert log_offsets(level + NOISE[:1000]) == [None]


def test_a_turn_is_a_smooth_trend_and_noise_is_none():
    assert has_smooth_trend(NOISE[:100] + np.abs(np.linspace(-5, 5, 100)))
    assert not has_smooth_trend(NOISE[:100])
