from datetime import datetime, timedelta

import numpy as np
import pytest

from cusumx.table.batch import Known
from cusumx.table.cells import as_texts
from cusumx.table.times.order import Order
from cusumx.table.times.recognising import is_time
from cusumx.table.times.seconds import seconds_of

from support import read_table

FORMS = ["%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"]
FORMS += ["%d.%m.%Y %H:%M", "%b %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000"]
MOMENTS = [datetime(2023, 11, 20) + timedelta(hours=7 * step) for step in range(300)]


def slip(order, times):
    return order.first_slip(as_texts(times), np.zeros(len(times), int))


@pytest.mark.parametrize("form", FORMS)
def test_times_in_order_pass_and_a_swap_is_found_across_batches(form):
    times = [moment.strftime(form) for moment in MOMENTS]
    assert all(map(is_time, times))
    assert slip(Order(), times) is None
    times[199], times[200] = times[200], times[199]
    order = Order()
    assert slip(order, times[:200]) is None
    assert slip(order, times[200:])[0] == 0


@pytest.mark.parametrize(
    ("times", "place"),
    [
        (["9", "10", "10", "9.5"], 3),
        (["9,5", "10,5", "9,7"], 2),
        (["23:59", "00:01", "00:00"], 2),
        (["2024-10-27T02:59+02:00", "2024-10-27T02:00+01:00"], None),
        (["2024-01-02", "", "2024-01-03"], None),
        (["2024-01-01", "2024-01-02", "Total"], 2),
        (["Dec 2023", "Jan 2024", "Feb 2023"], 2),
    ],
)
def test_the_first_slip(times, place):
    assert (slip(Order(), times) or [None])[0] == place


def test_order_is_judged_within_each_series():
    order, labels = Order(), np.array([0, 1, 1, 0, 2])
    assert order.first_slip(as_texts(["5", "1", "2", "6", "0"]), labels) is None
    assert order.first_slip(as_texts(["7", "2", "3", "6", "1"]), labels)[0] == 3


def test_many_numeric_times_are_compared_as_numbers():
    times = [str(t / 2) for t in range(9000)]
    assert slip(Order(), times) is None
    assert slip(Order(), [*times, "999.5"])[0] == 9000


@pytest.mark.parametrize(
    "form",
    [*FORMS, "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M+02:00", "%Y-%m-%dT%H:%M:%S.000Z", "%Y%m%d%H%M"],
)
def test_seconds_follow_the_clock_on_the_wall(form):
    seconds = seconds_of(as_texts([moment.strftime(form) for moment in MOMENTS]), Known())
    assert seconds.tolist() == [(m - datetime(1970, 1, 1)).total_seconds() for m in MOMENTS]


def test_unix_times_of_any_precision_and_a_day_that_comes_first():
    assert seconds_of(as_texts(["1700000000", "1700000001000"]), Known()).tolist() == [
        17e8,
        17e8 + 1,
    ]
    seconds_of(as_texts(["03/02/2026", "03/03/2026"]), known := Known())
    assert known.day_first is False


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
