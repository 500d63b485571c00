"""``segment`` on metrics that follow the clock, and on quick collapses."""

import numpy as np
import pytest
from metric_support import noisy, times_of, usual_at

import cusumx


def segmented(values, times):
    return cusumx.segment({"time": times, "orders": values})


@pytest.mark.parametrize("office", [False, True])
@pytest.mark.parametrize("trouble", ["none", "gaps", "summer time"])
def test_the_clock_is_no_change_and_a_fall_is_seen_through_it(trouble, office):
    times = times_of(42)
    places = np.arange(len(times))
    hours = np.where(places >= 13 * 24, trouble == "summer time", 0).astype("timedelta64[h]")
    kept = (trouble != "gaps") | (places % 19 > 0) & (abs(places - 300) > 40)
    values = noisy(usual_at(times + hours, office))
    found = segmented(values[kept], times[kept])
    assert found == []
    assert "daily and weekly seasonality was allowed for" in found.summary
    values[700:] *= 0.7
    (fall,) = segmented(values[kept], times[kept])
    assert (fall.kind, fall.change_time) == ("decrease", times[700])
    assert fall.after / fall.before == pytest.approx(0.7, abs=0.05)


def test_a_brief_change_is_set_beside_what_is_usual_at_its_hours():
    times = times_of(28)
    usual = usual_at(times)
    values, dip = noisy(usual, sd=0.03), slice(16 * 24 + 12, 16 * 24 + 18)
    values[dip] *= 0.4
    fall, recovery = segmented(values, times)
    assert (fall.change_index, recovery.change_index) == (dip.start, dip.stop)
    assert fall.after == np.median(values[dip])
    assert fall.before == pytest.approx(np.median(usual[dip]), rel=0.05)


@pytest.mark.parametrize("is_seasonal", [False, True])
@pytest.mark.parametrize("length", [1, 2, 3, 5])
def test_a_quick_collapse_is_a_decrease_though_the_slope_changes_too(length, is_seasonal):
    months = np.arange(160)
    fallen = np.clip((months - 119) / length, 0, 1)
    usual = (1 - fallen) * (600 + 2 * months) + fallen * (60 + 14 * (months - 120))
    usual *= 1 + (0.1 if is_seasonal else 0) * np.sin(months * np.pi / 6)
    for seed in range(5):
        first = cusumx.segment(noisy(usual, seed, sd=0.02))[0]
        assert (first.kind, first.change_index) == ("decrease", pytest.approx(120, abs=2))
        assert first.after < first.before / 3


@pytest.mark.parametrize("seed", range(3))
def test_turbulent_weeks_elsewhere_hide_no_fall(seed):
    times = times_of(42)
    rng, days = np.random.default_rng(seed), np.arange(len(times)) // 24
    level = np.where(days < 24, rng.lognormal(1, 0.8, 42)[days], 1.0)
    level[38 * 24 :] = 0.65
    found = segmented(noisy(usual_at(times[:24])[np.arange(len(times)) % 24] * level, seed), times)
    assert (found[-1].change_index, found[-1].kind) == (38 * 24, "decrease")


@pytest.mark.parametrize("seed", range(3))
def test_upward_spikes_hide_no_fall(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 2, 600)  # about 0, so that logs cannot tame the spikes
    values[rng.choice(np.arange(5, 565, 4), 46, replace=False)] += rng.uniform(50, 500, 46)
    values[570:] -= 15
    (fall,) = cusumx.segment(values)
    assert (fall.change_index, fall.kind) == (570, "decrease")


@pytest.mark.parametrize("hours", [0, 6, 12, 18])
def test_an_odd_part_of_a_day_does_not_misstate_a_step(hours):
    times = times_of(8, minutes=15)[: 4 * (7 * 24 + hours)]
    wave = 200 - 60 * np.cos(2 * np.pi * np.arange(len(times)) / 96)
    start = 4 * (3 * 24 + 9)
    values = noisy(wave * np.where(np.arange(len(times)) < start, 1, 1.3))
    (step,) = segmented(values, times)
    assert step.after / step.before == pytest.approx(1.3, abs=0.04)
