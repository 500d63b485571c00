"""Metrics that follow the clock: outages are found, and the clock itself raises no alarm."""

import pickle
import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from metric_support import MONDAY, alarms, noisy, story, times_of, usual_at

import cusumx
from cusumx.detection.univariate.transforms import seasonal

from support import INPUTS, cli, detected

METRICS = INPUTS / "metrics"
PAGER = ["--only", "decrease", "--min-change", "50%"]
TIMES = times_of(35)
USUAL = usual_at(TIMES)


def with_outage(values, start, length=30, factor=0.0):
    values = values.copy()
    values[start : start + length] *= factor
    return values


@pytest.mark.parametrize("name", ["orders-stop", "orders-fall"])
@pytest.mark.parametrize("flags", [[], ["--period", "1d"]])
def test_the_orders_stop_and_come_back(name, flags):
    fall, recovery = detected(METRICS / f"{name}.csv", *flags)[-2:]
    assert (fall["kind"], fall["change_row"], fall["recovers"]) == ("decrease", 701, None)
    assert fall["row"] <= 703
    orders = pd.read_csv(METRICS / f"{name}.csv").orders
    assert fall["after"] == orders[700 : fall["row"]].median()
    assert (recovery["kind"], recovery["change_row"], recovery["recovers"]) == (
        "increase",
        731,
        701,
    )
    assert detected(METRICS / f"{name}.csv", *flags, *PAGER) == [fall]
    paged = detected(METRICS / f"{name}.csv", *flags, *PAGER, "--only", "recovery")
    assert paged == [fall, recovery]


def test_the_table_compares_like_with_like_and_says_what_is_undone():
    printed = cli("detect", METRICS / "orders-stop.csv", *PAGER, "--only", "recovery").stdout
    assert "(usual at this time)" in printed.splitlines()[1]
    assert printed.splitlines()[2].endswith("row 701")
    assert "Still away" not in printed


def test_a_fall_is_reported_when_it_has_deepened_to_pass_the_filter():
    (alarm,) = detected(METRICS / "deepening.csv", *PAGER)
    rates = pd.read_csv(METRICS / "deepening.csv").rate
    first_half = np.argmax(rates < 2500) + 1
    assert alarm["change_row"] == 3001 < first_half <= alarm["row"] <= first_half + 3
    printed = cli("detect", METRICS / "deepening.csv", *PAGER).stdout
    count = int(re.search(r"\(last (\d+)\)", printed)[1])
    assert alarm["after"] == rates[alarm["row"] - count : alarm["row"]].median()
    assert "--min-change removed" not in printed
    assert {a["change_row"] for a in detected(METRICS / "deepening.csv")} == {3001, 3201}


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize("length", [15, 300])
def test_a_slow_slide_passes_the_filter_too_with_its_true_start(length, has_times):
    level = np.concatenate([np.ones(1500), np.geomspace(0.8, 0.03, length), np.full(100, 0.03)])
    values, times = noisy(5000 * level, sd=0.01), times_of(2, 1)[: len(level)]
    found = alarms(values, times if has_times else None, only="decrease", min_change="50%")
    assert found[0].change_index == 1500
    assert 0 <= found[0].index - np.argmax(level < 0.5) <= 5


def test_a_series_that_starts_from_zeros_is_one_event():
    assert [(a["kind"], a["change_row"]) for a in detected(METRICS / "launch.csv")] == [
        ("increase", 3001)
    ]
    assert len(cusumx.detect(pd.read_csv(METRICS / "launch.csv").rate)) == 1


@pytest.mark.parametrize("factor", [0, 0.1])
@pytest.mark.parametrize("minutes", [5, 60])
def test_an_outage_at_any_hour_is_found_among_spikes_and_so_is_its_end(minutes, factor):
    times = times_of(24, minutes)
    values = noisy(usual_at(times))
    for at in np.random.default_rng(1).integers(len(values), size=len(values) // 100):
        values[at : at + 2] *= 5
    for hour in range(15 * 24, 22 * 24, 13):
        start, length = hour * 60 // minutes, 20
        found = alarms(
            with_outage(values, start, length, factor)[: start + 60],
            times[: start + 60],
            since=start,
            only=["decrease", "recovery"],
            min_change="50%",
        )
        assert [a.kind for a in found] == ["decrease", "increase"], hour
        assert abs(found[0].change_index - start) <= 2
        assert found[0].index - start <= 6
        assert found[1].recovers == found[0].change_index
        assert found[1].index >= start + length


@pytest.mark.parametrize("apart", [2 * 24, 7 * 24, 9 * 24 + 5])
def test_an_old_outage_neither_hides_the_next_nor_is_expected_again(apart):
    once = with_outage(noisy(USUAL), 400, factor=0.1)
    assert len(alarms(once, TIMES, since=100)) == 2
    found = alarms(with_outage(once, 400 + apart, factor=0.1), TIMES, since=440)
    assert story(found) == [(400 + apart, "decrease", None), (430 + apart, "increase", 400 + apart)]


@pytest.mark.parametrize("earlier", ["a lasting fall", "a rise from next to nothing"])
def test_an_open_change_hides_no_outage(earlier):
    level = np.ones(len(TIMES))
    level[:500] = 5 if "fall" in earlier else 0.02
    for start in range(600, 624, 5):
        values = with_outage(noisy(USUAL * level), start)
        found = alarms(values, TIMES, since=start, only="decrease", min_change="50%")
        assert [(a.change_index, a.after, a.recovers) for a in found] == [(start, 0, None)]


@pytest.mark.parametrize("length", [30, 300])
def test_a_fall_that_undoes_an_old_unreported_rise_is_an_incident_of_its_own(length):
    times = times_of(28, 15)
    level = np.where(np.arange(len(times)) < 1000, 1.0, 3.0)
    values = with_outage(noisy(usual_at(times) * level), 2200, length, factor=1 / 3)
    found = alarms(values, times, only=["decrease", "recovery"], min_change="50%")
    assert story(found) == [(2200, "decrease", None), (2200 + length, "increase", 2200)]


def test_the_first_weekends_page_nobody():
    times = times_of(21, 5)
    usual = usual_at(times) * np.where((times - MONDAY).astype(int) // 1440 % 7 >= 5, 0.6, 1)
    assert alarms(noisy(usual), times, only="decrease", min_change="50%") == []


@pytest.mark.parametrize("first_day", range(7))
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_second_weekend_that_is_as_low_as_the_first_pages_nobody(minutes, first_day):
    times = times_of(14, minutes, first=MONDAY + np.timedelta64(first_day, "D"))
    usual = usual_at(times) * np.where((times - MONDAY).astype(int) // 1440 % 7 >= 5, 0.4, 1)
    week = len(times) // 2
    assert alarms(noisy(usual), times, since=week, only="decrease", min_change="50%") == []


def test_the_profile_is_fitted_again_only_when_that_may_help(monkeypatch):
    fits, fit = [], seasonal.fitted_profile
    monkeypatch.setattr(seasonal, "fitted_profile", lambda *given: fits.append(1) or fit(*given))
    times = times_of(400)
    detector = cusumx.Detector()
    detector.update_many(noisy(usual_at(times))[:7200], times[:7200])
    assert (steady := len(fits)) < 20
    late = noisy(usual_at(times + np.timedelta64(5, "h")))
    found = detector.update_many(late[7200:], times[7200:])
    assert len(fits) > steady
    assert [alarm for alarm in found if alarm.index > 7200 + 35 * 24] == []


def test_an_outage_over_quiet_nights_is_one_alarm_and_ends_only_when_it_does():
    values = np.random.default_rng(0).poisson(usual_at(TIMES, office=True) - 199.5) * 1.0
    start, end = 21 * 24 + 12, 24 * 24 + 11
    found = alarms(with_outage(values, start, end - start), TIMES, since=100)
    assert story(found) == [(start, "decrease", None), (end, "increase", start)]


def test_a_gradual_recovery_gets_an_alarm_and_until_then_the_summary_says_so():
    times = times_of(3, 1)
    level = np.ones(len(times))
    level[2000:3000] = np.linspace(0.1, 1, 1000)
    frame = pd.DataFrame({"time": times, "rate": noisy(1000 * level)})
    fall, recovery = cusumx.detect(frame, only=["decrease", "recovery"])
    assert recovery.recovers == fall.change_row == 2001
    assert 0.65 < level[recovery.row] < 0.9
    summary = cusumx.detect(frame[:2400]).summary
    assert "usual level: column 'rate' since 2025-03-04T09:20" in summary.replace(" 09", "T09")


@pytest.mark.parametrize("office", [False, True])
@pytest.mark.parametrize("trouble", ["none", "gaps", "summer time", "winter time"])
def test_the_clock_raises_no_alarm_after_the_first_days(trouble, office):
    times = times_of(50, 15)
    hours = {"summer time": 1, "winter time": -1}.get(trouble, 0)
    local = times + np.where(np.arange(len(times)) >= 27 * 96, hours, 0).astype("timedelta64[h]")
    kept = np.ones(len(times), bool)
    if trouble == "gaps":
        kept[1000:1033] = kept[2000:2500] = kept[::23] = False
    found = [
        alarm
        for seed in range(3)
        for alarm in alarms(noisy(usual_at(local, office), seed)[kept], times[kept], since=9 * 96)
    ]
    assert len(found) <= 1  # the ARL allows 1.2


def test_a_longer_arl_gives_fewer_alarms():
    rng, times = np.random.default_rng(0), times_of(40, 5)
    drift = np.convolve(rng.standard_t(3, len(times)), 0.7 ** np.arange(20), "same")
    values = usual_at(times) * np.exp(0.15 * drift.clip(-12, 12))
    few, some, many = (len(alarms(values, times, arl=arl)) for arl in (1e6, 1e3, 30))
    assert 2 * few < some < many / 2


@pytest.mark.parametrize("draw", ["lognormal", "exponential"])
def test_times_change_next_to_no_alarm_on_iid_values(draw):
    times = times_of(600, 20)
    values = getattr(np.random.default_rng(0), draw)(size=len(times))
    timed, plain = alarms(values, times, arl=500), alarms(values, None, arl=500)
    assert len(plain) > 60
    assert len(timed) <= len(plain) + 1
    assert len({a.index for a in timed} & {a.index for a in plain}) >= len(plain) - 3


def test_the_conformal_method_and_no_period_leave_the_values_as_they_are():
    values = with_outage(noisy(USUAL), 500)
    with pytest.warns(UserWarning, match="correlated"):
        assert alarms(values, TIMES, method="conformal") == alarms(values, None, method="conformal")
    frame = pd.DataFrame({"time": TIMES, "orders": values})
    for command in (cusumx.detect, cusumx.segment):
        assert "seasonality was allowed for" in command(frame).summary
        assert "seasonality" not in command(frame, period="none").summary


def eventful():
    values = with_outage(with_outage(noisy(USUAL), 250, 9, 3.0), 540, 20, 0.6)
    values[560:580] *= np.geomspace(0.6, 0.1, 20)
    values[::41] = np.nan
    return with_outage(values, 700)


@pytest.mark.parametrize("settings", [{}, {"min_change": "50%"}, {"period": "1d"}, {"period": 24}])
def test_chunks_saves_single_updates_and_tables_give_the_same_alarms(settings):
    values = eventful()
    expected = alarms(values, TIMES, **settings)
    assert len(expected) >= 5
    detector, found = cusumx.Detector(**settings), []
    for chunk in np.split(np.arange(len(values)), np.sort(np.r_[48, 49, 501:840:7, 702])):
        found += detector.update_many(values[chunk], TIMES[chunk])
        detector = pickle.loads(pickle.dumps(detector))
    assert found == expected
    detector = cusumx.Detector(**settings)
    assert list(filter(None, map(detector.update, values, TIMES.tolist()))) == expected
    table = cusumx.detect({"time": TIMES, "orders": values}, **settings)
    assert [(a.row - 1, a.after) for a in table] == [(a.index, a.after) for a in expected]


def test_scheduled_runs_name_an_incident_that_began_long_before(here):
    times = times_of(4, 1)
    frame = pd.DataFrame({"time": times, "x": with_outage(noisy(np.full(5760, 99.0)), 900, 4500)})
    found = []
    for end in (1000, 4000, 5760):
        frame[:end].to_csv("log.csv", index=False)
        found += detected("log.csv", "--state", "state", "--arl", 1e6)
        is_away = "(row 901)" in cli("detect", "log.csv", "--state", "state", "--arl", 1e6).stdout
        assert is_away == (end < 5760)
    assert [(a["change_row"], a["recovers"]) for a in found] == [(901, None), (5401, 901)]


def test_units_and_the_date_do_not_matter():
    expected = story(alarms(eventful(), TIMES))
    for unit in (1e-9, 2.0**40):
        assert story(alarms(unit * eventful(), TIMES)) == expected
    for weeks in (-2000, 530):
        assert story(alarms(eventful(), TIMES + np.timedelta64(weeks, "W"))) == expected


def test_times_may_come_in_any_usual_form():
    values, seconds = eventful(), TIMES.astype("datetime64[s]").astype(int)
    zone = timezone(timedelta(hours=-7))
    forms = [
        seconds,
        (1000 * seconds).tolist(),
        TIMES.astype(str).tolist(),
        pd.Series(TIMES),
        pd.DatetimeIndex(TIMES, tz=UTC),
        [time.replace(tzinfo=zone) for time in TIMES.tolist()],
    ]
    assert [alarms(values, times) for times in forms] == [alarms(values, TIMES)] * len(forms)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, 2], "'1' is not a time with a date"),
        ([datetime(2025, 1, 1)], "2 values but 1 time"),
        ("2025-01-01", "one time for each value"),
    ],
)
def test_bad_times_are_refused_and_nothing_is_taken(times, message):
    detector = cusumx.Detector()
    with pytest.raises(cusumx.InputError, match=message):
        detector.update_many([1, 2], times)
    assert detector.n_seen == 0


def test_wild_and_missing_times_stop_nothing():
    times = TIMES.astype("datetime64[s]")
    times[[200, 201, 450]] = np.datetime64("NaT"), MONDAY + np.timedelta64(9999, "D"), times[3]
    found = alarms(with_outage(noisy(USUAL), 700, factor=0.3), times, since=500)
    assert story(found) == [(700, "decrease", None), (730, "increase", 700)]


@pytest.mark.parametrize("wild", [np.inf, -np.inf, 1e308, 5e-324, -1.0])
def test_wild_values_give_a_state_that_loads_and_goes_on(wild):
    values = noisy(USUAL[:400])
    values[[30, 150]] = values[200:240] = wild
    detector = cusumx.Detector(min_change="50%")
    found = detector.update_many(values[:220], TIMES[:220])
    found += pickle.loads(pickle.dumps(detector)).update_many(values[220:], TIMES[220:400])
    assert repr(found) == repr(alarms(values, TIMES[:400], min_change="50%"))
    assert 200 in [alarm.change_index for alarm in found]


def test_the_state_stays_under_a_megabyte():
    times = times_of(100, 1)
    distinct = usual_at(times) + np.random.default_rng(0).normal(0, 30, len(times))
    (detector := cusumx.Detector(arl=1e9)).update_many(distinct, times)
    assert len(pickle.dumps(detector)) < 1e6 / 2
