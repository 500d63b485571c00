"""False alarms, delay and dependence."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import cusumx
from cusumx.bets.bank import BUILT_IN
from cusumx.core import rank_tree
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.stream import NO_TRACE

from support import assert_mean

NOISES = {
    "gaussian": lambda rng, n: rng.normal(5e6, 100, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "lognormal": lambda rng, n: rng.lognormal(-20, 2, n),
    "poisson": lambda rng, n: rng.poisson(2, n),
    "0/1": lambda rng, n: rng.random(n) < 0.3,
    "rounded": lambda rng, n: rng.normal(size=n).round(),
}


def gaps(values, arl, **options):
    alarms = cusumx.Detector(arl, **options).update_many(values)
    return np.diff([alarm.index for alarm in alarms], prepend=-1)


def scanned_gaps(values, arl):
    """The conformal method's `gaps`, without the description of each alarm, which is most work."""
    method, ends = cusumx.Detector(arl, method="conformal")._stream.method, [0]
    done = 0
    while done < len(values):
        count, is_alarm = method.scan(values[done:], values[done:], done, NO_TRACE)
        done += count
        if is_alarm:
            ends.append(done)
    return np.diff(ends)


def autoregression(phi, size):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=size))


@pytest.mark.parametrize(
    ("noise", "arl", "size"), [*((noise, 100, 2e6) for noise in NOISES), ("poisson", 1000, 2e7)]
)
def test_the_arl_is_as_asked_on_any_noise(noise, arl, size):
    values = NOISES[noise](np.random.default_rng(0), int(size))
    found = scanned_gaps(values * 1.0, arl)
    reported = gaps(values[: len(values) // 20], arl, method="conformal")
    assert reported.tolist() == found[found.cumsum() <= len(values) // 20].tolist()
    assert 4 * stats.sem(found) < 0.03 * arl
    assert_mean(found, arl)


@pytest.mark.parametrize("arl", [10, 100, 1000, 10_000])
@pytest.mark.parametrize("noise", ["gaussian", "cauchy", "0/1"])
def test_on_iid_noise_auto_raises_the_conformal_alarms(noise, arl):
    values = NOISES[noise](np.random.default_rng(1), min(800 * arl, 4_000_000))
    auto, conformal = (
        {
            (alarm.index, alarm.guarantee)
            for alarm in detector.update_many(values)
            if alarm.index >= 250
        }
        for detector in (cusumx.Detector(arl), cusumx.Detector(arl, method="conformal"))
    )
    assert len(auto ^ conformal) < 0.025 * len(conformal)


def test_the_arl_stays_exact_when_the_history_is_halved_all_the_time():
    """The bound is out of reach of a test, so halve the history by hand every 20 values."""
    stream, rng = cusumx.Detector(100, method="conformal")._stream, np.random.default_rng(0)
    ends = []
    for seed in range(20_000):
        ends += [change.alarm_index for change in stream.feed(rng.poisson(9, 20) * 1.0)]
        stream.method.tree = rank_tree.halved(stream.method.tree, [seed])
    assert_mean(np.diff(ends), 100)


def test_the_state_stays_small_however_long_the_stream(tmp_path):
    detector, rng = cusumx.Detector(1e12), np.random.default_rng(0)
    for _ in range(6):
        assert detector.update_many(rng.normal(size=98_000)) == []
        detector.save(tmp_path / "state")
        assert (tmp_path / "state").stat().st_size < 1.2e6


@pytest.mark.parametrize("arl", [1e4, 1e5, 1e7])
def test_the_shipped_thresholds_hold_at_long_arls(arl):
    """Runs this long are out of reach, so use 1/ARL = E[1/R at the alarm], an importance sampler.

    The mean is over a change that comes in the steady state and follows one bet, drawn by weight.
    """
    rng, runs, threshold = (
        np.random.default_rng(0),
        20_000,
        CalibratedModel.for_arl(arl, None).threshold,
    )
    means, sds, weights = np.array(BUILT_IN).T
    weights /= weights.sum()

    def step(statistics, z):
        z = z[:, None]
        return (1 + statistics) * np.exp((z**2 - ((z - means) / sds) ** 2) / 2) / sds

    statistics = np.zeros((runs // 10, len(BUILT_IN)))
    for _ in range(200):
        statistics = step(statistics, rng.normal(size=len(statistics)))
        statistics[statistics @ weights >= threshold] = 0
    statistics, bet = np.tile(statistics, (10, 1)), rng.choice(len(BUILT_IN), runs, p=weights)
    ratios = []
    while len(bet):
        statistics = step(statistics, rng.normal(means[bet], sds[bet]))
        quiet = statistics @ weights < threshold
        ratios.extend(arl / (statistics[~quiet] @ weights))
        statistics, bet = statistics[quiet], bet[quiet]
    assert 4 * stats.sem(ratios) < 0.03
    assert_mean(ratios, 1)


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_the_arl_holds_with_a_spec(procedure):
    spec = replace(cusumx.load_spec("heavy-tails"), procedure=procedure)
    assert_mean(gaps(np.random.default_rng(0).exponential(size=500_000), 200, spec=spec), 200)


def test_delays_stay_near_those_of_a_cusum_that_knows_the_change():
    informed = {(0.5, 1): 27.9, (1, 1): 9.8, (-2, 1): 3.3, (0, 2): 7.2, (0, 0.5): 14.5}
    rng, delays = np.random.default_rng(0), []
    for seed in range(5000):
        detector = cusumx.Detector(1000, seed)
        if not detector.update_many(rng.normal(size=1000)):
            copies = ((copy.deepcopy(detector), change) for change in informed)
            delays.append([delay(twin, rng, change) for twin, change in copies])
    ratios = np.mean(delays, axis=0) / list(informed.values())
    assert ratios.max() < 1.6
    assert stats.gmean(ratios) < 1.4


def delay(detector, rng, change):
    while not (alarms := detector.update_many(rng.normal(*change, 40))):
        pass
    return alarms[0].index - 999


def test_dependence_shortens_the_arl_and_the_warning_names_the_cure():
    with pytest.warns(UserWarning, match=r"about \+0.8.*transform='ar'"):
        assert gaps(autoregression(0.8, 50_000), 1000, method="conformal").mean() < 50
    with pytest.warns(UserWarning, match="transform='diff'"):
        gaps(autoregression(1, 5000), 1000, transform="none")


@pytest.mark.parametrize("noise", NOISES)
def test_level_shifts_do_not_look_like_dependence(noise):
    values = NOISES[noise](np.random.default_rng(0), 20_000) * 1.0
    values += np.ptp(values) * (np.arange(20_000) // 100 % 2)
    with warnings.catch_warnings(action="error"):
        assert len(gaps(values, 1000, method="conformal")) > 150


@pytest.mark.parametrize(("phi", "transform", "slack"), [(0.8, "ar", 0.25), (1, "diff", 0.1)])
def test_a_transform_restores_the_arl_and_still_finds_a_change(phi, transform, slack):
    values = autoregression(phi, 1_500_000)
    with warnings.catch_warnings(action="error"):
        assert gaps(values, 1000, transform=transform).mean() == pytest.approx(1000, rel=slack)
    values[2000:] += 10 if transform == "ar" else 2 * np.arange(len(values) - 2000)
    assert 2000 <= gaps(values[:2500], 1e5, transform=transform)[0] < 2030
