"""A made-up service metric that follows the clock, for the tests of seasonality and outages."""

import numpy as np

import cusumx

MONDAY = np.datetime64("2025-03-03T00:00")


def times_of(days, minutes=60, first=MONDAY):
    return first + np.arange(0, days * 1440, minutes).astype("timedelta64[m]")


def usual_at(times, office=False):
    """High by day, and lower at weekends. An office has sharp edges, and is shut at weekends."""
    hours = (times - MONDAY) / np.timedelta64(1, "h")
    is_weekend = hours // 24 % 7 >= 5
    if office:
        return np.where((hours % 24 >= 9) & (hours % 24 < 17) & ~is_weekend, 1000.0, 200.0)
    return (900 - 650 * np.cos((hours - 3) * np.pi / 12)) * np.where(is_weekend, 0.7, 1)


def noisy(usual, seed=0, sd=0.05):
    return (usual * np.random.default_rng(seed).lognormal(0, sd, len(usual))).round()


def alarms(values, times, since=0, **settings):
    found = cusumx.Detector(**settings).update_many(values, times)
    return [alarm for alarm in found if alarm.index >= since]


def story(found):
    return [(alarm.change_index, alarm.kind, alarm.recovers) for alarm in found]


def write_metrics(path, times, **columns):
    rows = zip(times, *columns.values(), strict=True)
    lines = [",".join(["time", *columns]), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
