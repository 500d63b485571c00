"""The ratio test by itself: its rule for zeros, and the spikes that it comes to expect."""

import numpy as np
import pytest

from cusumx.detection.changes.describe import candidate_at
from cusumx.detection.univariate.methods import ratio
from cusumx.detection.univariate.regime import Regime


def after(values):
    test = ratio.RatioTest(arl=1e4)
    test.state["is_on"] = 1
    with np.errstate(all="ignore"):  # as in the kernel that calls it
        for value in values:
            ratio.take(test.state, value, value)
    return test


def test_the_odds_against_a_run_of_zeros_go_by_the_share_of_earlier_zeros():
    values = np.resize([50.0, 51.0], 1004)
    values[5:1000:100] = values[1001:] = 0
    # The nth value is the kth zero with the chance k / n. The count begins when the series varies.
    assert after(values).state.zero_odds == pytest.approx(1001 / 11 * 1002 / 12 * 1003 / 13)


@pytest.mark.parametrize(
    ("factor", "length", "is_usual"), [(5, 3, True), (5, 5, False), (50, 3, False), (0.2, 3, False)]
)
def test_only_a_brief_rise_as_tall_as_earlier_ones_is_a_usual_spike(factor, length, is_usual):
    values = np.resize([500.0, 501.0], 1000 + length)
    for start in range(100, 900, 200):
        values[start : start + 3] *= 5
    values[1000:] *= factor
    regime = Regime()
    regime.begin_with(values, np.arange(len(values)))
    found = candidate_at(1000, 1 if factor > 1 else -1, statistic=1e6)
    assert after(values).is_usual_spike(regime, found) == is_usual
