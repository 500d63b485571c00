"""Whole rows of a long log: slow drift, rows that are alike, and batches."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cusumx
from benchmarks import logs
from cusumx.monitor.prepare.periods import period_of
from cusumx.monitor.rows import batches, sample
from cusumx.monitor.rows.dependence import STRIDES, Dependence
from cusumx.monitor.rows.episode import Episode
from cusumx.monitor.rows.samples import Samples
from cusumx.watch import reading, row_review

from support import assert_mean, cli, detected, refusal

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring rows")


def drawn(kind, count, seed=0):
    return logs.KINDS[kind](np.random.default_rng(seed), count)


def alarms_in(rows, usual, arl=1e6, **options):
    return cusumx.JointDetector(arl, reference=usual, **options).update_many(rows)


def test_slow_drift_is_named_in_spite_of_false_alarms_on_the_way():
    rows = drawn("plain", 36_000)
    rows["a"] += 3e-5 * np.maximum(0, rows.index - 2000)
    alarms = alarms_in(rows[2000:], rows[:2000], arl=3000)
    drifts = [alarm for alarm in alarms if alarm.index - alarm.change_index > 1000]
    assert drifts[0].columns == ("a",)
    assert alarms.index(drifts[0]) >= 2
    assert {alarm.guarantee for alarm in alarms} == {"exact"}


@pytest.mark.parametrize(
    ("kind", "longest"),
    [
        ("sessions", 300),
        ("sorted batches", 300),
        ("a daily cycle", 300),
        ("sessions in every column", 1500),
        ("AR(0.9)", 2500),
    ],
)
def test_a_step_among_rows_that_are_alike_is_one_approximate_alarm(kind, longest):
    rows = drawn(kind, 28_000)
    rows.loc[20_000:, "a"] += 1
    with pytest.warns(UserWarning, match="try batch") as caught:
        (alarm,) = alarms_in(rows[12_000:], rows[:12_000])
    assert len(caught) == 1
    assert 8000 <= alarm.index < 8000 + longest
    assert (alarm.columns[0], alarm.guarantee) == ("a", "approximate")


@pytest.mark.parametrize("size", [1, 10])
def test_one_step_is_one_alarm_though_every_sample_sees_it(size):
    rows = drawn("plain", 20_000)
    rows.loc[4000:, "a"] += size
    assert [alarm.columns for alarm in alarms_in(rows[2000:], rows[:2000])] == [("a",)]


def test_many_steps_are_changes_and_no_dependence():
    rows = drawn("plain", 6500)
    rows["a"] += 3 * (rows.index // 500 % 2)
    alarms = cusumx.JointDetector(1e6).update_many(rows)
    assert [alarm.change_index for alarm in alarms] == pytest.approx(range(500, 6500, 500), abs=3)
    assert {alarm.guarantee for alarm in alarms} == {"exact"}


def test_a_large_step_in_a_masked_column_of_a_short_file_is_found_once():
    rows = drawn("AR(0.9)", 2000)
    rows.loc[1000:, "c"] += 12
    (alarm,) = cusumx.JointDetector().update_many(rows)
    assert (alarm.change_index, alarm.columns) == (1000, ("c",))
    assert alarm.index < 1150


def test_a_reference_in_an_order_that_the_rows_lack_hides_nothing():
    usual = drawn("sorted batches", 3000)
    rows = drawn("plain", 200, seed=1)
    rows.loc[60:, "e"] += 2.5
    (alarm,) = alarms_in(rows, usual, arl=1e4)
    assert (alarm.columns, alarm.guarantee) == (("e",), "exact")
    assert alarm.index < 80


def test_the_order_of_a_reference_is_presumed_only_until_it_is_contradicted():
    usual = drawn("sorted batches", 3000)
    detector = cusumx.JointDetector(reference=usual)
    assert detector._stream.samples.presumes
    detector.update_many(drawn("plain", 16))
    assert not detector._stream.samples.presumes
    assert not cusumx.JointDetector(reference=usual.sort_values("a"))._stream.samples.presumes


def test_a_change_soon_after_another_is_placed_after_the_first_alarm():
    rows = drawn("plain", 1400)
    rows.loc[1000:, "a"] += 8
    rows.loc[1080:, "b"] += 8
    detector = cusumx.JointDetector()
    first, second = detector.update_many(rows[:1200])
    assert (first.change_index, second.change_index) == (1000, 1080)
    assert detector._stream.samples.dense.fresh == 1199 - second.index


def test_columns_that_alternate_are_not_called_exact():
    rows = drawn("plain", 1500)
    rows["b"] += 2 * (rows.index % 2)
    rows.loc[1000:, "a"] += 3
    assert [alarm.guarantee for alarm in alarms_in(rows, None)] == ["approximate"]


def test_a_few_repeated_rows_show_in_all_the_columns_together():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(8000, 30)), 1 + (rng.random(8000) < 0.025), axis=0)
    dependence = Dependence(30)
    dependence.take(np.hstack([rows, np.abs(rows)]))
    assert np.median(dependence.correlations()[0]) == pytest.approx(0.025, abs=0.01)


@pytest.mark.parametrize("cut", [4096, 37])
def test_the_correlation_at_each_stride_is_that_of_neighbouring_blocks(cut):
    phi = 0.7
    rows = logs.autoregressive(np.random.default_rng(0), 1 << 14, phi).to_numpy()
    dependence = Dependence(5)
    for part in np.split(rows, range(cut, len(rows), cut)):
        dependence.take(np.hstack([part, np.abs(part)]))
    found = np.median(dependence.correlations(), axis=1)
    of_eight = phi * (1 - phi**8) ** 2 / (1 - phi) ** 2 / 64
    assert found[1:] == pytest.approx([of_eight, 0, 0], abs=0.03)
    assert found[0] > 0.5


def test_each_sample_raises_its_share_of_the_false_alarms_at_one_seed(monkeypatch):
    """With larger shares for the sparse samples, so that a wrong threshold would show."""
    monkeypatch.setattr(sample, "share_of", {1: 0.6, 8: 0.1, 32: 0.35, 256: 0.05}.get)
    raised, review = [], Samples._review
    monkeypatch.setattr(
        Samples, "_review", lambda s, own: raised.append(own.stride) or review(s, own)
    )
    rows = np.random.default_rng(0).normal(size=(121_000, 1))
    alarms = alarms_in(rows[1000:], rows[:1000], arl=400)
    for stride, expected in ((1, 180), (32, 105), (256, 15)):
        assert abs(raised.count(stride) - expected) < 3 * expected**0.5
    assert 8 not in raised
    assert len(alarms) > 0.93 * len(raised)


def test_the_shares_add_up_to_one():
    shares = [sample.share_of(stride) for stride in STRIDES if stride != sample.STAND_IN]
    assert sum(shares) == pytest.approx(1)
    assert shares[0] > 0.98


@pytest.mark.parametrize(
    ("kind", "batch"), [("a daily cycle", None), ("AR(0.9)", None), ("plain", 700)]
)
def test_chunks_and_saves_give_the_same_alarms(kind, batch):
    rows = drawn(kind, 9000)
    rows.loc[6000:, "a"] += 2
    detector = cusumx.JointDetector(3000, reference=rows[:3000], batch=batch, min_change=0.1)
    twin = pickle.loads(pickle.dumps(detector))
    expected = detector.update_many(rows[3000:])
    found = []
    for start, end in ((3000, 3005), (3005, 4500), (4500, 6100), (6100, 9000)):
        found += (twin := pickle.loads(pickle.dumps(twin))).update_many(rows[start:end])
    assert found == expected == twin.clone().update_many(rows[3000:]) != []
    assert repr(twin).endswith("min_change=0.1)")


def test_the_state_stops_growing():
    detector = cusumx.JointDetector(1e4, reference=drawn("plain", 2400)[["a"]])
    sizes = []
    for seed in range(1, 4):
        detector.update_many(drawn("plain", 20_000, seed)[["a"]])
        sizes.append(len(pickle.dumps(detector)))
    assert max(sizes) < 250_000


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
    monkeypatch.setattr(batches, "_MOST", 1000)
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
    assert "has a cycle of 400 rows; with --batch 1d" in cli("detect", "log.csv", *FLAGS).stderr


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
    monkeypatch.setattr(row_review, "_OPENING", 4 * 6000)
    monkeypatch.setattr(
        row_review, "period_of", lambda x, y: kept.append(len(x)) or period_of(x, y)
    )
    rows = logs.daily(np.random.default_rng(0), 9000, 240)[list("abcd")]
    monkeypatch.setattr(reading, "gathered", lambda batches, *_, **__: in_parts(batches))
    found = cusumx.detect(rows, joint=True, arl=1e6)
    assert "'d' has a cycle of 240 rows; with batch=240" in found.summary
    assert set(kept) == {6000}
    assert {alarm.guarantee for alarm in found} == {"approximate"}


def in_parts(batches):
    for batch in batches:
        yield from (batch[start : start + 4000] for start in range(0, len(batch), 4000))


def test_the_first_batches_serve_as_the_reference(days):
    printed = cli("detect", "log.csv", "--joint", "--arl", 1e6, "--batch", "1d").stdout
    assert "1 change found" in printed
    assert "watching began at row 601" in printed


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
    episode = Episode(1)
    episode.raised = 0
    episode.follow(np.zeros((2, 1)), np.array([0, 10]))
    episode.follow(np.ones((2, 1)), np.array([0, 20]))
    assert episode.after.indices.tolist() == [0, 10, 20]
