"""Steps in a seasonal metric that are plain beside its noise, but far short of an outage."""

import pickle

import numpy as np
import pytest
from metric_support import alarms, noisy, times_of

from cusumx import Detector

DAY = 96  # values
TIMES = times_of(16, minutes=15)
WAVE = 1000 + 300 * np.sin(2 * np.pi * np.arange(len(TIMES)) / DAY)


@pytest.mark.parametrize("factor", [4 / 3, 3 / 4])
@pytest.mark.parametrize("day", [3, 10])
def test_a_step_by_a_third_is_found_within_two_hours_even_in_the_first_week(day, factor):
    kind, found = "increase" if factor > 1 else "decrease", 0
    for seed in range(20):
        start = day * DAY + 4 * seed
        values = noisy(WAVE * np.where(np.arange(len(WAVE)) < start, 1, factor), seed, sd=0.06)
        in_time = alarms(values[: start + 8], TIMES[: start + 8], since=start)
        found += [alarm.kind for alarm in in_time] == [kind]
    # On the steepest hours of the day, such a step can pass for summer time.
    assert found >= 16


def test_errors_of_the_profile_raise_fewer_alarms_than_the_arl_allows():
    rng, runs, learning = np.random.default_rng(0), 30, 2 * DAY
    found = [
        alarm
        for _ in range(runs)
        for alarm in alarms(rng.poisson(WAVE / 20) * 1.0, TIMES, since=learning, arl=1000)
    ]
    assert len(found) < runs * (len(TIMES) - learning) / 1000


def test_chunks_and_saves_change_no_alarm_after_the_history_has_been_halved():
    rng, times = np.random.default_rng(0), times_of(12, minutes=1)
    start = len(times) - 500
    wave = 1000 + 300 * np.sin(2 * np.pi * np.arange(len(times)) / 1440)
    values = wave * rng.normal(1, 0.06, len(times))
    values[start:] *= 1.25
    whole = alarms(values, times, arl=1e6)
    assert whole[-1].change_index == start and whole[-1].index < start + 8
    detector, in_chunks = Detector(arl=1e6), []
    for chunk in np.split(np.arange(len(times)), np.sort(rng.integers(len(times), size=9))):
        in_chunks += detector.update_many(values[chunk], times[chunk])
        detector = pickle.loads(pickle.dumps(detector))
    assert in_chunks == whole
