"""Benchmark histories: keys, units, folders, and what must not matter to a reading."""

import json
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pyarrow
import pytest

import cusumx

from support import INPUTS, cli, refusal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the summaries have them too

NAMES = {"parse": 40, "render": 120, "flush": 15}


def changes(*arguments):
    return [json.loads(line) for line in cli("segment", *arguments, "--json").stdout.splitlines()]


def history(rng, runs=30, repeats=lambda run: 1, sizes=("small",)):
    """`flush` of the first size is 30% slower from the 21st run."""
    rows = []
    for run in range(runs):
        facts = {
            "date": f"2025-01-{run + 1:02}",
            "author": f"dev{rng.integers(3)}",
            "commit": rng.bytes(20).hex(),
        }
        for _, name, size in product(range(repeats(run)), NAMES, sizes):
            slower = 1.3 if (name, size) == ("flush", sizes[0]) and run >= 20 else 1
            value = NAMES[name] * len(size) * slower * rng.normal(1, 0.01)
            rows.append(facts | {"name": name, "size": size, "value": value, "unit": "ms"})
    return pd.DataFrame(rows)


def story(frame, **options):
    return [(c.kind, c.group, str(c.change_time)) for c in cusumx.segment(frame, **options)]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("newest-first-on-a-saturday.csv", [("latency", None, "2025-03-08T01:30:00Z")]),
        ("german-months.csv", [("sales", None, "19 Jul 2024")]),
        ("many-labels.js", [("value", {"name": "flush"}, "2031-02-10T09:00:00Z")]),
        ("repeated-runs.csv", [("ms", {"name": "flush"}, "2031-01-11T09:00:00")]),
        ("unit-column.js", []),
        ("keyed --all-columns", [("results.io.time_load.1.1", None, "1926296000000")]),
    ],
)
def test_files_whose_story_is_known(arguments, expected, monkeypatch):
    monkeypatch.chdir(INPUTS)
    found = changes(*arguments.split())
    assert [(c["column"], c["group"], c["change_time"]) for c in found] == expected
    assert all(c["kind"] == "increase" for c in found)


@pytest.mark.parametrize("seed", range(12))
def test_the_key_is_found_whatever_the_columns_their_order_and_the_repeats(seed):
    rng = np.random.default_rng(seed)
    sizes = ("small", "enormous")[: 1 + seed % 2]
    counts = rng.integers(1, 1 + (1, 3, 2)[seed % 3], 30)
    frame = history(rng, repeats=counts.__getitem__, sizes=sizes)
    for k in range(seed * 2):
        frame[f"about{k}"] = frame["date"].map(lambda _, k=k: f"text {k}") + frame["author"]
    frame["status"] = rng.choice(["ok", "retried"], len(frame))
    frame = frame[list(rng.permutation(frame.columns))]
    if seed % 4 == 3:
        frame = frame[::-1]
    group = {"name": "flush"} | ({"size": "small"} if len(sizes) > 1 else {})
    assert story(frame) == [("increase", group, "2025-01-21")]


def test_a_label_that_comes_by_chance_is_no_key():
    rng = np.random.default_rng(0)
    for rows in (2, 3, 6, 20):
        seconds = pd.date_range("2025-01-01", periods=200, freq="s").repeat(rows)
        labels = rng.choice(["GET", "PUT", "POST"], len(seconds))
        frame = pd.DataFrame({"time": seconds, "verb": labels, "ms": rng.normal(size=len(labels))})
        assert "for each" not in cusumx.segment(frame).summary


def test_with_no_time_the_commits_tell_the_runs_apart():
    frame = history(np.random.default_rng(0)).drop(columns="date")
    assert story(frame) == [("increase", {"name": "flush"}, frame["commit"][60])]


def test_a_column_of_units_is_applied():
    frame = history(np.random.default_rng(0))
    plain = cusumx.segment(frame)
    frame["unit"] = "ms/op"
    frame.loc[30:, "value"] *= 1000
    frame.loc[30:, "unit"] = "us/op"
    assert [(c.before, c.after) for c in cusumx.segment(frame)] == [
        pytest.approx((c.before, c.after)) for c in plain
    ]
    frame.loc[60:, "unit"] = "MB"
    with pytest.raises(ValueError, match=r"row 61.* MB' cannot be compared.*'ms/op'"):
        cusumx.segment(frame)


def test_a_folder_is_its_files_and_raw_samples_make_no_rows(here):
    (here / "runs").mkdir()
    (here / "runs" / "README.md").write_text("Results.")
    rng = np.random.default_rng(0)
    for number, (_, run) in enumerate(history(rng).groupby("date"), 1):
        benchmarks = [
            {"name": name, "stats": {"median": value, "data": list(rng.normal(value, 1, 40))}}
            for name, value in zip(run["name"], run["value"], strict=True)
        ]
        (here / "runs" / f"{number}.json").write_text(json.dumps({"benchmarks": benchmarks}))
    (found,) = changes("runs", "--column", "median")
    assert (found["group"], found["file"]) == ({"name": "flush"}, "runs/21.json")
    assert "in 90 observations" in cli("segment", "runs", "--column", "median").stdout
    (here / "empty").mkdir()
    assert "no files" in refusal("segment", "empty")


def test_labels_in_two_unicode_forms_are_one_and_lookalikes_get_a_note():
    labels = ["caf\u00e9", "tea", "cafe\u0301", "Tea."] * 20
    summary = cusumx.segment({"item": labels, "n": np.arange(80) % 7.5}, by="item").summary
    assert "Of 3 series" in summary
    assert "'tea' and 'Tea.' are watched as two" in summary


SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S+02:00", "%Y%m%dT%H%M%S"),
    *("%d %b %Y %H:%M", "%b %d, %Y %I:%M %p", "%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M:%S", "%s"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("minutes", [1, 30, 60])
def test_the_day_of_the_year_and_the_order_of_the_rows_change_nothing(spelling, minutes):
    rng = np.random.default_rng(minutes)
    values = rng.normal(np.repeat([100, 150], 10))
    # Saturdays and Sundays when clocks go back somewhere, and one day at random.
    for day in (66, 95, 298, 305, int(rng.integers(365))):
        start = datetime(2025, 1, 1) + timedelta(day)
        times = [(start + timedelta(minutes=minutes * k)).strftime(spelling) for k in range(20)]
        frame = pd.DataFrame({"time": times, "ms": values})
        assert story(frame) == story(frame[::-1]) == [("increase", None, times[10])]


@pytest.mark.parametrize("zone", ["", "Z"])
def test_only_local_times_may_repeat_an_hour(zone):
    clock = [f"2025-10-26T0{hour}:{tens}0:00{zone}" for hour in (1, 2, 2, 3) for tens in range(6)]
    summary = cusumx.segment({"time": clock, "ms": np.arange(24) % 5.5}).summary
    assert ("runs backwards" in summary) == (zone == "Z")


@pytest.mark.parametrize("month", ["Mai", "Mär", "août", "мая"])
def test_a_month_that_is_not_known_is_named(month):
    days = [f"{day} {name} 2024" for name in ("Jan", "Feb", month, "Sep") for day in range(1, 11)]
    found = cusumx.segment({"date": days, "n": np.arange(40) % 3.5})
    assert f"'1 {month} 2024' is not a time" in found.summary
    assert "sorted" not in found.summary


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("frequency", ["W-WED", "W-SUN", "W-SAT", "B", "2D"])
def test_a_period_in_parquet_is_shown_as_its_first_day(frequency, here):
    try:
        periods = pd.period_range("2025-01-06", periods=40, freq=frequency)
    except ValueError:
        pytest.skip("this pandas has no such period")
    pd.DataFrame({"time": periods, "n": np.repeat([1.5, 9.5], 20)}).to_parquet("p.parquet")
    assert changes("p.parquet")[0]["change_time"] == f"{periods[20].start_time:%Y-%m-%d}"


def test_a_pyarrow_table_is_read_as_its_frame():
    frame = history(np.random.default_rng(0))
    frame["date"] = pd.to_datetime(frame["date"], utc=True)
    assert cusumx.segment(pyarrow.table(frame)) == cusumx.segment(frame) != []
