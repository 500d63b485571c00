import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cusumx
from cusumx.bets.bank import BUILT_IN
from cusumx.core.uniforms import key_from
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.stream import UnivariateStream

from support import GAUSS, spec_of, stepped

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring values")

MIXTURE = "pre: {dist: normal}\npost: {dist: normal, mean: [-1, 1]}\ncombine: martingales"
KINDS = {"auto": {}, "conformal": {"method": "conformal"}, "period": {"period": 7}}
KINDS |= {"filtered": {"only": "increase", "min_change": 1}}
KINDS |= {"diff": {"transform": "diff"}, "ar": {"transform": "ar"}}
KINDS |= {"spec": {"spec": spec_of(GAUSS)}, "mixture": {"spec": spec_of(MIXTURE)}}


def split_mix(key, position):
    """The detector's generator, in Python's own integers."""
    x = (key + position * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def tie_breakers(seed, parts):
    """For values whose history begins afresh with each of the `parts`. Each tie stirs the key."""
    key, tau = key_from(seed), []
    for part in parts:
        for n, value in enumerate(part, 1):
            greater, equal = int((part[:n] > value).sum()), int((part[:n] == value).sum())
            if equal > 1:
                key = split_mix(key, (greater << 32) + equal) >> 1
            tau.append((split_mix(key, len(tau)) >> 11) / 2**53)
    return tau


def test_the_statistic_is_the_average_of_shiryaev_roberts_on_the_p_values_since_the_last_alarm():
    values = np.random.default_rng(0).normal(size=20_000).round(3)
    stream, trace = (
        UnivariateStream(CalibratedModel.for_arl(5000, None), Settings(5000, 7, "none")),
        np.empty(20_000),
    )
    ends = [change.alarm_index + 1 for change in stream.feed(values, trace)]
    regimes = np.split(values, ends)
    parts = zip(regimes, np.split(tie_breakers(7, regimes), ends), strict=True)
    means, sds, weights = np.array(BUILT_IN).T
    expected = []
    for part, tau in parts:
        z, statistics = stats.norm.isf(cusumx.conformal_p_values(part, tau))[:, None], 0
        for bets in stats.norm.pdf(z, means, sds) / stats.norm.pdf(z):
            statistics = (1 + statistics) * bets
            expected.append(np.average(statistics, weights=weights))
    assert len(ends) >= 2
    np.testing.assert_allclose(trace, expected, rtol=0.06)  # the detector's bets are tabulated
    assert (np.flatnonzero(trace >= stream.model.threshold) + 1).tolist() == ends


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 3000), max_size=5).map(sorted))
def test_updates_chunks_copies_and_saved_states_give_the_same_alarms(kind, cuts, tmp_path):
    values = (stepped(size=3000) - 1500) / 200
    values[2100:] += np.sin(np.arange(900) / 9) * 3 + 20 * (np.arange(900) > 700)
    values[[0, 50, 51, 700]], values[[60, 2500]] = np.nan, (np.inf, -np.inf)
    detector = cusumx.Detector(200, 1, **KINDS[kind])
    expected = copy.deepcopy(detector).update_many(values)
    found = []
    for place, part in enumerate(np.split(values, cuts)):
        if place % 2:
            found += detector.update_many(part)
            detector.save(tmp_path / "state")
            detector = cusumx.Detector.load(tmp_path / "state")
        else:
            found += filter(None, map(detector.update, part.tolist()))
            detector = pickle.loads(pickle.dumps(detector))
    assert found == expected != []
    assert (detector.n_seen, detector.n_missing) == (3000, 4)


def test_updates_and_chunks_agree_while_the_history_grows_and_is_halved():
    values = np.append(np.random.default_rng(0).normal(size=140_000), [9] * 10)
    detector = cusumx.Detector(1e9)
    found = list(filter(None, map(detector.update, values)))
    assert found == cusumx.Detector(1e9).update_many(values)
    assert found[0].change_index == 140_000


@pytest.mark.parametrize(
    "convert",
    [list, iter, pd.Series, lambda x: pd.Series(x, dtype="Float64"), np.ma.masked_invalid],
)
def test_takes_any_sequence(convert):
    values = stepped()
    values[5] = np.nan
    assert cusumx.Detector().update_many(convert(values)) == cusumx.Detector().update_many(values)


def test_what_a_mask_hides_is_missing():
    values = stepped()
    hidden = np.arange(len(values)) < 50
    masked = cusumx.Detector().update_many(np.ma.array(values, mask=hidden))
    assert masked == cusumx.Detector().update_many(np.where(hidden, np.nan, values))
    assert masked != cusumx.Detector().update_many(values)


def test_missing_values_only_move_the_indices_and_units_do_not_matter():
    (first, _), values = cusumx.Detector().update_many(stepped()), stepped()
    moved = cusumx.Detector().update_many([None, pd.NA, *np.log(values) * 1e-200])[0]
    assert (moved.index - 2, moved.change_index - 2) == (first.index, first.change_index)
    assert moved.log10_statistic == first.log10_statistic


@pytest.mark.parametrize(
    ("mean", "sd", "kind"),
    [(2, 1, "increase"), (-2, 1, "decrease"), (0, 5, "more spread"), (0, 0.2, "less spread")],
)
def test_says_what_changed_and_where(mean, sd, kind):
    rng, errors, right = np.random.default_rng(0), [], 0
    for seed in range(200):
        values = np.append(rng.normal(size=300), rng.normal(mean, sd, 100))
        alarm = cusumx.Detector(1e6, seed).update_many(values)[0]
        errors.append(alarm.change_index - 300)
        right += alarm.kind == kind
    assert np.median(errors) == 0
    assert right > 160


def test_a_spec_names_the_kind_of_its_change():
    spec = spec_of("pre: {dist: poisson, mu: 6}\npost: {dist: poisson, mu: 3}")
    detector, counts = (
        cusumx.Detector(spec=spec),
        np.random.default_rng(0).poisson([[6], [2]], (2, 200)),
    )
    assert detector.update_many(counts.ravel())[0].kind == "decrease"
    with pytest.raises(cusumx.InputError, match=r"2\.5 is outside"):
        detector.update_many([1, 2.5])
    assert detector.n_seen == 400


def test_a_constant_stream_reports_nothing_until_it_moves():
    detector = cusumx.Detector(100)
    assert detector.update_many(np.zeros(100_000)) == []
    assert detector.update_many(np.ones(5))[0].kind == "increase"


def test_drift_detected_follows_the_last_value():
    detector = cusumx.Detector()
    flags = [(detector.update(x) is not None, detector.drift_detected) for x in stepped()]
    assert set(flags) == {(True, True), (False, False)}


@pytest.mark.parametrize("twin", [copy.copy, copy.deepcopy, cusumx.Detector.clone])
@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_or_a_clone_shares_nothing(twin, kind):
    values, detector = (stepped() - 1500) / 200, cusumx.Detector(500, 2, **KINDS[kind])
    expected = cusumx.Detector(500, 2, **KINDS[kind]).update_many(values)
    for x in values[:100]:
        detector.update(x)
    other = twin(detector)
    assert other.n_seen == (0 if twin is cusumx.Detector.clone else 100)
    assert repr(other) == repr(detector)
    assert other.update_many(values[other.n_seen :]) == expected
    assert detector.update_many(values[100:]) == expected


def test_joblib_may_hand_it_over_read_only(tmp_path):
    values, detector = stepped(), cusumx.Detector()
    detector.update_many(values[:200])
    joblib.dump((detector, values), tmp_path / "dump")
    loaded, mapped = joblib.load(tmp_path / "dump", mmap_mode="r")
    assert loaded.update_many(mapped[200:]) == detector.update_many(values[200:]) != []


def test_threads_that_share_a_detector_take_turns():
    detector, values = cusumx.Detector(300), np.random.default_rng(0).normal(size=(4, 300_000))

    def feed(row):
        if row % 2:
            return [a for part in np.split(values[row], 100) for a in detector.update_many(part)]
        return list(filter(None, map(detector.update, values[row].tolist())))

    with ThreadPoolExecutor(4) as pool:
        indices = [alarm.index for alarms in pool.map(feed, range(4)) for alarm in alarms]
    assert detector.n_seen == values.size
    assert len(set(indices)) == len(indices) == pytest.approx(values.size / 300, rel=0.07)


def test_an_alarm_survives_a_call_that_comes_before_it_is_judged():
    """As when a thread loses the GIL, or meets Ctrl-C, just after the compiled code returns."""
    values, detector = stepped(), cusumx.Detector()
    first, second = cusumx.Detector().update_many(values)
    for x in values[: first.index]:
        detector.update(x)
    shortcut = detector._shortcut
    assert shortcut.take(values[first.index])
    assert list(filter(None, map(detector.update, values[first.index + 1 :]))) == [second]
    assert [change.alarm_index for change in shortcut.changes] == [first.index]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cusumx.Detector(arl=1), "arl must be"),
        (lambda: cusumx.Detector(arl=np.nan), "arl must be"),
        (lambda: cusumx.Detector(seed=-1), "seed must be"),
        (lambda: cusumx.Detector(transform="dif"), "did you mean 'diff'"),
        (lambda: cusumx.Detector(method="conformel"), "did you mean 'conformal'"),
        (lambda: cusumx.Detector(method="auto", transform="ar"), "needs the conformal"),
        (lambda: cusumx.Detector(transform="none", period=7), "needs the auto"),
        (lambda: cusumx.Detector(period=1), "2 or more"),
        (lambda: cusumx.Detector(period=2.5), "whole number"),
        (lambda: cusumx.Detector(period="1d").update(1), "needs a time for each value"),
        (lambda: cusumx.Detector(min_change="-5%"), "12.5 or 5%"),
        (lambda: cusumx.Detector(only="increased"), "did you mean 'increase'"),
        (lambda: cusumx.Detector(spec="bernoulli"), "load_spec"),
        (lambda: cusumx.Detector().update(np.ones(3)), "call update_many"),
        (lambda: cusumx.Detector().update([1, 2]), "call update_many"),
        (lambda: cusumx.Detector().update("many"), "not a number"),
        (lambda: cusumx.Detector().update_many(np.ones((3, 2))), "shape"),
        (lambda: cusumx.Detector().update_many(3.0), "sequence"),
        (lambda: cusumx.Detector().update_many("123"), "sequence"),
        (lambda: cusumx.Detector().update_many({1.0, 2.0}), "sequence"),
        (lambda: cusumx.Detector().update_many(np.arange(3).astype("M8[s]")), "datetime64"),
        (lambda: cusumx.Detector().update_many(np.ones(3, complex)), "real numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cusumx.InputError, match=message):
        call()


def test_the_repr_shows_every_setting_that_was_given():
    detector = cusumx.Detector(50, spec=cusumx.load_spec("gauss-mean"), min_change="5%")
    assert repr(detector) == "Detector(arl=50, seed=0, spec=..., min_change='5%')"


def test_its_settings_can_be_read_and_not_set():
    detector = cusumx.Detector(500, 2, period=7, min_change="5%", only="increase")
    names = "arl", "seed", "spec", "transform", "method", "period", "min_change", "only"
    assert [getattr(detector, n) for n in names] == [
        500,
        2,
        None,
        None,
        "auto",
        7,
        "5%",
        ("increase",),
    ]
    for name in names:
        with pytest.raises(AttributeError):
            setattr(detector, name, None)
    other = cusumx.Detector(spec=cusumx.load_spec("gauss-mean"), transform="ar")
    assert (other.method, other.transform, other.spec.procedure) == ("conformal", "ar", "cusum")
