"""What an alarm says, and which alarms the filters remove."""

import numpy as np
import pytest

import cusumx
from benchmarks.noises import NOISES, autoregression
from cusumx.detection.changes.describe import Candidate, described

from support import NILE, rows_of, stepped

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring values")


@pytest.mark.parametrize(("phi", "method"), [(0, "auto"), (0, "conformal"), (0.8, "auto")])
def test_a_step_of_ten_sd_is_placed_exactly(phi, method):
    rng, right = np.random.default_rng(0), 0
    for at in rng.integers(100, 3000, 300):
        values = autoregression(rng, phi, at + 50) - 10 * (np.arange(at + 50) >= at)
        alarms = cusumx.Detector(method=method).update_many(values)
        right += (at, "decrease") in [(alarm.change_index, alarm.kind) for alarm in alarms]
    assert right >= 0.97 * 300


def counts_that_stop(seed):
    return np.append(np.random.default_rng(seed).poisson(2, 400), np.zeros(100))


def test_a_run_of_zeros_among_counts_that_often_repeat_is_no_stuck_sensor():
    (alarm,) = cusumx.Detector().update_many(counts_that_stop(4))
    assert (alarm.change_index, alarm.kind) == (400, "decrease")


def test_a_short_run_of_equal_values_does_not_rename_a_change_that_began_long_before():
    (alarm, *_) = cusumx.Detector().update_many(counts_that_stop(34))
    assert (alarm.change_index, alarm.kind) == (368, "decrease")


def test_a_fall_to_an_idle_level_is_no_stuck_sensor_though_a_short_contrast_saw_no_idling():
    values = np.concatenate([np.zeros(90), [3.0, 0.5, 5, 4, 6, 2, 7], np.zeros(5)])
    found = Candidate(first=90, start=97, sign=-1, statistic=1e4)
    assert described(values, np.arange(len(values)), found).kind == "decrease"


def test_medians_that_differ_only_by_rounding_are_given_as_one():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(800) < 0.5, 0.1 + 0.2, 0.3)
    values += rng.random(800) < np.repeat([0.02, 0.3], 400)
    (alarm, *_) = cusumx.Detector().update_many(values)
    assert (alarm.kind, alarm.before, alarm.after) == ("more spread", 0.3, 0.3)


def test_the_median_before_covers_1000_values_and_none_of_an_earlier_regime():
    values = np.random.default_rng(0).normal(size=2400)
    values[1800:] += 10
    values[2100:] += 10
    first, second = cusumx.Detector(1e8).update_many(values)
    assert (first.before, second.before) == (
        np.median(values[800:1800]),
        np.median(values[1800:2100]),
    )
    assert first.after == np.median(values[1800 : first.index + 1])
    assert first.guarantee == second.guarantee == "exact"


@pytest.mark.parametrize(
    "settings", [{}, {"method": "conformal"}, {"transform": "ar"}, {"transform": "diff"}]
)
def test_a_kind_never_contradicts_its_medians(settings):
    rng, kinds = np.random.default_rng(0), set()
    for noise in NOISES.values():
        last = -1
        for alarm in cusumx.Detector(100, **settings).update_many(noise(rng, 4000)):
            sign = {"increase": 1, "decrease": -1}.get(alarm.kind, 0)
            assert sign * (alarm.after - alarm.before) >= 0
            assert last < alarm.change_index <= alarm.index
            kinds, last = kinds | {alarm.kind}, alarm.change_index
    assert len(kinds) == 4


def test_a_spec_that_bets_on_a_rise_still_calls_the_niles_fall_a_fall():
    flows = [float(row["volume"]) for row in rows_of(NILE)]
    (alarm,) = cusumx.Detector(spec=cusumx.load_spec("heavy-tails")).update_many(flows)
    assert (alarm.kind, alarm.change_index, alarm.before) == ("decrease", 28, 1130)


@pytest.mark.parametrize("phi", [0, 0.8, 0.999])
def test_a_sensor_that_sticks_has_less_spread(phi):
    rng, right = np.random.default_rng(0), 0
    for _ in range(100):
        values = autoregression(rng, phi, 2400)
        values[2000:] = values[1999]
        alarms = [a for a in cusumx.Detector().update_many(values) if a.index >= 2000]
        right += [(a.kind, a.change_index) for a in alarms] == [("less spread", 1999)]
    assert right >= 93


def test_the_conformal_method_does_not_call_its_alarms_exact_on_dependent_values():
    values = autoregression(np.random.default_rng(0), 0.5, 20_000)
    alarms = cusumx.Detector(method="conformal").update_many(values)
    assert {alarm.guarantee for alarm in alarms[1:]} == {"approximate"}
    (alarm, *_) = cusumx.Detector(transform="ar").update_many(stepped())
    assert alarm.guarantee == "approximate"


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"min_change": "5%"}, [0, 2, 3]),
        ({"min_change": "15 %"}, [3]),
        ({"min_change": 12.5}, [3]),
        ({"min_change": 0}, [0, 1, 2, 3]),
        ({"only": "increase"}, [1, 2]),
        ({"only": ["decrease", "less-spread"]}, [0, 3]),
        ({"only": "increase", "min_change": "5"}, [2]),
    ],
)
def test_filters_only_remove_alarms(settings, kept):
    noise = np.random.default_rng(2).uniform(-0.1, 0.1, (5, 2000)) * [[150], [1], [1], [1], [1]]
    values = (noise + np.array([[100], [100], [101], [111], [80]])).ravel()
    every, detector = cusumx.Detector(1e6).update_many(values), cusumx.Detector(1e6, **settings)
    assert [alarm.kind for alarm in every] == ["less spread", "increase", "increase", "decrease"]
    flagged = [at for at, x in enumerate(values) if detector.update(x) or detector.drift_detected]
    assert flagged == [every[place].index for place in kept]
