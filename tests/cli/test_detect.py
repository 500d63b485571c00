import re
import tracemalloc

import numpy as np
import pytest
from metric_support import noisy, times_of, usual_at, write_metrics

import cusumx
from benchmarks.noises import autoregression
from cusumx.detection.report.sketch import Envelope

from support import NILE, ROOT, cli, detected, refusal, rows_of, stepped

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="these series are not in the repository")


def test_the_nile_fell_in_1899():
    (alarm,) = detected(NILE)
    assert (alarm["kind"], alarm["change_time"], alarm["change_row"]) == ("decrease", "1899", 29)
    flows = [float(row["volume"]) for row in rows_of(NILE)]
    medians = np.median(flows[:28]), np.median(flows[28 : alarm["row"]])
    printed = cli("detect", NILE, "--fail-on-alarm", code=3).stdout.splitlines()
    assert printed[1].split()[8:10] == [f"{median:,.0f}" for median in medians]
    assert printed[1].split()[10:] == ["-297", "(-26%)", "approximate"]
    assert (alarm["before"], alarm["after"], alarm["group"]) == (*medians, None)
    assert printed[3] == "Still away from the usual level: column 'volume' since 1899 (row 29)."
    assert printed[4].startswith("Watched 'volume', with times from 'year'. The guarantee of one")
    assert len(printed) == 5


@needs_data
def test_finds_the_jump_in_a_servers_load():
    alarms = detected(DATA / "rds_cpu_utilization_cc0c53.csv")
    assert any(3081 <= a["row"] <= 3091 and a["kind"] == "increase" for a in alarms)


@needs_data
def test_finds_the_large_shifts_in_a_well_log():
    alarms = detected(DATA / "well_log.txt", "--method", "conformal")
    starts = np.array([alarm["change_row"] for alarm in alarms])
    for shift in (1071, 1527, 1686, 1867, 2048, 2409, 2470, 2532, 2592):
        assert (abs(starts - shift) <= 3).any()


def test_a_restless_server_with_one_jump_gives_one_alarm(here):
    load = 6 + 0.3 * autoregression(np.random.default_rng(0), 0.9, 4000)
    load[::12] += 1
    load[3080:] += 8
    times = np.datetime64("2014-02-14T14:30") + 5 * np.arange(4000)
    rows = (
        f"{str(time).replace('T', ' ')}:00,{x:.3f}\n" for time, x in zip(times, load, strict=True)
    )
    (here / "t.csv").write_text("timestamp,value\n" + "".join(rows))
    (alarm,) = detected("t.csv")
    assert (alarm["change_row"], alarm["kind"], alarm["guarantee"]) == (
        3081,
        "increase",
        "approximate",
    )
    for flags in ([], ["--method", "conformal"], ["--transform", "ar"], ["--period", 12]):
        printed = cli("detect", "t.csv", "--plot", "t.svg", *flags).stdout
        assert "The guarantee is approximate" in printed
        assert "is exact" not in printed
        assert ("Roberts statistic" in (here / "t.svg").read_text()) == (
            "--period" not in flags and bool(flags)
        )


@pytest.mark.parametrize("method", ["auto", "conformal"])
def test_a_bare_column_of_layers_with_outliers_has_each_shift_placed(here, method):
    rng, starts = np.random.default_rng(0), [1070, 1526, 1685, 1866]
    values = 1e5 + 2e3 * autoregression(rng, 0.4, 2100)
    for start, shift in zip(starts, (15e3, 12e3, -2e4, 15e3), strict=True):
        values[start:] += shift
    values[[355, 1210, 1420]] -= 4e4
    np.savetxt("t.txt", values, "  %.7e")
    found = [alarm["change_row"] - 1 for alarm in detected("t.txt", "--method", method)]
    assert set(starts) <= set(found)


def test_filters_are_counted_and_obeyed(here):
    np.savetxt("t.csv", stepped())
    printed = cli("detect", "t.csv", "--only", "decrease", "--fail-on-alarm", code=3).stdout
    assert "1 change found" in printed
    assert "--only removed 1 alarm." in printed
    printed = cli("detect", "t.csv", "--min-change", "90%", "--fail-on-alarm").stdout
    assert "--min-change removed 2 alarms." in printed


def test_a_day_is_found_and_survives_missing_rows(here):
    rng, t = np.random.default_rng(0), np.arange(288 * 14)
    values = 7.5 * np.sin(2 * np.pi * t / 288) + rng.normal(size=len(t)) + 3 * (t >= 3500)
    kept = (t < 1000) | (t > 1100) & (t < 2600) | (t > 2650)
    np.savetxt("t.csv", np.c_[17e8 + 300 * t, values], "%d,%.3f")
    assert "daily seasonality was allowed for" in cli("detect", "t.csv").stdout
    np.savetxt("t.csv", np.c_[17e8 + 300 * t, values][kept], "%d,%.3f")
    for flags in ([], ["--period", "1d"]):
        (alarm,) = (a for a in detected("t.csv", *flags) if a["row"] > 288)
        assert abs(int(alarm["change_time"]) - (17e8 + 300 * 3500)) <= 900


@pytest.mark.parametrize("after", [5, 60, 400])
def test_a_jump_after_five_values_is_found_or_draws_a_note_whose_arl_finds_it(after):
    cured = 0
    for seed in range(8):
        values = np.random.default_rng(seed).normal(size=5 + after)
        text = "".join(f"{x}\n" for x in values + 50 * (np.arange(5 + after) >= 5))
        if not detected("-", stdin=text):
            note = cli("detect", "-", stdin=text).stderr
            assert "too short" in note
            if cure := re.search(r"--arl (\d+) would find", note):
                alarms = detected("-", "--arl", cure[1], stdin=text)
                assert any(abs(alarm["change_row"] - 6) <= 1 for alarm in alarms)
                cured += 1
    assert cured >= 3


def test_only_a_short_series_is_called_too_short():
    notes = [cli("detect", "-", stdin="\n".join(map(str, stepped()[:n]))).stderr for n in (16, 60)]
    assert re.search(r"too short .* 16 values; try --arl \d+", notes[0])
    assert not notes[1]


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


def test_alarms_before_a_bad_cell_are_still_printed(here):
    (here / "f").write_text(NILE.read_text() + "1971,dry\n")
    result = cli("detect", "f", code=2)
    assert "decrease" in result.stdout
    assert result.stderr.startswith("Error: f: line 102, column 'volume': 'dry'")


def test_remarks_on_a_title_times_that_run_backwards_and_dependence():
    walk = np.random.default_rng(0).normal(size=500).cumsum()
    text = "Export\nyear,x\n" + "".join(f"{2000 - i},{x}\n" for i, x in enumerate(walk))
    flags = "detect", "-", "--method", "conformal"
    note, backwards, dependent = cli(*flags, stdin=text).stderr.splitlines()
    assert "line 1, 'Export', as a title" in note
    assert "the newest row first" in backwards
    assert "--transform diff" in dependent
    assert "correlated" not in cli("detect", "-", "--transform", "diff", stdin=text).stderr


def test_the_plot_shows_a_users_name_as_text(here):
    cli("detect", "-", "--plot", "a/b.svg", stdin=NILE.read_text().replace("volume", "$^ in $"))
    assert "$^ in $: 1 alarm" in (here / "a/b.svg").read_text().replace("\\$", "$")


def test_the_plot_keeps_every_spike_of_a_long_series():
    values, envelope = np.random.default_rng(0).normal(size=2**17), Envelope(1)
    for part in np.array_split(values, 300):
        envelope.add(part)
    _, low, high, _ = envelope.bins()
    assert low.tolist() == values.reshape(2048, -1).min(axis=1).tolist()
    assert high.tolist() == values.reshape(2048, -1).max(axis=1).tolist()


def test_memory_does_not_grow_with_the_file(here, monkeypatch):
    monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 1 << 14)
    monkeypatch.setattr("cusumx.table.table._JUDGED", 100)
    peaks, rng = [], np.random.default_rng(0)
    for size in (30_000, 80_000, 400_000):
        np.savetxt("t.csv", np.c_[np.arange(size), rng.integers(99, size=size)], "%d", ";")
        if peaks:  # the first run compiles, which tracing would make very slow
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
        ([NILE, "absent.csv"], "absent.csv: cannot read it"),
        ([NILE, "--period", "1d"], "line 2: a period of time needs a date"),
        ([NILE, "--period", "1d", "--time", "", "--column", "volume"], "needs a time column"),
        ([NILE, "--period", 7, "--transform", "ar"], "a period needs the auto method"),
        ([NILE, "--only", "up"], "unknown kind 'up'"),
        ([NILE, "--min-change", "-5"], "a size such as 12.5 or 5%"),
        ([NILE, "--sheet", "a"], "not a workbook"),
        ([NILE, "--column", "volume", "--by", "volume"], "both values and labels"),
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


def test_a_column_without_values_is_called_so_and_gets_no_guarantee():
    result = cli("detect", "-", stdin="year,flow\n1990,\n1991,\n1992,\n")
    assert "'flow' has no values" in result.stderr
    assert "guarantee" not in result.stdout


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_straight_line_is_not_called_seasonal(noise):
    line = np.arange(400) + noise * np.random.default_rng(0).normal(size=400)
    result = cli("detect", "-", stdin="\n".join(map(str, line)))
    assert "seasonal" not in (result.stdout + result.stderr).lower()


def test_a_plot_of_no_new_rows_says_that_it_was_not_written(here):
    (here / "f").write_text("\n".join(map(str, range(20))) + "\n")
    cli("detect", "f", "--state", "state")
    said = cli("detect", "f", "--state", "state", "--plot", "x.png").stderr
    assert "no new rows to draw, so x.png was not written" in said
    assert not (here / "x.png").exists()


def test_a_running_total_gets_advice_that_finds_its_outage(here):
    orders = np.random.default_rng(0).poisson(np.repeat([100, 10], [500, 40]))
    totals = np.concatenate([orders[:200].cumsum(), orders[200:].cumsum()])  # with one restart
    np.savetxt(here / "totals", totals, "%d")
    np.savetxt(here / "orders", orders, "%d")
    assert "looks like a running total" in cli("detect", "totals").stderr
    assert "running total" not in cli("detect", "orders").stderr
    advised = cli("detect", "totals", "--transform", "diff")
    assert re.search(r"decrease +row 501 ", advised.stdout)
    assert "running total" not in advised.stderr


@pytest.mark.parametrize("flags", [(), ("--only", "increase")])
def test_a_note_counts_the_alarms_from_before_the_seasonality_was_learnt(here, flags):
    times, outage = times_of(4.5, 5), 4 * 288 + 130
    values = noisy(usual_at(times, office=True))
    values[outage:] = 0
    write_metrics(here / "f.csv", times, orders=values)
    early = [alarm for alarm in detected("f.csv", *flags) if alarm["row"] < outage]
    assert len(early) >= 2 and early[-1]["row"] < 3 * 288
    said = cli("detect", "f.csv", *flags).stderr
    assert f"Note: {len(early)} alarms came before the seasonality had been learnt" in said


def test_no_note_blames_a_cycle_for_the_alarms_of_a_series_that_has_none(here):
    times = times_of(5, 5)
    values = noisy(np.full(len(times), 200.0))
    values[400:450] = 0
    write_metrics(here / "f.csv", times, orders=values)
    result = cli("detect", "f.csv")
    assert "(row 401)" in result.stdout and "(row 451)" in result.stdout
    assert "seasonality" not in result.stderr


def test_the_summary_of_series_with_unlike_seasonality_says_that_it_was_allowed_for(here):
    times = times_of(28)
    daily = np.tile(usual_at(times[:24]), 28)
    write_metrics(here / "f.csv", times, orders=noisy(usual_at(times)), calls=noisy(daily, seed=1))
    assert "daily seasonality" in cli("detect", "f.csv", "--column", "calls").stdout
    assert "daily and weekly" in cli("detect", "f.csv", "--column", "orders").stdout
    assert (
        "for 2 series, as seasonality was allowed for."
        in cli("detect", "f.csv", "--all-columns").stdout
    )
