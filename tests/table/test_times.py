from datetime import datetime, timedelta

import pytest

from cusumx.table.times import Order, is_time

FORMS = ["%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"]
FORMS += ["%d.%m.%Y %H:%M", "%b %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000"]
MOMENTS = [datetime(2023, 11, 20) + timedelta(hours=7 * step) for step in range(300)]


@pytest.mark.parametrize("form", FORMS)
def test_times_in_order_pass_and_a_swap_is_found_across_batches(form):
    times = [moment.strftime(form) for moment in MOMENTS]
    assert all(map(is_time, times))
    assert Order().first_slip(times) is None
    times[199], times[200] = times[200], times[199]
    order = Order()
    assert order.first_slip(times[:200]) is None
    assert order.first_slip(times[200:])[0] == 0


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
    assert (Order().first_slip(times) or [None])[0] == place
