"""The seasonal model that ``detect`` and ``segment`` share."""

import numpy as np
import pytest
from metric_support import noisy, times_of, usual_at
from scipy import stats

from cusumx.detection.timeseries import components
from cusumx.detection.timeseries.components import Requirements
from cusumx.detection.timeseries.period import DAY, Period
from cusumx.detection.timeseries.profile import fitted_profile

UNNAMED = Requirements(periods=2, share=0.15, errors=5)
TIMES = times_of(35)


def ticks_of(times):
    return DAY.ticks(None, times.astype("datetime64[s]").astype(float))


def misfit(values, times, truth):
    """The largest error of the fitted shape, as a ratio, at the times that were fitted."""
    found = fitted_profile(values, ticks_of(times), DAY, UNNAMED)
    expected = found.expected(np.median(found.adjusted(truth, ticks_of(times))), ticks_of(times))
    return np.abs(np.log(expected / truth)).max()


def test_an_additive_component_is_exact_beside_a_step_and_a_trend():
    ticks = np.arange(700)
    for level in (np.repeat([0, 100], 350), ticks / 2):
        found = fitted_profile(ticks % 7 - 3.0 + level, ticks, Period(7), UNNAMED)
        assert found.shifts == pytest.approx(np.arange(7) - 3, abs=0.01)
        assert (found.factors == 1).all()


@pytest.mark.parametrize("minutes", [5, 60])
def test_days_and_weekends_are_found_together(minutes):
    times = times_of(35, minutes)
    found = fitted_profile(noisy(usual_at(times)), ticks_of(times), DAY, UNNAMED)
    assert found.calendar_name == "daily and weekly"
    assert misfit(noisy(usual_at(times)), times, usual_at(times)) < 0.15


def test_a_value_a_day_can_have_a_weekly_profile():
    times = times_of(70, 1440)
    found = fitted_profile(noisy(usual_at(times)), ticks_of(times), DAY, UNNAMED)
    assert found.calendar_name == "weekly"


@pytest.mark.parametrize("trouble", ["gaps", "holiday", "outage", "weekend outage", "spikes"])
def test_trouble_does_not_spoil_it(trouble):
    truth, kept = usual_at(TIMES), np.ones(len(TIMES), bool)
    values = noisy(truth, sd=0.02)
    if trouble == "gaps":
        kept[100:131] = kept[400:533] = kept[::17] = False
    elif trouble == "holiday":
        values[9 * 24 : 10 * 24] = 250
    elif trouble == "spikes":
        values[::37] *= 10
    else:
        start = 12 * 24 if "weekend" in trouble else 15 * 24 + 7
        values[start : start + 48] = 0
    assert misfit(values[kept], TIMES[kept], truth[kept]) < 0.1


@pytest.mark.parametrize("hours", [-1, 1])
@pytest.mark.parametrize("day", [6, 20, 27])
def test_summer_time_in_another_zone_moves_it_by_an_hour(day, hours):
    local = TIMES + np.where(np.arange(len(TIMES)) >= day * 24, hours, 0).astype("timedelta64[h]")
    truth = usual_at(local, office=True)
    assert misfit(noisy(truth, sd=0.02), TIMES, truth) < 0.1


@pytest.mark.parametrize("days", [2, 4, 15])
def test_iid_values_have_none(days):
    rng, ticks = np.random.default_rng(0), ticks_of(times_of(days))
    draws = (rng.normal, rng.lognormal, rng.standard_cauchy, lambda size: rng.poisson(0.2, size))
    every = (draw(size=len(ticks)) * 1.0 for draw in draws for _ in range(50))
    assert not any(fitted_profile(values, ticks, DAY, UNNAMED) for values in every)


@pytest.mark.parametrize(("bins", "rest"), [(23, 24), (23, 500), (287, 2000)])
def test_the_f_test_agrees_with_scipy(bins, rest):
    ratio = stats.f.isf(stats.norm.sf(4), bins, rest)
    assert components._normal_deviate_of_f(ratio * bins, rest, bins, rest) == pytest.approx(
        4, abs=0.15
    )
