"""Incidents that follow one another: each fall pages, and each page gets its recovery."""

import numpy as np
import pytest
from metric_support import alarms, story, times_of, usual_at, write_metrics

import cusumx
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.univariate.incident import ChangeReport
from cusumx.detection.univariate.incidents import Incidents
from cusumx.errors import InputError

from support import cli

PAGER = {"only": ["decrease", "recovery"], "min_change": "50%"}
TIMES = times_of(12, 5)
START = 9 * 288 + 130


def metric(*stretches, is_seasonal=False, seed=0):
    """Counts, which from `START` on are multiplied by each (factor, length) in turn."""
    usual = usual_at(TIMES) if is_seasonal else np.full(len(TIMES), 200.0)
    factors = np.concatenate([np.ones(START), *(np.full(n, float(f)) for f, n in stretches)])
    factors = np.append(factors, np.ones(len(TIMES) - len(factors)))
    return np.random.default_rng(seed).poisson(usual * factors)


def paged(values, **settings):
    return story(alarms(values, TIMES, since=START, **PAGER | settings))


@pytest.mark.parametrize("is_seasonal", [False, True])
@pytest.mark.parametrize("factor", [0, 0.2])
@pytest.mark.parametrize("gap", [6, 13, 48])
def test_a_fix_that_does_not_hold_pages_again_at_once(gap, factor, is_seasonal):
    values = metric((factor, 12), (1, gap), (factor, 8), is_seasonal=is_seasonal)
    again = START + 12 + gap
    found = alarms(values, TIMES, since=START, **PAGER)
    assert story(found) == [
        (START, "decrease", None),
        (START + 12, "increase", START),
        (again, "decrease", None),
        (again + 8, "increase", again),
    ]
    assert found[2].index - again < 4


@pytest.mark.parametrize("is_seasonal", [False, True])
def test_the_end_of_a_surge_of_some_hours_pages_nobody(is_seasonal):
    assert paged(metric((4, 100), is_seasonal=is_seasonal)) == []


def test_the_end_of_a_rise_that_stood_for_days_is_a_fall():
    assert paged(metric((4, 600))) == [(START + 600, "decrease", None)]


def test_a_launch_that_mostly_fails_on_its_first_day_pages():
    assert paged(metric((100, 100), (10, 600)))[0] == (START + 100, "decrease", None)


def test_a_brief_rise_that_halves_and_stays_far_above_the_old_level_has_not_ended():
    assert paged(metric((10, 40), (4.6, 600)))[0] == (START + 40, "decrease", None)


def test_a_second_fall_long_after_the_first_has_a_start_of_its_own():
    found = alarms(metric((0.6, 300), (0.1, 100)), TIMES, since=START)
    assert story(found)[:2] == [(START, "decrease", None), (START + 300, "decrease", None)]


IN_TWO_STEPS = {
    "a spike and then a plateau": ((15, 1), (2.5, 60)),
    "a surge that eases": ((10, 20), (2.5, 60)),
    "an outage that is mostly mended": ((0, 12), (0.7, 60)),
}


@pytest.mark.parametrize("is_seasonal", [False, True])
@pytest.mark.parametrize("stretches", IN_TWO_STEPS.values(), ids=IN_TWO_STEPS)
def test_the_last_step_back_to_the_usual_level_undoes_the_incident(stretches, is_seasonal):
    end = START + sum(length for _, length in stretches)
    first, *_, last = alarms(metric(*stretches, is_seasonal=is_seasonal), TIMES, since=START)
    assert (first.change_index, first.recovers) == (START, None)
    assert (last.change_index, last.recovers) == (end, START)


@pytest.mark.parametrize("is_seasonal", [False, True])
@pytest.mark.parametrize("first", [(15, 1), (15, 3), (10, 20)])
def test_a_surge_that_ends_in_two_steps_pages_nobody(first, is_seasonal):
    assert paged(metric(first, (2.5, 60), is_seasonal=is_seasonal)) == []


@pytest.mark.parametrize("min_change", [None, "50%"])
def test_an_outage_that_ends_in_two_steps_has_one_all_clear(min_change):
    assert paged(metric((0, 12), (0.7, 60)), min_change=min_change) == [
        (START, "decrease", None),
        (START + 12, "increase", START),
    ]


def test_what_a_surge_left_behind_for_days_pages_when_it_goes():
    assert paged(metric((10, 20), (2.5, 600))) == [(START + 620, "decrease", None)]


def test_an_outage_after_a_surge_that_has_mostly_ended_pages():
    assert paged(metric((10, 20), (2.5, 60), (0, 30))) == [
        (START + 80, "decrease", None),
        (START + 110, "increase", START + 80),
    ]


@pytest.mark.parametrize("is_seasonal", [False, True])
@pytest.mark.parametrize("landing", [0, 0.4, 0.6, 0.7, 0.8])
def test_a_rise_that_ends_below_the_usual_level_has_its_all_clear(landing, is_seasonal):
    values = metric((4, 20), (landing, 20), is_seasonal=is_seasonal)
    assert paged(values, only=["increase", "recovery"], min_change="25%") == [
        (START, "increase", None),
        (START + 20, "decrease", START),
    ]


def test_an_outage_that_ends_a_reported_rise_is_not_marked_as_an_all_clear():
    found = paged(metric((4, 20), (0, 20)), only=["increase", "decrease", "recovery"])
    assert found[1] == (START + 20, "decrease", None)


@pytest.mark.parametrize("stretches", [((0, 20), (1.6, 40)), ((4, 20), (0.8, 60))])
def test_the_end_of_a_small_overshoot_undoes_it(stretches):
    *_, overshoot, end = alarms(metric(*stretches), TIMES, since=START)
    assert (overshoot.recovers, end.recovers) == (START, overshoot.change_index)


def test_the_end_of_the_catching_up_after_an_outage_pages_nobody():
    assert paged(metric((0, 20), (1.8, 40)), min_change="30%") == [
        (START, "decrease", None),
        (START + 20, "increase", START),
    ]


@pytest.mark.parametrize("has_times", [False, True])
@pytest.mark.parametrize(("left", "is_away"), [(3, True), (1.2, False)])
def test_the_summary_lists_a_series_that_a_recovery_left_far_away(here, left, is_away, has_times):
    values = metric((10, 40), (left, 200))[: START + 200]
    times = TIMES[: len(values)] if has_times else range(len(values))
    write_metrics(here / "f.csv", times, errors=values)
    printed = cli("detect", "f.csv", "--column", "errors").stdout
    assert f"  row {START + 1}\n" in printed  # in the column that says what an alarm undoes
    assert ("Still away from the usual level" in printed) == is_away


def test_a_save_between_the_two_steps_of_a_recovery_changes_no_alarm(tmp_path):
    values, cut = metric((0, 12), (0.7, 60)), START + 40
    detector = cusumx.Detector()
    found = detector.update_many(values[:cut], TIMES[:cut])
    detector.save(tmp_path / "state")
    found += cusumx.Detector.load(tmp_path / "state").update_many(values[cut:], TIMES[cut:])
    assert found == alarms(values, TIMES)
    assert found[-1].recovers == START


def reported(start, before, after, spread=1):
    kind = "increase" if after > before else "decrease"
    change = Change(
        start=start,
        kind=kind,
        before=before,
        after=after,
        spread_before=spread,
        spread_after=spread,
    )
    return ChangeReport(change, change, day=0)


@pytest.mark.parametrize(("lowest", "undone"), [(50, None), (0, 10)])
def test_a_fall_that_deepened_is_undone_by_two_thirds_of_its_whole_depth(lowest, undone):
    incidents = Incidents()
    incidents.noted(reported(10, 100, 50), np.full(3, 50.0), np.inf, Filter())
    incidents.follow(np.full(20, float(lowest)), np.ones(20, bool), np.inf)
    rise = incidents.noted(reported(40, lowest, 78), np.full(3, 78.0), np.inf, Filter())
    assert rise.recovers == undone


@pytest.mark.parametrize(
    ("before", "after", "undone"),
    [
        pytest.param(80, 100, 10, id="the rest of the way"),
        pytest.param(80, 150, None, id="far past the usual level"),
        pytest.param(80, 40, None, id="down again"),
        pytest.param(40, 100, None, id="from a level that it has drifted to since"),
        pytest.param(120, 100, None, id="from the other side"),
    ],
)
def test_only_a_step_from_what_was_left_to_the_usual_level_undoes_it(before, after, undone):
    incidents = Incidents()
    for change in (10, 100, 0), (20, 0, 80), (50, before, after):
        last = incidents.noted(reported(*change), np.full(3, float(change[2])), np.inf, Filter())
    assert last.recovers == undone
    assert incidents.starts[-1:] == ([] if undone else [50])


@pytest.mark.parametrize("steps", [[(10, 100, 1000)], [(10, 100, 3000), (20, 3000, 800)]])
@pytest.mark.parametrize(("landing", "undone"), [(0, None), (15, None), (80, 10)])
def test_the_noise_of_a_rise_does_not_hide_an_outage_that_ends_it(steps, landing, undone):
    incidents = Incidents()
    for start, before, after in [*steps, (50, steps[-1][2], landing)]:
        report = reported(start, before, after, spread=300)
        last = incidents.noted(report, np.full(3, float(after)), np.inf, Filter())
    assert last.recovers == undone


def test_the_rest_of_an_incident_that_ended_unnoticed_is_still_its_recovery():
    incidents = Incidents()
    incidents.noted(reported(10, 100, 1000), np.full(3, 1000.0), np.inf, Filter())
    fall = incidents.noted(reported(70, 250, 100), np.full(3, 100.0), np.inf, Filter())
    assert (fall.recovers, incidents.open) == (10, [])


@pytest.mark.parametrize(("start", "before"), [(-1, 100), (10, np.nan)])
def test_a_restored_incident_that_cannot_be_is_refused(start, before):
    incidents = Incidents()
    incidents.noted(reported(10, 100, 50), np.full(3, 50.0), np.inf, Filter())
    incidents.after_restoring()
    incidents._rows[0, :2] = start, before
    with pytest.raises(InputError, match="do not agree"):
        incidents.after_restoring()


def test_a_surge_ends_an_outage_and_its_own_end_is_no_fall():
    assert paged(metric((0, 40), (4, 90))) == [
        (START, "decrease", None),
        (START + 40, "increase", START),
    ]


def test_an_outage_during_a_surge_ends_at_the_level_before_the_surge():
    assert paged(metric((4, 70), (16, 70), (0, 30))) == [
        (START + 140, "decrease", None),
        (START + 170, "increase", START + 140),
    ]


@pytest.mark.parametrize("min_change", ["20%", "50%"])
@pytest.mark.parametrize("hour", range(0, 24, 3))
def test_no_page_for_a_new_series_first_evening_is_left_open(hour, min_change):
    times = times_of(10, 5)[12 * hour :]
    values = np.random.default_rng(hour).poisson(
        200 * (1 - 0.7 * np.cos((np.arange(len(times)) + 12 * hour) * np.pi / 144))
    )
    still_open = []
    for alarm in alarms(values, times, **PAGER | {"min_change": min_change}):
        if alarm.recovers is None:
            still_open.append(alarm.change_index)
        else:
            still_open = [start for start in still_open if start < alarm.recovers]
    assert still_open == []


def test_one_incident_does_not_deafen_the_conformal_method():
    found = 0
    for seed in range(20):
        values = np.random.default_rng(seed).normal(size=1100)
        values[384:576] += 4
        values[960:] += 1
        found += bool(alarms(values, None, since=960, arl=35_000))
    assert found == 20
