"""The large swings of a series that drifts."""

import re

import numpy as np
import pytest

import cusumx
from cusumx.detection.segmentation.series import segmented
from cusumx.detection.segmentation.swings import turning_points

from support import INPUTS, cli


def test_the_rise_is_told_beside_the_fall():
    printed = cli("segment", INPUTS / "findings/rise-and-fall.csv").stdout
    assert "decrease  1998" in printed
    assert re.search(r"It rises from 40.1 at 1970 \(row 1\) to 14\d\S* at 1997 \(row 28\)", printed)


@pytest.mark.parametrize("length", [40, 120, 5000])
def test_a_smooth_series_that_triples_and_falls_back_is_never_passed_over(length):
    for seed in range(5):
        hump = 100 + 200 * np.sin(np.linspace(0, np.pi, length)) ** 2
        values = hump + np.random.default_rng(seed).normal(0, 2, length)
        found = segmented(values, 0.01)
        assert found.changes or [s.last_value > s.first_value for s in found.swings] == [
            True,
            False,
        ]
        for swing in found.swings:
            assert (swing.first_value, swing.last_value) == (
                values[swing.first],
                values[swing.last],
            )


def test_noise_steps_and_trends_have_no_swings():
    noise = np.random.default_rng(0).normal(size=300)
    for signal in (0, 20 * (np.arange(300) > 150), np.arange(300.0)):
        assert "swing" not in cusumx.segment(100 + signal + noise).summary


def test_turning_points_pass_over_small_reversals():
    values = np.array([3, 2, 6, 5, 9, 7, 8, 1, 2, 0, 3.0])
    assert turning_points(values, 4) == [1, 4, 9]
    assert turning_points(-values, 4) == [1, 4, 9]
    assert turning_points(values, 3) == [1, 4, 9, 10]
    assert turning_points(values, 10) == []
