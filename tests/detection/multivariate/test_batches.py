"""Multivariate detection in batches, and the seasonality that calls for them."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from log_support import alarms_in, drawn
from scipy import stats

import cusumx
from benchmarks import logs
from cusumx.detection.multivariate import batches
from cusumx.detection.multivariate.alarm_window import AlarmWindow
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.pipeline import reading, row_review
from cusumx.detection.timeseries.seasonality import period_of

from support import assert_mean, cli, detected, refusal

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring rows")


def test_the_order_within_a_batch_does_not_matter_and_the_alarm_comes_at_its_end():
    rows = drawn("a daily cycle", 16_000)
    rows.loc[11_000:, "a"] += 1  # in the middle of a batch
    usual, rows = rows[:4000], rows[4000:].reset_index(drop=True)
    other = rows.iloc[np.lexsort((rows.b, rows.index // 2000))]
    (alarm,) = alarms_in(rows, usual, batch=2000)
    assert (alarm.change_index, alarm.index, alarm.columns) == (6000, 7999, ("a",))
    assert alarm.guarantee == "exact"
    assert alarms_in(other * 3 + 1, usual * 3 + 1, batch=2000)[0].log10_statistic == pytest.approx(
        alarm.log10_statistic
    )


def test_batches_keep_the_arl_at_one_seed():
    rng = np.random.default_rng(0)
    rows = np.sort(rng.normal(size=(3000, 10)), axis=1).reshape(-1, 1)
    ends = [alarm.index for alarm in alarms_in(rows, rng.normal(size=(50, 1)), 200, batch=10)]
    assert {end % 10 for end in ends} == {9}
    assert_mean(np.diff(ends), 205, errors=3)


def test_a_shuffle_differs_between_streams_at_one_seed():
    rng = np.random.default_rng(0)
    ranks = []
    for _ in range(400):
        rows = rng.normal(size=(20, 1))
        ranks.append(int((rows < rows[batches.shuffle_of(rows, [0])[0]]).sum()))
    assert stats.chisquare(np.bincount(ranks, minlength=20)).pvalue > 0.001


def test_a_long_batch_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(batches, "JOINT", JOINT._replace(longest_batch=1000))
    kept = []
    for cut in (1000, 333):
        own = batches.Batches(batches.Period(7000), 0, 1)
        for part in np.split(np.arange(7000.0)[:, None], range(cut, 7000, cut)):
            assert own.add(part, None) == (len(part), part[-1, 0] == 6999)
        kept.append(own.close()[:, 0].tolist())
    assert kept[0] == kept[1]
    own.add(np.zeros((1000, 1)), None)
    own.add(np.zeros((1, 1)), None)
    assert abs(len(own.close()) - 500) < 60
    assert abs(len(kept[0]) - 7000 / 8) < 90
    assert stats.kstest(kept[0], "uniform", (0, 7000)).pvalue > 0.001


@pytest.fixture
def days(here):
    """Ten days of 400 rows from noon, the last of which has changed, and a reference."""
    rows = logs.daily(np.random.default_rng(0), 6000, 400)
    rows.insert(0, "time", pd.date_range("2025-03-01", periods=6000, freq="216s"))
    rows.loc[5600:, "a"] += 1
    rows[:2000].to_csv("usual.csv", index=False)
    rows[2200:].to_csv("log.csv", index=False)
    return rows[2200:]


FLAGS = "--joint", "--reference", "usual.csv", "--arl", 1e6


def test_a_cycle_gets_a_note_that_names_its_batch(days):
    assert (
        "is seasonal, with a period of 400 rows; with --batch 1d"
        in cli("detect", "log.csv", *FLAGS).stderr
    )


def test_days_are_judged_whole_in_one_file_or_many_and_across_calls(days):
    (alarm,) = detected("log.csv", *FLAGS, "--batch", "1d")
    assert (alarm["change_time"], alarm["row"]) == ("2025-03-15 00:00:00", 3800)
    next_day = days[-5:].assign(time=days.time[-5:] + pd.Timedelta(hours=1))
    next_day.to_csv("next.csv", index=False)
    result = cli("detect", "log.csv", "next.csv", *FLAGS, "--batch", "1d", "--json")
    assert '"file": "log.csv"' in result.stdout
    assert "an unfinished batch, of 5 rows, was not judged" in result.stderr
    state = *FLAGS, "--batch", "1d", "--state", "state", "--append"
    assert detected("log.csv", *state) == []
    (resumed,) = detected("next.csv", *state)
    assert (resumed["change_time"], resumed["time"]) == (alarm["change_time"], alarm["time"])
    assert "begun with --batch 1d" in refusal("detect", "log.csv", *FLAGS, "--state", "state")


def test_a_single_day_is_judged_if_it_is_whole(days):
    days[-400:].to_csv("log.csv", index=False)
    assert len(detected("log.csv", *FLAGS, "--batch", "1d")) == 1
    days[-400:-200].to_csv("log.csv", index=False)
    assert detected("log.csv", *FLAGS, "--batch", "1d") == []


def test_a_noisy_wave_is_a_cycle_and_only_the_first_rows_are_kept_to_find_it(monkeypatch):
    kept = []
    monkeypatch.setattr(row_review, "_BUFFERED", 4 * 6000)
    monkeypatch.setattr(
        row_review, "period_of", lambda x, y: kept.append(len(x)) or period_of(x, y)
    )
    rows = logs.daily(np.random.default_rng(0), 9000, 240)[list("abcd")]
    monkeypatch.setattr(reading, "gathered", lambda batches, *_, **__: in_parts(batches))
    found = cusumx.detect(rows, joint=True, arl=1e6)
    assert "'d' is seasonal, with a period of 240 rows; with batch=240" in found.summary
    assert set(kept) == {6000}
    assert {alarm.guarantee for alarm in found} == {"approximate"}


def test_alarms_before_an_error_are_revised_too(here, monkeypatch):
    logs.daily(np.random.default_rng(0), 5000, 240)[list("abcd")].to_csv("log.csv", index=False)
    whole = detected("log.csv", "--joint", "--arl", 1e6)

    def broken_at_the_end(batches, *_, **__):
        yield from batches
        raise cusumx.InputError("the disk is gone")

    monkeypatch.setattr(reading, "gathered", broken_at_the_end)
    result = cli("detect", "log.csv", "--joint", "--arl", 1e6, "--json", code=2)
    assert [json.loads(line) | {"file": None} for line in result.stdout.splitlines()] == whole
    assert {alarm["guarantee"] for alarm in whole} == {"approximate"}


def in_parts(batches):
    for batch in batches:
        yield from (batch[start : start + 4000] for start in range(0, len(batch), 4000))


def test_the_first_batches_serve_as_the_reference(days):
    printed = cli("detect", "log.csv", "--joint", "--arl", 1e6, "--batch", "1d").stdout
    assert "1 change found" in printed
    assert "the first 600 rows served as the reference" in printed


def test_bad_batches_are_refused(days):
    days.drop(columns="time").to_csv("untimed.csv", index=False)
    assert "batch of 1d needs a time" in refusal(
        "detect", "untimed.csv", "--joint", "--batch", "1d"
    )
    assert "batch must be" in refusal("detect", "log.csv", "--joint", "--batch", "often")
    assert "--batch needs --joint" in cli("detect", "log.csv", "--batch", 5, code=2).stderr
    with pytest.raises(cusumx.InputError, match="knows no times"):
        cusumx.JointDetector(batch="1d")


@pytest.mark.parametrize("seed", range(4))
def test_extreme_cells_in_batches_leave_a_state_that_loads(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(2600, 3))
    for start in rng.integers(2000, size=4):
        cells = rng.choice([np.inf, -np.inf, np.nan, 1e308, 5e-324, 0], 2)
        rows[start : start + 600, rng.integers(3)] = rng.choice(cells, 600)
    detector = cusumx.JointDetector(30, batch=150)
    for part in np.split(rows, 13):
        assert all(size >= 0 for alarm in detector.update_many(part) for size in alarm.sizes)
        detector = pickle.loads(pickle.dumps(detector))


def test_an_episode_takes_no_rows_from_before_its_latest():
    episode = AlarmWindow(1)
    episode.raised = 0
    episode.follow(np.zeros((2, 1)), np.array([0, 10]))
    episode.follow(np.ones((2, 1)), np.array([0, 20]))
    assert episode.after.indices.tolist() == [0, 10, 20]


@pytest.mark.parametrize("batches", [2, 6])
def test_the_rows_after_a_change_are_compared_in_whole_batches(here, batches):
    rows = np.random.default_rng(0).normal(size=(150 * (6 + batches), 2))
    rows[900:, 0] += 2
    np.savetxt(here / "f", rows, "%.3f", ",", header="a,b", comments="")
    said = cli("detect", "f", "--joint", "--batch", 150).stdout
    before, after = map(int, re.search(r"(\d+) before, (\d+) after", said).groups())
    assert after == min(len(rows) - before, 600)
