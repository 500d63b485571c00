"""Kinds of layout. In each, one series rises at its 61st value."""

import json

import numpy as np
import pandas as pd
import pytest

from cusumx.table.tidy.labels import Labels

from support import cli, detected, read_table, refusal

NOISE = np.random.default_rng(5).normal(50, 2, (2, 120)).round(2)
FLAT, RISING = NOISE[0].tolist(), (NOISE[1] + np.repeat([0, 20], 60)).round(2).tolist()
BOTH = {"a": FLAT, "b": RISING}
HOURS = pd.date_range("2025-01-06", periods=120, freq="h")
MONTHS = pd.date_range("2000-01-01", periods=120, freq="MS")
UNIX = [int(hour.timestamp()) for hour in HOURS]
PAIRS = list(zip(UNIX, RISING, strict=True))
UNEVEN = {"a": [t + 7 * (t % 11) + 1 for t in UNIX], "b": [t + 90 * (t % 7) + 99 for t in UNIX]}
RECORDS = {
    host: [{"host": host, "timestamp": t, "x": x} for t, x in zip(UNEVEN[host], own, strict=True)]
    for host, own in BOTH.items()
}


def lines(form, times=MONTHS):
    return "".join(form.format(t=t, x=x) + "\n" for t, x in zip(times, RISING, strict=True))


def names_and(form, times):
    """As sar prints it: the names again, with a new time, in the middle."""
    rows = lines(form, times).splitlines(keepends=True)
    names = "{:%I:%M:%S %p} CPU x idle\n".format
    return "".join([names(times[0]), *rows[:70], "\n", names(times[70]), *rows[70:]])


CLOCK = pd.date_range("2025-01-06 09:00", periods=120, freq="5min")
PLAIN = "month,x\n" + lines("{t:%Y-%m},{x}")

# The content, the flags, and the time and label of the rise.
KINDS = {
    "pairs under a label": (
        [{"target": k, "points": list(zip(own, UNIX, strict=True))} for k, own in BOTH.items()],
        [],
        (UNIX[60], "b"),
    ),
    "uneven pairs, newest first": (
        {"id": 3, "data": list(zip(UNEVEN["b"], RISING, strict=True))[::-1]},
        [],
        (UNEVEN["b"][60],),
    ),
    "names beside the pairs": (
        {"labels": ["t", "x"], "data": PAIRS},
        ["--column", "x"],
        (UNIX[60],),
    ),
    "columns in an array": ({"frames": [{"values": [UNIX, RISING]}]}, [], (UNIX[60],)),
    "times further out": ({"at": UNIX, "quotes": [{"close": RISING}]}, [], (UNIX[60],)),
    "a record before the rows": ([{"page": 1}, RECORDS["b"]], [], (UNEVEN["b"][60],)),
    "pages": ([RECORDS["b"][:50], RECORDS["b"][50:]], [], (UNEVEN["b"][60],)),
    "stacked, with times of their own": (list(RECORDS.values()), [], (UNEVEN["b"][60], "b")),
    "stretches of one series": (
        [r | {"host": "cd"[at // 50 > 0]} for at, r in enumerate(RECORDS["b"])][::-1],
        [],
        (UNEVEN["b"][60],),
    ),
    "a nested key": (
        [{"t": t, "in": {"x": x, "y": 1}} for t, x in PAIRS],
        ["--column", "x"],
        (UNIX[60],),
    ),
    "a call": (f"draw({json.dumps(PAIRS)});\n", [], (UNIX[60],)),
    "dates as numbers": ("site;when;x\n" + lines("a;{t:%Y%m%d%H};{x}", HOURS), [], ("2025010812",)),
    "an unnamed year and month": (lines("{t.year} {t.month} {x}"), [], ("2005-01",)),
    "a year before its month's name": ("when,x\n" + lines("{t:%Y %b},{x}"), [], ("2005 Jan",)),
    "AM and PM apart": (
        names_and("{t:%I:%M:%S %p} all {x} 2.5", CLOCK),
        ["--column", "x"],
        ("02:00:00 PM",),
    ),
    "a date among the titles": ("Title,CPI\nReleased,15-01-2025\n" + PLAIN, [], ("2005-01",)),
    "a footer": (PLAIN + "\nSource: table 14, part 2, 2025\nNotes\n", [], ("2005-01",)),
    "a padded footer": (PLAIN + "Source,\n" + "more,\n" * 5, [], ("2005-01",)),
    "flags and marks for nothing": (
        PLAIN + "2010-01,70.1 p\n2010-02,70.2 (e)\n2010-03,..\n2010-04,:\n2010-05,69\n",
        [],
        ("2005-01",),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_rise_is_found_at_its_time_and_with_no_warning(here, kind):
    content, flags, (time, *label) = KINDS[kind]
    (here / "t").write_text(content if isinstance(content, str) else json.dumps(content))
    for command in ("detect", "segment"):
        result = cli(command, "t", *flags, "--json")
        (found,) = map(json.loads, result.stdout.splitlines())
        assert (found["kind"], found["change_time"]) == ("increase", str(time))
        assert list((found["group"] or {}).values()) == label
        assert "Warning" not in result.stderr


def test_a_count_of_bytes_in_the_range_of_unix_times_is_no_time(here):
    counts = 1_700_000_000 + np.random.default_rng(0).integers(1, 9999, 50).cumsum()
    (here / "t").write_text("load,bytes\n" + "".join(f"{n % 7},{n}\n" for n in counts))
    assert read_table("t", columns=("load",))[1].time == ""


@pytest.mark.parametrize("chunk", [17, 1 << 16])
def test_prose_is_a_footer_only_if_no_data_follow_and_the_table_has_ended(here, monkeypatch, chunk):
    monkeypatch.setattr("cusumx.table.sources.source._CHUNK", chunk)
    monkeypatch.setattr("cusumx.table.formats.delimited._SAMPLE_LINES", 12)
    (here / "t").write_text(content := PLAIN + "connection lost\n")
    batch, table = read_table("t")
    assert batch.values[0].tolist() == RISING
    assert "line 122, 'connection lost', and any after it as a footer" in table.remarks[0]
    assert "line 122 is 'connection lost'" in cli("detect", "t", "--state", "state").stderr
    for more in ("2010-01,5\n" * 9, "and more\n" * 200):
        (here / "t").write_text(content + more)
        assert "line 122 is 'connection lost'" in refusal("detect", "t")


def test_labels_in_bulk_are_numbered_as_one_by_one():
    rng = np.random.default_rng(0)
    columns = [rng.integers(most, size=5000).astype("S4") for most in (1500, 3)]
    bulk, single = Labels(), Labels()
    found = bulk.of(columns, 5000)
    assert found.tolist() == single.of([c.astype(str).tolist() for c in columns], 5000).tolist()
    assert bulk.names == single.names


def test_series_that_share_two_threads_get_the_alarms_of_each_alone(here):
    values = np.random.default_rng(0).normal(size=(20_000, 3)).round(3)
    pd.DataFrame(values, columns=list("abc")).to_csv("t", index=False)
    together = detected("t", "--all-columns", "--arl", 1000)
    alone = [alarm for name in "abc" for alarm in detected("t", "--column", name, "--arl", 1000)]
    assert together == sorted(alone, key=lambda alarm: alarm["row"])
    assert len(together) > 30
