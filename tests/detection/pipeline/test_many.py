"""Several series in one table."""

import json

import numpy as np
import pytest

import cusumx

from support import cli, detected, refusal, started, stepped

HOSTS = {"a": stepped(1), "b": stepped(2) - 1400}
HOSTS["日本"] = np.random.default_rng(3).normal(50, 1, 900).round(2)
INTERLEAVED = [(t, host) for t in range(900) for host in HOSTS]
ORDERS = {
    "interleaved": INTERLEAVED,
    "stacked": [(t, host) for host in HOSTS for t in range(900)],
    "newest first": INTERLEAVED[::-1],
    "one comes late": sorted(INTERLEAVED, key=lambda row: row[0] + 500 * (row[1] == "b")),
}


def text_of(rows, header="time,host,value\n"):
    return header + "".join(f"{1_700_000_000 + t},{host},{HOSTS[host][t]}\n" for t, host in rows)


def write(path, content):
    path.write_text(content, encoding="utf-8")
    return path


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("flags", [[], ["--by", "HOST"]])
@pytest.mark.parametrize("long", [False, True])
def test_each_series_gets_the_alarms_of_a_file_of_its_own(here, monkeypatch, order, flags, long):
    if long:
        monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 3000)
        monkeypatch.setattr("cusumx.table.table._JUDGED", 300)
    rows = ORDERS[order]
    if long and not flags and order == "one comes late":
        flags = ["--by", "2"]  # its times repeat only later
    expected = [
        (host, rows.index((a.index, host)) + 1, rows.index((a.change_index, host)) + 1, a.after)
        for host, values in HOSTS.items()
        for a in cusumx.Detector(2000).update_many(values)
    ]
    found = detected(write(here / "t", text_of(rows)), "--arl", 2000, *flags)
    cells = [(a["group"]["host"], a["row"], a["change_row"], a["after"]) for a in found]
    assert cells == sorted(expected, key=lambda row: row[1], reverse=order == "newest first")
    assert all(int(a["change_time"]) % 10**4 == rows[a["change_row"] - 1][0] for a in found)


def test_the_table_has_the_largest_first_and_the_summary_counts_the_series(here):
    result = cli("detect", write(here / "t", text_of(INTERLEAVED)))
    lines = result.stdout.splitlines()
    assert [line.split()[0] for line in lines[:5]] == ["host", "b", "b", "a", "a"]
    assert "Of 3 series, 2 changed." in lines[-1]
    assert "about 0.27 false alarms" in lines[-1]
    assert "each 'host' is watched as a series" in result.stderr


def test_wide_characters_are_aligned(here):
    content = text_of(INTERLEAVED).replace(",a,", ",東京都庁,")
    lines = cli("detect", write(here / "t", content)).stdout.splitlines()
    assert {line.index("value") + 4 * ("東" in line) for line in lines[1:5]} == {12}


def test_a_label_may_first_come_late_on_a_pipe(here):
    with started("detect", "-", "--by", "host", "--json") as process:
        for host in "ab":
            rows = [(t, host) for t in range(400)]
            process.stdin.write(text_of(rows, "time,host,value\n" * (host == "a")))
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["group"] == {"host": host}
        process.stdin.close()


@pytest.mark.parametrize("append", [False, True])
def test_a_state_carries_every_series(here, append):
    rows, found = ORDERS["one comes late"], []
    for start, end in ((0, 40), (40, 605), (605, 606), (606, 1500), (1500, 2700)):
        write(here / "t", text_of(rows[start * append : end]))
        found += detected("t", "--state", "s", *["--append"] * append)
    assert found == detected(write(here / "t", text_of(rows)))
    write(here / "t", text_of(rows).replace(",a,", ",c,", 1))
    assert "--append" in refusal("detect", "t", "--state", "s")
    assert "begun with --by 'host'" in refusal("detect", "t", "--state", "s", "--by", "")


def test_a_state_keeps_the_unit(here):
    cells = [f"{x:.0f} ms\n" if x < 2000 else f"{round(x) / 1000} s\n" for x in stepped()]
    found = []
    for part in (cells[:301], cells[301:]):
        found += detected(write(here / "t", "p95\n" + "".join(part)), "--state", "s", "--append")
    assert [(a["kind"], a["after"] > 1000) for a in found] == [
        ("increase", True),
        ("decrease", True),
    ]


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("time,host,disk,x", "{t},h{a},d{b},{x}", "each 'host', 'disk' is watched as a series"),
        ("time,sensor_id,x", "{t},{a}{b},{x}", "each 'sensor_id' is watched"),
        ("time,host,ip,x", "{t},h{a}{b},i{b}{a},{x}", "'ip' would part them too"),
        ("time,x", "{t},{x}", "times repeat, but no column"),
        ("host,x", "h{a},{a}{x}", "the level goes with a label"),
        ("time,user,x", "{t},u{u},{x}", "--by with 'user'"),
    ],
)
def test_series_are_never_pooled_in_silence(here, header, row, said):
    rng = np.random.default_rng(0)
    rows = [
        row.format(t=1_700_000_000 + t, a=a, b=b, x=rng.random(), u=rng.integers(200))
        for t in range(300)
        for a in (1, 2)
        for b in (1, 2)
    ]
    write(here / "t", "\n".join([header, *rows]))
    assert said in cli("detect", "t").stderr
    assert "series" not in cli("detect", "t", "--by", "", "--column", "x").stderr


def test_series_that_show_themselves_late_on_a_pipe_draw_a_warning(monkeypatch):
    monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 3000)
    monkeypatch.setattr("cusumx.table.table._JUDGED", 300)
    assert "--by with 'host'" in cli("detect", "-", stdin=text_of(ORDERS["stacked"])).stderr


@pytest.mark.parametrize("rows", [3000, 60_000])
def test_a_column_of_ids_is_refused(here, rows):
    write(here / "t", "id,x\n" + "".join(f"r{at},{at % 7}\n" for at in range(rows)))
    assert "too many labels" in refusal("detect", "t", "--by", "id")


def test_all_columns_leaves_out_the_time_and_counters(here):
    columns = np.c_[17e8 + np.arange(900), np.arange(900), HOSTS["a"], HOSTS["b"]]
    np.savetxt("t", columns, "%d,%d,%s,%s", header="time,record,a,b", comments="")
    assert "Watched 'a', 'b', with times from 'time'." in cli("detect", "t", "--all-columns").stdout


def test_the_plot_draws_the_series_that_changed_most(here):
    noise = np.random.default_rng(0).normal(100, 1, (200, 12)) + np.outer(
        np.arange(200) > 99, range(8, 20)
    )
    write(here / "t", "h,x\n" + "".join(f"h{h},{x}\n" for row in noise for h, x in enumerate(row)))
    assert "left out 4 series" in cli("detect", "t", "--by", "h", "--plot", "p.svg").stderr
    drawn = (here / "p.svg").read_text()
    assert [f"h{h}, x" in drawn for h in (0, 1, 10, 11)] == [False, False, True, True]


def test_pages_of_a_newest_first_export_are_read_oldest_first(here):
    rows = [(t, "a") for t in reversed(range(900))]
    pages = write(here / "1", text_of(rows[:450])), write(here / "2", text_of(rows[450:]))
    for files in (pages, pages[::-1]):
        assert [a["change_time"][-3:] for a in detected(*files)] == ["300", "600"]
    assert "with --state" in cli("detect", "1", "--state", "s").stderr


def test_the_plot_ranks_a_lasting_shift_above_the_false_alarms(here):
    values = np.random.default_rng(0).lognormal(3, 0.5, (700, 60))
    values[350:, 33] *= 1.8
    write(here / "t", "h,x\n" + "".join(f"h{h},{x}\n" for row in values for h, x in enumerate(row)))
    assert (
        "Of 60 series" in cli("detect", "t", "--by", "h", "--arl", 2000, "--plot", "p.svg").stdout
    )
    assert "h33, x" in (here / "p.svg").read_text()
