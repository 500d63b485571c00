"""Multivariate detection on a long log: slow drift, and autocorrelated rows."""

import pickle

import numpy as np
import pytest
from log_support import alarms_in, drawn
from scipy.signal import lfilter

import cusumx
from benchmarks import logs
from cusumx.detection.multivariate import thinned_stream
from cusumx.detection.multivariate.ensemble import Ensemble
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.block_autocorrelation import STRIDES, BlockAutocorrelation

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring rows")


def test_slow_drift_is_named_in_spite_of_false_alarms_on_the_way():
    rows = drawn("plain", 36_000)
    rows["a"] += 3e-5 * np.maximum(0, rows.index - 2000)
    alarms = alarms_in(rows[2000:], rows[:2000], arl=3000)
    drifts = [alarm for alarm in alarms if alarm.index - alarm.change_index > 1000]
    assert drifts[0].columns == ("a",)
    assert alarms.index(drifts[0]) >= 2
    assert {alarm.guarantee for alarm in alarms} == {"exact"}


def test_a_step_that_a_sparser_stream_reports_first_is_not_reported_again():
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(16_000, 2))
    rows[:, 0] = lfilter([0.75**0.5], [1, -0.5], rng.normal(size=16_000))
    rows[8000:, 0] += 1
    assert len(cusumx.JointDetector(1e4, reference=rows[:3000]).update_many(rows[3000:])) == 1


def test_a_mild_autocorrelation_is_believed_sooner_beside_a_strong_one():
    rng = np.random.default_rng(0)
    strong, mild = (lfilter([1], [1, -phi], rng.normal(size=400)) for phi in (0.9, 0.3))
    others = rng.normal(size=(400, 3))

    def of_the_mild_beside(first):
        rows, test = np.column_stack([mild, first, others]), BlockAutocorrelation(5)
        test.take(np.hstack([rows, np.abs(rows)]))
        return test.correlations()[0, 0]

    assert of_the_mild_beside(rng.normal(size=400)) == 0
    assert of_the_mild_beside(strong) == pytest.approx(0.3, abs=0.15)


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
    assert detector._stream.ensemble.presumes
    detector.update_many(drawn("plain", 16))
    assert not detector._stream.ensemble.presumes
    assert not cusumx.JointDetector(reference=usual.sort_values("a"))._stream.ensemble.presumes


def test_a_change_soon_after_another_is_placed_after_the_first_alarm():
    rows = drawn("plain", 1400)
    rows.loc[1000:, "a"] += 8
    rows.loc[1080:, "b"] += 8
    detector = cusumx.JointDetector()
    first, second = detector.update_many(rows[:1200])
    assert (first.change_index, second.change_index) == (1000, 1080)
    assert detector._stream.ensemble.dense.fresh == 1199 - second.index


def test_columns_that_alternate_are_not_called_exact():
    rows = drawn("plain", 1500)
    rows["b"] += 2 * (rows.index % 2)
    rows.loc[1000:, "a"] += 3
    assert [alarm.guarantee for alarm in alarms_in(rows, None)] == ["approximate"]


def test_a_few_repeated_rows_show_in_all_the_columns_together():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(8000, 30)), 1 + (rng.random(8000) < 0.025), axis=0)
    dependence = BlockAutocorrelation(30)
    dependence.take(np.hstack([rows, np.abs(rows)]))
    assert np.median(dependence.correlations()[0]) == pytest.approx(0.025, abs=0.01)


@pytest.mark.parametrize("cut", [4096, 37])
def test_the_correlation_at_each_stride_is_that_of_neighbouring_blocks(cut):
    phi = 0.7
    rows = logs.autoregressive(np.random.default_rng(0), 1 << 14, phi).to_numpy()
    dependence = BlockAutocorrelation(5)
    for part in np.split(rows, range(cut, len(rows), cut)):
        dependence.take(np.hstack([part, np.abs(part)]))
    found = np.median(dependence.correlations(), axis=1)
    of_eight = phi * (1 - phi**8) ** 2 / (1 - phi) ** 2 / 64
    assert found[1:] == pytest.approx([of_eight, 0, 0], abs=0.03)
    assert found[0] > 0.5


def test_each_sample_raises_its_share_of_the_false_alarms_at_one_seed(monkeypatch):
    """With larger shares for the sparse samples, so that a wrong threshold would show."""
    monkeypatch.setattr(thinned_stream, "share_of", {1: 0.6, 8: 0.1, 32: 0.35, 256: 0.05}.get)
    raised, review = [], Ensemble._review
    monkeypatch.setattr(
        Ensemble, "_review", lambda s, own: raised.append(own.stride) or review(s, own)
    )
    rows = np.random.default_rng(0).normal(size=(121_000, 1))
    alarms = alarms_in(rows[1000:], rows[:1000], arl=400)
    for stride, expected in ((1, 180), (32, 105), (256, 15)):
        assert abs(raised.count(stride) - expected) < 3 * expected**0.5
    assert 8 not in raised
    assert len(alarms) > 0.93 * len(raised)


def test_the_shares_add_up_to_one():
    shares = [
        thinned_stream.share_of(stride) for stride in STRIDES if stride != JOINT.fallback_stride
    ]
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


def test_no_false_alarm_at_stride_32_erases_the_history_of_stride_256(monkeypatch):
    """At this seed, one of those alarms is withheld as a repeat, and the others stand."""
    stood, review = [], Ensemble._review

    def spy(ensemble, own):
        raised = review(ensemble, own)
        if own.stride == 32:
            stood.append(bool(raised))
        return raised

    monkeypatch.setattr(Ensemble, "_review", spy)
    rng = np.random.default_rng(5)
    detector = cusumx.JointDetector(50, 5, reference=rng.normal(size=(300, 2)))
    sparsest = detector._stream.ensemble.streams[-1]
    from_the_reference = len(sparsest.history.held())
    detector.update_many(rng.normal(size=(8200, 2)))
    assert set(stood) == {True, False}
    assert sparsest.history.dealt == from_the_reference + 8200 // 256


def test_a_step_is_not_reported_again_at_stride_256_after_false_alarms_in_between():
    rows = np.random.default_rng(5).normal(size=(9000, 1))
    rows[4000:] += 1.5
    detector = cusumx.JointDetector(1000, reference=rows[:2000])
    step, *later = (alarm for alarm in detector.update_many(rows[2000:]) if alarm.index >= 2000)
    withheld_at = detector._stream.ensemble.streams[-1].forgot
    assert step.index < later[0].index < withheld_at
    assert withheld_at not in [alarm.index for alarm in later]
