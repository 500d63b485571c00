"""Falls that take days, and have no step at their start."""

import pickle

import numpy as np
import pytest
from metric_support import alarms, noisy, times_of, usual_at

from cusumx import Detector
from cusumx.detection.univariate.localisation import start_of_fall

PAGER = {"only": ["decrease", "recovery"], "min_change": "50%"}


def course(minutes, days, lowest=0.1):
    """Three weeks at the usual level, a slide over some `days`, two days low, and then a return."""
    times = times_of(21 + days + 4, minutes)
    day = 1440 // minutes
    start, end = 21 * day, (21 + days + 2) * day
    level = np.interp(np.arange(len(times)), [start, start + days * day], [1, lowest])
    level[end:] = 1
    return times, level, start, end


SHAPES = {
    "daily": lambda times, level: noisy(usual_at(times) * level),
    "flat": lambda times, level: noisy(1000 * level),
    "counts, with none at night": lambda times, level: np.random.default_rng(0).poisson(
        (usual_at(times, office=True) - 199.5) * level
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("minutes", "days"), [(60, 4), (60, 8), (5, 2), (5, 4)])
def test_a_slide_pages_before_it_ends_and_its_recovery_names_it(minutes, days, shape):
    times, level, start, end = course(minutes, days)
    first, *_, last = alarms(SHAPES[shape](times, level), times, since=start, **PAGER)
    assert first.kind == "decrease"
    assert 0.1 < level[first.index] < 0.55
    assert first.after / first.before == pytest.approx(level[first.index], abs=0.15)
    assert (last.kind, last.recovers) == ("increase", first.change_index)
    assert last.index >= end


@pytest.mark.parametrize(("minutes", "days"), [(60, 8), (5, 4)])
def test_a_slide_is_given_its_true_start_and_observed_levels(minutes, days):
    times, level, start, _ = course(minutes, days)
    values = noisy(usual_at(times) * level)
    # The first tenth of the fall may already draw an alarm as a step.
    alarm = next(own for own in alarms(values, times, since=start) if own.after < 0.7 * own.before)
    # The new level is that of the last nine values, without any that came before the night's end.
    night = np.flatnonzero(usual_at(times[: alarm.index]) < 0.3 * usual_at(times).mean())
    latest = slice(max(alarm.index - 8, night[-1] + 1), alarm.index + 1)
    assert abs(alarm.change_index - start) < 0.1 * days * 1440 / minutes
    assert alarm.after == np.median(values[latest])
    assert alarm.before == pytest.approx(np.median(usual_at(times)[latest]), rel=0.1)


def test_a_slide_by_a_third_pages_nobody():
    times, level, *_ = course(5, 4, lowest=0.67)
    assert alarms(noisy(usual_at(times) * level), times, **PAGER) == []


def test_a_lasting_fall_is_not_found_again_as_a_slide():
    times = times_of(60)
    level = np.where(np.arange(len(times)) < 500, 1, 0.3)
    found = alarms(noisy(usual_at(times) * level), times, since=100)
    assert [(alarm.change_index, alarm.kind) for alarm in found] == [(500, "decrease")]


def test_an_old_outage_hides_no_slide():
    times, level, start, _ = course(60, 8)
    level[400:430] = 0
    alarm = alarms(noisy(usual_at(times) * level), times, since=start, **PAGER)[0]
    assert level[alarm.index] > 0.35


def test_dips_that_the_series_often_makes_are_no_slides():
    times = times_of(120)
    waves = 1 + 0.55 * np.sin(2 * np.pi * np.arange(len(times)) / (4.6 * 24))
    assert alarms(noisy(usual_at(times) * waves), times, since=30 * 24, **PAGER) == []


def test_chunks_and_saves_change_no_alarm_of_a_slide():
    times, level, start, _ = course(60, 8)
    values = noisy(usual_at(times) * level)
    detector, found = Detector(), []
    for chunk in np.split(np.arange(len(values)), np.arange(start, len(values), 11)):
        found += detector.update_many(values[chunk], times[chunk])
        detector = pickle.loads(pickle.dumps(detector))
    assert found == alarms(values, times)


@pytest.mark.parametrize("seed", range(5))
def test_the_start_of_a_fall_is_that_of_the_best_step_or_ramp(seed):
    rng, count = np.random.default_rng(seed), 40
    values = np.interp(np.arange(count), [20, 21 + 5 * seed], [10, 4]) + rng.normal(0, 1, count)

    def error(start):
        places = np.arange(count)
        step = np.where(places < start, 10, 4)
        ramp = np.interp(places, [start - 1, count - 1], [10, 4])
        return min(np.square(values - fit).sum() for fit in (step, ramp))

    assert start_of_fall(values, 10, 4) == min(range(1, count), key=error)
