from datetime import datetime, timedelta

import numpy as np
import pytest

from cusumx.table.cells.kinds import as_texts
from cusumx.table.cells.recognising import is_time
from cusumx.table.cells.times import Clock
from cusumx.table.tidy.order import Order

from support import read_table

FORMS = ["%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"]
FORMS += ["%d.%m.%Y %H:%M", "%b %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000"]
MOMENTS = [datetime(2023, 11, 20) + timedelta(hours=7 * step) for step in range(300)]


def seconds_of(texts):
    return Clock().read(texts).wall


def slip(times):
    return Order().first_slip(
        Clock().read(as_texts(times)).instants, np.zeros(len(times), int), True
    )


@pytest.mark.parametrize("form", FORMS)
def test_times_in_order_pass_and_a_swap_is_found(form):
    times = [moment.strftime(form) for moment in MOMENTS]
    assert all(map(is_time, times))
    assert slip(times) is None
    times[199], times[200] = times[200], times[199]
    assert slip(times) == 200


@pytest.mark.parametrize(
    ("times", "place"),
    [
        (["9", "10", "10", "9.5"], 3),
        (["9,5", "10,5", "9,7"], 2),
        (["23:59", "00:01", "00:00"], 2),
        (["2024-10-27T02:59+02:00", "2024-10-27T02:00+01:00"], None),
        (["2024-01-02", "", "2024-01-03"], None),
        (["2024-10-27 02:45", "2024-10-27 02:00", "2024-10-27 02:15"], None),
        (["2024-10-23 02:45", "2024-10-23 02:00"], 1),
        (["2024-10-27 02:45", "2024-10-27 02:00"] * 2, 3),
        (["2024-10-27 02:45", "2024-10-27 02:00", "2025-10-26 02:45", "2025-10-26 02:00"], None),
        (["Dec 2023", "Jan 2024", "Feb 2023"], 2),
    ],
)
def test_the_first_slip(times, place):
    assert slip(times) == place


@pytest.mark.parametrize("form", ["{:.18e}", "{:.10E}", "{:.11g}"])
@pytest.mark.parametrize("mark", ".,")
def test_numbers_in_scientific_notation_are_numbers_or_unix_times(form, mark):
    def read(numbers):
        return Clock().read(as_texts([form.format(x).replace(".", mark) for x in numbers]))

    steps, seconds = [-2.5, 0, 0.5, 3, 20, 1e5], [1.7e9, 1.7e9 + 60, 1.7e9 + 120]
    assert read(steps).instants.tolist() == steps
    assert read(seconds).wall.tolist() == seconds


def test_the_round_number_that_r_writes_with_an_exponent_keeps_its_place():
    assert slip(["99999", "1e+05", "100001"]) is None


def test_once_the_day_is_known_to_come_first_closer_dates_do_not_swap_it():
    clock = Clock()
    clock.read(as_texts(["30/12/2023", "31/12/2023"]))
    months = clock.read(as_texts(["01/01/2024", "01/02/2024", "01/03/2024"])).instants
    assert (np.diff(months) / 86_400).tolist() == [31, 29]


def test_order_is_judged_within_each_series_and_across_batches():
    order, labels = Order(), np.array([0, 1, 1, 0, 2])
    assert order.first_slip(np.array([5.0, 1, 2, 6, 0]), labels, True) is None
    assert order.first_slip(np.array([7.0, 2, 3, 6, 1]), labels, True) == 3


@pytest.mark.parametrize("copies", [1, 2000], ids=["in Python", "compiled"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026-01-05 24:00:00", "2026-01-06"),
        ("2016-12-31T23:59:60Z", "2017-01-01"),
        ("2026-01-05 1:30:00 AM", "2026-01-05T01:30"),
        ("2026-01-05 12:30 a.m.", "2026-01-05T00:30"),
        ("1/25/26 1:05PM", "2026-01-25T13:05"),
        ("20260105T133000Z", "2026-01-05T13:30"),
        ("[05/Jan/2026:13:30:00 -0130]", "2026-01-05T15:00"),
        ("Mon Jan  5 13:30:00.25 UTC 2026", "2026-01-05T13:30:00.25"),
        ("2026-01-05T13:30:00+02", "2026-01-05T11:30"),
        ("2026年1月5日", "2026-01-05"),
        ("1900-03-01", "1900-03-01"),
        ("2024 060", "2024-02-29"),
        ("2026Q3", "2026-07-01"),
        ("0000-00-00 00:00:00", "NaT"),
        ("2025-02-29", "NaT"),
        ("2026-01-05 99:00", "NaT"),
        ("9" * 200, "1e200"),
    ],
)
def test_times_as_tools_write_them(text, expected, copies):
    if expected != "1e200":
        expected = (np.datetime64(expected, "ms") - np.datetime64(0, "ms")) / np.timedelta64(1, "s")
    found = Clock().read(as_texts([text, "2020-01-01"] * copies)).instants[0]
    assert found == pytest.approx(float(expected), rel=1e-14, nan_ok=True)


@pytest.mark.parametrize("year", [2023, 2024])
def test_dates_with_no_year_have_a_29_february_only_if_they_show_one(year):
    days = [datetime(year - 1, 12, 20) + timedelta(days=step) for step in range(100)]
    clock, texts = Clock(), as_texts([day.strftime("%b %d %H:%M:%S") for day in days])
    seconds = np.concatenate([clock.read(part).wall for part in np.split(texts, 4)])
    assert set(np.diff(seconds)) == {86_400}


@pytest.mark.parametrize(
    "form",
    [*FORMS, "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M+02:00", "%Y-%m-%dT%H:%M:%S.000Z", "%Y%m%d%H%M"],
)
def test_seconds_follow_the_clock_on_the_wall(form):
    seconds = seconds_of(as_texts([moment.strftime(form) for moment in MOMENTS]))
    assert seconds.tolist() == [(m - datetime(1970, 1, 1)).total_seconds() for m in MOMENTS]


def test_unix_times_of_any_precision_and_a_day_that_comes_first():
    assert seconds_of(as_texts(["1700000000", "1700000001000"])).tolist() == [
        17e8,
        17e8 + 1,
    ]
    clock = Clock()
    clock.read(as_texts(["03/02/2026", "03/03/2026"]))
    assert clock.day_first is False


@pytest.mark.parametrize(
    ("header", "form", "name", "first"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M", "Date+Time", "20/11/2023 00:00"),
        ("Time,Date", "%H:%M,%Y-%m-%d", "Date+Time", "2023-11-20 00:00"),
        ("year,month,day,hour", "%Y,%m,%d,%H", "year+month+day+hour", "2023-11-20 00:00"),
        ("Day,Month,Year", "%d,%m,%Y", "Year+Month+Day", "2023-11-20"),
        ("date,hour", "%Y%m%d,%H", "date+hour", "20231120 00:00"),
        ("YEAR,DOY", "%Y,%j", "YEAR+DOY", "2023 324"),
        ("export,when", "2024-05-05,%Y-%m-%d %H:%M", "when", "2023-11-20 00:00"),
        ("year,stamp", "%Y,%Y-%m-%d %H:%M", "stamp", "2023-11-20 00:00"),
    ],
)
def test_the_time_is_chosen_and_joined(tmp_path, header, form, name, first):
    rows = [f"{moment.strftime(form)},{at * 7 % 11}.5\n" for at, moment in enumerate(MOMENTS)]
    (path := tmp_path / "t").write_text(f"{header},x\n" + "".join(rows))
    for hints in ({}, {"time": name}):
        batch, table = read_table(path, **hints)
        assert (table.columns, table.time, batch.times[0].decode()) == (["x"], name, first)
        assert not any("Warning" in remark for remark in table.remarks)


def test_many_times_in_a_row_are_those_that_numpy_gives():
    seconds = 1_700_000_000 + np.random.default_rng(0).integers(0, 200, 5000).cumsum()
    found = Clock().read(as_texts([f"{time}.25-01:00" for time in seconds.astype("M8[s]")]))
    assert (found.wall == seconds + 0.25).all() and (found.instants == found.wall + 3600).all()
