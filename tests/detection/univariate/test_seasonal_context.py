"""The checks of a change in seasonally adjusted values against the observed ones."""

import numpy as np
import pytest

from cusumx.detection.changes.describe import SPREAD, Candidate
from cusumx.detection.changes.record import Change
from cusumx.detection.timeseries.period import Period
from cusumx.detection.timeseries.profile import Profile
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.seasonal_context import SeasonalContext


def context_of(observed, factors):
    """Values from tick 0 on, each in a bin of its own, under a profile with these `factors`."""
    ticks = np.arange(len(observed))
    return SeasonalContext(
        profile=Profile(factors, np.zeros(len(factors)), has_period=True, has_week=False),
        period=Period(len(factors)),
        observed=observed,
        ticks=ticks,
        history_means=observed,
        history_ticks=ticks,
        knows_weekends=True,
    )


@pytest.mark.parametrize(("noise_left", "stands"), [(1 / 4, False), (1 / 16, True)])
def test_noise_that_only_falls_with_the_expected_level_is_no_change_of_scale(noise_left, stands):
    factors = np.repeat([1, 1 / 4], [24, 12])
    noise = np.resize([-8, 8], 36) * np.repeat([1, noise_left], [24, 12])
    observed = 100 * factors + noise
    regime = Regime()
    regime.begin_with(observed / factors, np.arange(36))
    found = Candidate(first=0, start=24, sign=SPREAD, statistic=1e6, widens=False)
    assert context_of(observed, factors).bears_out(regime, found, is_told=False) == stands


@pytest.mark.parametrize(("earlier", "was_so"), [([10, 10, 100], True), ([10, 100, 100], False)])
def test_a_long_fall_is_set_beside_one_whole_period_from_before_it(earlier, was_so):
    """The fall has lasted 5 values, so the period of 3 that began 6 values before it is taken."""
    neighbours = 100 if was_so else 10
    observed = np.array([*earlier, *[neighbours] * 3, *[10] * 5], float)
    fall = Change(start=6, kind="decrease", before=100, after=10)
    assert context_of(observed, np.ones(3)).was_so_before(fall, count=5, age=5) == was_so
