"""``--stale``: alarms for a series that sends nothing, by each of its clocks."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import cusumx
from cusumx.detection.pipeline import silence
from cusumx.table.sources import source

from support import cli, detected, refusal

START = 1_767_571_200  # 5 January 2026, in UTC
STALE = "--stale", "15m"
SCHEDULED = "reply", "--state", "state", "--newer", *STALE
HEADER = "time,host,orders\n"


class FakeClock:
    def __init__(self):
        self.minute = 0

    def __call__(self):
        return START + 60 * self.minute


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(silence, "wall_clock", fake := FakeClock())
    return fake


@pytest.fixture
def pipe(monkeypatch, clock):
    """Has standard input give each text at its minute. An empty one is a pause."""

    def fill(*events):
        def arrivals(*_):
            for clock.minute, text in events:
                yield text.encode()

        monkeypatch.setattr(source, "arrivals", arrivals)

    return fill


def rows(minutes, hosts="a"):
    return "".join(f"{START + 60 * m},{host},{100 + m % 3}\n" for m in minutes for host in hosts)


def reply(folder, **minutes):
    result = [
        {"metric": {"host": host}, "values": [[START + 60 * m, str(100 + m % 3)] for m in own]}
        for host, own in minutes.items()
    ]
    content = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    (folder / "reply").write_text(json.dumps(content))


def told(alarms):
    """Each alarm's host and minute, and whether it ends a silence that an earlier one began."""
    assert {alarm["kind"] for alarm in alarms} <= {"no data"}
    return [
        (
            (alarm["group"] or {}).get("host"),
            (int(alarm["time"]) - START) // 60,
            "resumed" if alarm["recovers"] else "silent",
        )
        for alarm in alarms
    ]


def test_a_whole_file_has_gaps_and_series_that_end_early_by_its_own_times(here):
    a_minutes = [*range(30), *range(44, 60), *range(75, 100)]  # gaps of 15 and of 16 minutes
    (here / "f").write_text(HEADER + rows(a_minutes) + rows(range(84), "b") + rows(range(85), "c"))
    flags = "f", *STALE, "--only", "decrease", "--min-change", "50%"
    alarms = detected(*flags)
    assert told(alarms) == [("a", 59, "silent"), ("a", 75, "resumed"), ("b", 83, "silent")]
    assert alarms[1]["recovers"] == alarms[0]["change_row"] == 46
    printed = cli("detect", *flags, "--fail-on-alarm", "--plot", "f.svg", code=3).stdout
    silent = "column 'orders' for host 'b', with no data since 2026-01-05 01:23:00 UTC (row 155)"
    assert f"Still silent: {silent}." in printed and "Still away" not in printed
    assert "data again" in printed
    assert detected("f") == []


@pytest.mark.parametrize("order", [1, -1])
def test_missing_values_are_nothing_in_a_frame_in_either_order(order):
    times = pd.date_range("2026-01-05", periods=100, freq="min")
    frame = pd.DataFrame({"time": times, "x": 100.0 + np.arange(100) % 3})
    frame.loc[[*range(20, 40), *range(80, 100)], "x"] = np.nan
    found = cusumx.detect(frame[::order], stale=timedelta(minutes=15), only="no data")
    assert [own.time for own in found] == list(times[[19, 40, 79]])
    assert [own.recovers for own in found] == [None, found[0].change_row, None]


@pytest.mark.parametrize("first", [3, 60])  # a state keeps very few rows, to judge them again
def test_scheduled_runs_tell_a_silence_once_even_if_the_reply_is_empty(here, clock, first):
    def run(minute, **minutes):
        clock.minute = first + minute
        reply(here, **{host: [first + m for m in own] for host, own in minutes.items()})
        return [(host, at - first, what) for host, at, what in told(detected(*SCHEDULED))]

    assert run(0, a=range(-first, 1), b=range(-first, 1)) == []
    assert run(15, a=range(16), b=[0]) == []
    assert run(16, a=range(17), b=[0]) == [("b", 0, "silent")]
    assert run(30) == []
    assert run(32) == [("a", 16, "silent")]
    assert run(40) == []
    assert cli("detect", *SCHEDULED).stdout.count("with no data since") == 2
    assert run(50, a=[16, 50]) == [("a", 50, "resumed")]
    assert run(90, a=[50, 89]) == [("a", 50, "silent"), ("a", 89, "resumed")]
    assert cli("detect", *SCHEDULED).stdout.count("with no data since") == 1


def test_a_state_that_was_begun_without_the_flag_takes_it(here, clock):
    reply(here, a=range(60))
    assert detected(*SCHEDULED[:-2]) == []
    clock.minute = 80
    reply(here)
    assert told(detected(*SCHEDULED)) == [("a", 59, "silent")]


def test_times_with_no_zone_count_from_when_they_were_read(here, clock):
    times = pd.date_range(end="2026-01-04 16:00", periods=50, freq="min")  # eight hours behind UTC
    pd.DataFrame({"time": times, "x": np.arange(50) % 3}).to_csv("log", index=False)
    counts = []
    for clock.minute in (0, 15, 16, 17):
        counts.append(len(detected("log", "--state", "state", *STALE)))
    assert counts == [0, 0, 1, 0]


def test_a_pipe_goes_by_when_values_arrive_whatever_their_times(pipe):
    pipe(
        (1000, HEADER + rows(range(150), "ab")),
        (1001, ""),
        (1010, rows([150])),
        (1015, ""),
        (1016, rows([151])),
        (1030, ""),
        (1032, ""),
        (1050, ""),
        (1051, rows([152], "b")),
    )
    alarms = detected("-", "--by", "host", *STALE)
    assert told(alarms) == [("b", 149, "silent"), ("a", 151, "silent"), ("b", 152, "resumed")]


def test_a_pipe_that_is_silent_from_its_start(here, pipe):
    flags = "-", "--by", "host", "--state", "state", *STALE
    pipe((0, ""), (16, ""), (59, HEADER + rows(range(60))))
    assert "nothing has come in 15m" in cli("detect", *flags).stderr
    # A slow reply is no silence, however long ago the last call was.
    pipe((60, ""), (74, ""), (74, HEADER + rows(range(60, 75))))
    assert detected(*flags) == []
    pipe((80, ""), (95, ""), (96, ""), (97, HEADER + rows(range(75, 98))))
    assert told(detected(*flags)) == [("a", 74, "silent"), ("a", 75, "resumed")]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (STALE, "needs a column of dates or times"),
        (("--stale", "15"), "must be a time such as"),
        (("--stale", "0s"), "must be a time such as"),
        ((*STALE, "--joint"), "cannot go with --joint"),
        (("--only", "no-data"), "needs --stale"),
    ],
)
def test_refusals(here, flags, words):
    (here / "f").write_text("step,x\n" + "".join(f"{n},{n % 7}.5\n" for n in range(50)))
    assert words in refusal("detect", "f", *flags)


def test_a_limit_under_the_usual_interval_gets_one_warning(here):
    (here / "f").write_text(HEADER + rows([*range(0, 100, 5), *range(200, 300, 5)], "ab"))
    said = cli("detect", "f", "--stale", "2m").stderr
    assert said.count("usually has a value every 5m, so --stale 2m") == said.count("as 15m.") == 1
    assert "usually" not in cli("detect", "f", "--stale", "5m").stderr


def test_the_summary_names_a_series_by_the_labels_that_it_has(here, clock):
    labels = [{"job": "shop", "region": "eu"}, {"job": "mail"}]
    result = [{"metric": own, "values": [[START, "1"]]} for own in labels]
    (here / "reply").write_text(json.dumps({"data": {"resultType": "matrix", "result": result}}))
    clock.minute = 60
    said = cli("detect", *SCHEDULED).stdout
    assert "column 'value' for job 'shop', region 'eu', with no data since 2026-01-05" in said
    assert "column 'value' for job 'mail', with no data since" in said
