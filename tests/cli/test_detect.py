import tracemalloc

import numpy as np
import pytest

import cusumx
from cusumx.report.detection_figure import _Envelope

from support import NILE, ROOT, cli, detected, refusal, rows_of, stepped

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="these series are not in the repository")


def test_the_nile_fell_in_1899():
    (alarm,) = detected(NILE)
    assert (alarm["kind"], alarm["change_time"], alarm["change_row"]) == ("decrease", "1899", 29)
    flows = [float(row["volume"]) for row in rows_of(NILE)]
    medians = np.median(flows[:28]), np.median(flows[28 : alarm["row"]])
    printed = cli("detect", NILE, "--fail-on-alarm", code=3).stdout.splitlines()
    assert printed[1].split()[-2:] == [f"{median:,.0f}" for median in medians]


@needs_data
def test_finds_the_jump_in_a_servers_load():
    alarms = detected(DATA / "rds_cpu_utilization_cc0c53.csv")
    assert any(3081 <= a["row"] <= 3091 and a["kind"] == "increase" for a in alarms)


@needs_data
def test_finds_the_large_shifts_in_a_well_log():
    rows = np.array([alarm["row"] for alarm in detected(DATA / "well_log.txt")])
    for shift in (1071, 1527, 1686, 1867, 2048, 2409, 2470, 2532, 2592):
        assert ((shift <= rows) & (rows < shift + 10)).any()


def test_each_column_has_its_own_detector_and_rows_count_missing_values(here):
    columns = {"a": stepped(1), "b": -stepped(2)}
    columns["b"][10:20] = np.nan
    np.savetxt("t.csv", np.transpose(list(columns.values())), "%s", ",", header="a,b", comments="")
    flags = "t.csv", "--column", "A", "--column", "b", "--arl", "1e3", "--seed", 5
    expected = sorted(
        (alarm.index + 1, name, alarm.change_index + 1, alarm.kind)
        for name, values in columns.items()
        for alarm in cusumx.Detector(1000, 5).update_many(values)
    )
    assert [
        (a["row"], a["column"], a["change_row"], a["kind"]) for a in detected(*flags)
    ] == expected
    summary = cli("detect", *flags).stdout
    assert "1,790 observations (900 rows of 2 columns; 10 missing" in summary
    assert "one in 500 rows for the 2 combined" in summary


def test_says_plainly_when_it_finds_nothing():
    printed = cli("detect", "-", "--fail-on-alarm", stdin="3\n1\n4\n").stdout
    assert printed.startswith("No change found in 3 observations.")


def test_alarms_before_a_bad_cell_are_still_printed():
    result = cli("detect", "-", code=2, stdin=NILE.read_text() + "1971,dry\n")
    assert "decrease" in result.stdout
    assert result.stderr.startswith("Error: standard input: line 102, column 'volume': 'dry'")


def test_remarks_on_a_title_times_that_run_backwards_and_dependence():
    walk = np.random.default_rng(0).normal(size=500).cumsum()
    text = "Export\nyear,x\n" + "".join(f"{2000 - i},{x}\n" for i, x in enumerate(walk))
    note, backwards, dependent = cli("detect", "-", stdin=text).stderr.splitlines()
    assert "line 1, 'Export', as a title" in note
    assert "line 4: the time runs backwards" in backwards
    assert "--transform diff" in dependent
    assert "correlated" not in cli("detect", "-", "--transform", "diff", stdin=text).stderr


def test_the_plot_shows_a_users_name_as_text(here):
    cli("detect", "-", "--plot", "a/b.svg", stdin=NILE.read_text().replace("volume", "$^ in $"))
    assert "$^ in $: 1 alarm" in (here / "a/b.svg").read_text().replace("\\$", "$")


def test_the_plot_keeps_every_spike_of_a_long_series():
    values, envelope = np.random.default_rng(0).normal(size=2**17), _Envelope(1)
    for part in np.array_split(values, 300):
        envelope.add(part)
    _, low, high = envelope.bins()
    assert low.tolist() == values.reshape(2048, -1).min(axis=1).tolist()
    assert high.tolist() == values.reshape(2048, -1).max(axis=1).tolist()


def test_memory_does_not_grow_with_the_file(here, monkeypatch):
    monkeypatch.setattr("cusumx.table.source._CHUNK", 1 << 14)
    peaks, rng = [], np.random.default_rng(0)
    for size in (100, 20_000, 200_000):
        np.savetxt("t.csv", np.c_[np.arange(size), rng.integers(99, size=size)], "%d", ";")
        tracemalloc.start()
        detected("t.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: cannot read it"),
        ([NILE, "--column", "volum"], "did you mean 'volume'?"),
        ([NILE, "--append"], "--append needs --state"),
        ([NILE, "--arl", 5], "arl must be a number from 10"),
        ([NILE, "--plot", "a.docx"], ".png, .pdf or .svg"),
        ([NILE, "--plot", "/"], ".png, .pdf or .svg"),
        ([NILE, "--plot", "a.png", "--state", "a.png"], "would overwrite"),
        ([NILE, "--encoding", "klingon"], "name of an encoding"),
        ([NILE, "--spec", "bernoulli"], "line 2, column 'volume': 1120 is outside"),
    ],
)
def test_refusals_write_nothing(here, arguments, message):
    assert message in refusal("detect", *arguments)
    assert not list(here.iterdir())
