"""The gate with ``--last-runs``: what a run is, repeats, undone changes, and real histories."""

import json

import numpy as np
import pandas as pd
import pytest

import cusumx
from benchmarks import gate as replay
from cusumx.detection.pipeline.runs import medians_of

from support import INPUTS, cli, refusal

FLAGS = "--last-runs", 10, "--only", "worse", "--min-change", "5%", "--fail-on-change"
GATE = {"last_runs": 10, "only": "worse", "min_change": "5%"}
HISTORIES = INPUTS / "benchmarks"


def history(ending, repeats=1, noise=0.02, runs=40, seed=0, name="parse"):
    """One benchmark near 100 ms, whose last runs are multiplied by the factors in `ending`."""
    rng = np.random.default_rng(seed)
    levels = 100 * rng.normal(1, noise, runs)
    levels[runs - len(ending) :] *= ending
    commits = np.repeat([f"c{run}x" for run in range(runs)], repeats)
    values = levels.repeat(repeats) * rng.normal(1, 0.003, runs * repeats)
    return pd.DataFrame({"commit": commits, "name": name, "ms": values})


def gate(*frames, **options):
    return cusumx.segment(pd.concat(frames, ignore_index=True), by="name", **GATE | options)


def starts(*frames, **options):
    return [change.change_time for change in gate(*frames, **options)]


@pytest.mark.parametrize(
    ("path", "failing", "said"),
    [
        ("retired-benchmark.csv", [], "--last-runs removed 1 change"),
        ("ten-repeats.csv", [("load", 280)], "at commit '2fdcfac'"),
        ("three-repeats.csv", [], "32 runs, one for each commit"),
        ("bigger-is-better.js", [("Free Memory", 35)], "higher is better"),
        ("pull-request.js", [("fib", 37)], "+50%"),
        ("go-benchmem.js", [("BenchmarkLoad", 25)], "1 change found"),
        ("allocs-from-zero.js", [("BenchmarkLoad - allocs/op", 25)], " +2 "),
        ("newest-first-6-a-day.csv", [("flush", 55)], "60 runs"),
        ("go-text", [("BenchmarkLoad", 25)], "26.txt"),
        ("asv", [("suite.Grid.time_fill", 25)], "+50%"),
        ("gbench", [("stride:2", 25), ("stride:4", 25)], "at commit 'b4b0a96'"),
        ("jmh-modes", [("org.demo.Bench.pack", 25)] * 2, "run-26.json"),
        ("jmh-two-runs", [], "too few to judge: at least 14 runs"),
        ("old-gzipped", [("flush", 55)], "60 runs, one for each file"),
    ],
)
def test_histories_whose_story_is_known(path, failing, said):
    result = cli("segment", HISTORIES / path, *FLAGS, code=3 if failing else 0)
    assert said in result.stdout
    assert "Warning" not in result.stderr
    assert "says why" not in result.stderr
    listed = cli("segment", HISTORIES / path, *FLAGS[:-1], "--json").stdout.splitlines()
    found = [(next(iter(c["group"].values())), c["change_index"]) for c in map(json.loads, listed)]
    for (name, index), (ending, expected) in zip(found, failing, strict=True):
        assert (name[-len(ending) :], index) == (ending, expected)


@pytest.mark.parametrize("repeats", [1, 4])
@pytest.mark.parametrize(("age", "fails"), [(3, True), (10, True), (11, False)])
def test_the_last_runs_are_counted_exactly(age, fails, repeats):
    assert starts(history([1.3] * age, repeats)) == ([f"c{40 - age}x"] if fails else [])


def test_last_keeps_its_meaning_and_warns_where_runs_differ(here):
    flags = "--last", 10, *FLAGS[2:]
    for name, code in (("retired-benchmark.csv", 3), ("ten-repeats.csv", 0)):
        said = cli("segment", HISTORIES / name, *flags, code=code).stderr
        assert said.count("to count runs, use --last-runs 10") == 1
    assert "--last-runs" not in cli("segment", HISTORIES / "asv", *flags, code=3).stderr
    assert "not both" in refusal("segment", HISTORIES / "asv", *FLAGS, "--last", 10)


@pytest.mark.parametrize("age", [1, 2])
def test_one_or_two_runs_fail_only_if_their_repeats_agree_and_lie_far_out(age):
    found = gate(history([1.5] * age, repeats=5))
    assert [(c.change_time, c.change_index) for c in found] == [(f"c{40 - age}x", 5 * (40 - age))]
    assert "Too early" not in found.summary
    assert "Too early" in gate(history([1.5] * age)).summary
    assert starts(history([1.5] * age)) == starts(history([1.12] * age, 5, noise=0.04)) == []
    disagreeing = history([1.5] * age, repeats=5)
    disagreeing.loc[[198, 199], "ms"] = 100
    assert starts(disagreeing) == []


def test_a_slow_run_passes_on_a_machine_whose_other_benchmarks_have_had_such_runs():
    spiky = history([1.5, *[1] * 20], repeats=5, seed=1, name="flush")
    assert starts(history([1.4], repeats=5), spiky) == []
    assert starts(history([2.5], repeats=5), spiky) == ["c39x"]
    assert starts(history([1.4] * 3, repeats=5), spiky) == ["c37x"]


def test_the_repeats_that_a_tool_sums_up_count_too(here):
    def judged(last_times, code):
        for run, (_, own) in enumerate(history([], repeats=5).groupby("commit", sort=False)):
            times = last_times if run == 39 else own["ms"].tolist()
            result = {"command": "make", "mean": 0, "median": np.median(times), "times": times}
            (here / f"{run}.json").write_text(json.dumps({"results": [result]}))
        return cli("segment", here, *FLAGS, code=code).stdout

    assert "39.json" in judged([150, 151, 149, 150, 152], code=3)
    assert "Too early" in judged([150, 101, 99, 150, 152], code=0)


def test_two_spikes_and_a_second_mode_are_no_step():
    assert starts(history([1.4, 1.02, 1.4])) == starts(history([1.02, 1.4, 1.4])) == []
    slow_mode = np.where(np.random.default_rng(3).random(56) < 0.3, 1.3, 1)
    assert starts(history([*slow_mode, 1, 1.3, 1.3, 1.3], runs=60)) == []


def test_a_steady_trend_passes_and_a_step_or_a_ramp_on_top_fails():
    trend = 1.008 ** np.arange(40)
    assert starts(history(trend, noise=0.01)) == []
    assert starts(history(trend * np.repeat([1, 1.2], [37, 3]), noise=0.01)) == ["c37x"]
    assert len(starts(history(np.linspace(1.05, 1.5, 8)))) >= 1


@pytest.mark.parametrize(("slow", "fixed", "repeats"), [(3, 1, 1), (6, 2, 1), (4, 5, 1), (1, 1, 5)])
def test_an_undone_regression_passes_and_is_mentioned(slow, fixed, repeats, here):
    history([1.5] * slow + [1] * fixed, repeats).to_csv("h.csv", index=False)
    printed = cli("segment", "h.csv", *FLAGS, "--markdown").stdout
    assert printed.startswith("### No change for the worse, in the last 10 runs (1 undone)")
    assert f"at c{40 - slow - fixed}x, and came back at c{40 - fixed}x." in printed


@pytest.mark.parametrize("fixed", [1, 4])
def test_a_regression_that_is_partly_undone_fails_while_the_rest_matters(fixed):
    frame = history([1.5] * 4 + [1.2] * fixed, noise=0.01)
    assert starts(frame) == [f"c{36 - fixed}x"]
    assert starts(frame, min_change="25%") == []


def test_an_allocation_that_was_undone_passes_and_a_new_rate_of_failures_does_not():
    found = cusumx.segment({"allocs": [0] * 92 + [1] * 6 + [0] * 2}, **GATE)
    assert (found, found.summary.count("Undone")) == ([], 1)
    assert "steadily" not in found.summary
    assert cusumx.segment({"failures": [0] * 91 + [1, 1, 1, 0, 1, 1, 1, 1, 0]}, **GATE)


@pytest.mark.parametrize(("between", "earliest"), [(1, 38), (1.04, 37)])
def test_the_interval_of_a_new_step_takes_in_a_run_between_the_two_levels(between, earliest):
    frame = history([between, 1.3, 1.3], repeats=3, noise=0.01)
    (change,) = gate(frame)
    assert change.change_time == "c38x"
    assert frame.commit[change.earliest_row - 1] == f"c{earliest}x"


def test_numbered_revisions_are_commits():
    frame = history([1.5] * 2, repeats=3).assign(commit=np.arange(1000, 1040).repeat(3))
    assert [change.change_time for change in cusumx.segment(frame, **GATE)] == [1038]


def test_a_regression_that_comes_back_fails_again():
    assert starts(history([1.5] * 3 + [1] * 4 + [1.5] * 3)) == ["c37x"]


@pytest.mark.parametrize("factor", [1e-9, 1e200, -1])
def test_the_unit_does_not_matter(factor):
    frame = history([1.3] * 2, repeats=3)
    direction = {"higher_is_better" if factor < 0 else "lower_is_better": "ms"}
    assert starts(frame.assign(ms=frame["ms"] * factor), **direction) == ["c38x"]


def test_stacked_series_agree_on_the_order_of_commits_and_an_absent_one_is_named():
    new = history([], name="new")[25:]
    retired = history([], name="retired")[:38]
    found = gate(new, retired, history([1.5] * 4))
    assert [change.change_time for change in found] == ["c36x"]
    assert "The newest run has no value for 'retired'." in found.summary


def test_benchmarks_with_times_of_their_own_make_one_run():
    days = pd.date_range("2025-01-01", periods=40)
    frames = [
        history([1.5] * 8 if k == 2 else [], seed=k, name=f"b{k}")
        .drop(columns="commit")
        .assign(time=days + pd.Timedelta(minutes=k))
        for k in range(4)
    ]
    found = cusumx.segment(pd.concat(frames).sort_values("time"), by="name", **GATE)
    assert [change.change_time for change in found] == [days[32] + pd.Timedelta(minutes=2)]
    assert "40 runs, one for each time" in found.summary


def test_files_of_many_days_are_no_runs(here):
    frame = history([1.5] * 4).assign(commit=pd.date_range("2025-01-01", periods=40))
    for month, rows in frame.rename(columns={"commit": "date"}).groupby(frame.index // 10):
        rows.to_csv(f"{month}.csv", index=False)
    assert "40 runs, one for each time" in cli("segment", here, *FLAGS, code=3).stdout


def test_with_nothing_to_tell_runs_apart_each_value_is_one():
    found = cusumx.segment(history([1.5] * 4)[["ms"]], **GATE)
    assert [change.change_row for change in found] == [37]
    assert "one for each row" in found.summary
    assert found.figure().axes[0].get_title() == "ms: 1 change"


def test_medians_and_quartiles_agree_with_pandas():
    rng = np.random.default_rng(0)
    runs, values = rng.integers(30, size=150), rng.normal(size=150)
    values[rng.random(150) < 0.3] = np.nan
    groups, found = pd.Series(values).groupby(runs), medians_of(runs, values, None)
    np.testing.assert_allclose(found.values, groups.median())
    assert (np.isnan(found.quartiles[:, 0]) == (groups.count() < 3)).all()
    assert not (found.quartiles[:, 0] > groups.quantile(0.25)).any()
    assert not (found.quartiles[:, 1] < groups.quantile(0.75)).any()


@pytest.mark.parametrize(
    "bad", [{"last_runs": 0}, {"last_runs": 2.5}, {"last_runs": True}, {"higher_is_better": True}]
)
def test_python_refuses_bad_arguments_by_name(bad):
    with pytest.raises(cusumx.InputError, match=next(iter(bad))):
        cusumx.segment([1, 2], **bad)


def test_in_a_simulated_history_just_the_steps_fail():
    values = replay.history(replay.MACHINES[1], 30, np.random.default_rng(0))[:, :40]
    values[-3:, :10] *= replay.STEP
    assert replay.ours([values]) == [set(range(10))]


@pytest.mark.parametrize(("factor", "is_mentioned"), [(1.4, True), (1.06, False), (0.6, False)])
def test_a_far_slower_newest_run_that_may_be_a_spike_passes_with_a_mention(factor, is_mentioned):
    spiky = history([1.5, *[1] * 20], repeats=5, seed=1, name="flush")
    found = gate(history([factor], repeats=5), spiky)
    assert list(found) == []
    assert ("a step in 'parse'. More runs will tell." in found.summary) == is_mentioned
