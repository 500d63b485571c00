"""The default method on streams that are not IID."""

import numpy as np
import pytest
from scipy import stats

import cusumx
from benchmarks.noises import NOISES, autoregression
from cusumx.core.arrays import new_struct
from cusumx.detection.timeseries.autocorrelation import RankAutocorrelation
from cusumx.detection.timeseries.seasonality import period_of
from cusumx.detection.univariate.methods.multiscale import Multiscale, contrasts, tail
from cusumx.detection.univariate.methods.multiscale.recurring import Shift, recurs
from cusumx.detection.univariate.tuning import MULTISCALE


def alarms_of(values, since=0, **settings):
    return [a for a in cusumx.Detector(**settings).update_many(values) if a.index >= since]


def scanned(method, values):
    for value in values:
        contrasts.take(method.state, float(value))
    return method


@pytest.mark.parametrize("noise", NOISES)
def test_changeless_noise_gives_at_most_three_alarms_in_10_000(noise):
    rng = np.random.default_rng(0)
    assert sum(len(alarms_of(NOISES[noise](rng, 20_000))) for _ in range(15)) <= 3 * 30


@pytest.mark.parametrize("noise", ["lognormal AR", "prices", "bursty counts"])
def test_ten_times_the_arl_gives_several_times_fewer_alarms(noise):
    values = NOISES[noise](np.random.default_rng(0), 400_000)
    counts = [len(alarms_of(values, arl=arl)) for arl in (100, 1000, 10_000)]
    assert counts[0] > 3 * counts[1] > 9 * counts[2]


@pytest.mark.parametrize(
    ("shift", "factor", "kind", "share"),
    [(4, 1, "increase", 0.99), (-4, 1, "decrease", 0.99), (0, 3, "", 0.9), (0, 0.2, "less", 0.9)],
)
def test_a_change_in_correlated_noise_is_one_approximate_alarm(shift, factor, kind, share):
    rng, found = np.random.default_rng(0), []
    for at in rng.integers(2000, 2200, 400):
        values = autoregression(rng, 0.8, at + 600)
        values[at:] = values[at:] * factor + shift
        found.append([(a.index - at, a.kind, a.guarantee) for a in alarms_of(values, at)])
    prompt = sum(bool(a) and a[0][0] < 100 and a[0][1].startswith(kind) for a in found)
    assert stats.binomtest(prompt, 400, share, "less").pvalue > 0.01
    assert np.mean([len(alarms) for alarms in found]) < (1.4 if factor > 1 else 1.1)
    assert np.mean([a[0][2] == "approximate" for a in found if a]) > 0.99


@pytest.mark.parametrize("height", [20, -1e6, np.inf])
def test_a_single_spike_is_no_change(height):
    rng, extra = np.random.default_rng(0), 0
    for at in range(2000, 2192):
        values = autoregression(rng, 0.8, 2500)
        extra -= len(alarms_of(values))
        values[at] += height
        extra += len(alarms_of(values))
    assert extra <= 2


@pytest.mark.parametrize("phi", [0, 0.8])
@pytest.mark.parametrize(("day", "busy"), [(288, 100), (288, 12), (96, 32)])
def test_a_daily_step_is_news_for_under_a_week_but_a_new_one_is_heard(day, busy, phi):
    t = np.arange(20 * day)
    values = autoregression(np.random.default_rng(0), phi, len(t)) + 10 * (
        (t + day // 2) % day < busy
    )
    values[(at := 19 * day + day // 4) :] += 60
    assert [alarm.change_index for alarm in alarms_of(values, 7 * day)] == [at]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_units_a_wild_first_value_and_timeouts_do_not_blind_it(scale):
    values = autoregression(np.random.default_rng(3), 0.9, 4000)
    values[0], values[1500:], values[3000:] = 1e12, values[1500:] + 8, np.inf
    found = alarms_of(values * scale, 100)
    assert [(a.change_index, a.kind) for a in found] == [(1500, "increase"), (3000, "increase")]


def test_each_scale_holds_medians_of_the_one_below():
    values = np.random.default_rng(0).integers(9, size=1024) * 1.0
    for scale in scanned(Multiscale(1e4), values).state["scales"][: MULTISCALE.scales - 1]:
        assert scale["levels"].tolist() == list(values[:-10:-1])
        values = np.median(np.lib.stride_tricks.sliding_window_view(values, 6)[::2], axis=1)
        values = np.append([0, 0], values)  # the first two entries rest on fewer values


def test_a_tail_model_keeps_the_largest_blocks_of_its_last_two_generations():
    model, width = new_struct(tail.TAIL), MULTISCALE.memory // 50
    model.current = model.pending = tail.NOTHING
    sizes = np.random.default_rng(0).exponential(size=140)
    for size in sizes:
        model.current = size
        tail.end_block(model, width)
    assert model.elder.tolist() == sorted(sizes[50:-1], reverse=True)[:13]
    limit, _ = tail.judge(model, 99.0, 1e-3)
    assert tail.judge(model, limit, 0.1)[1] == pytest.approx(1e-3)
    assert limit == pytest.approx(stats.expon.isf(1e-3), rel=0.3)


@pytest.mark.parametrize(
    ("correlation", "values", "dependent"),
    [
        (0.09, 1e6, False),
        (0.11, 1e6, True),
        (-0.11, 1e6, True),
        (0.18, 400, False),
        (0.19, 400, True),
        (0.29, 50, False),
        (0.31, 50, True),
        (-0.5, 50, False),
    ],
)
def test_where_dependence_begins(correlation, values, dependent):
    assert RankAutocorrelation(correlation, 1, values).is_dependent(1e4) == dependent


def test_the_correlation_is_within_regimes_and_unbiased():
    rng, sums = np.random.default_rng(0), RankAutocorrelation(0, 0, 0)
    for level in range(2000):
        sums = sums.plus(level + rng.exponential(size=10))
    assert abs(sums.value) < 4 / np.sqrt(20_000)
    found = RankAutocorrelation(0, 0, 0).plus(np.exp(autoregression(rng, 0.6, 20_000))).value
    assert found == pytest.approx(0.6, abs=0.025)


@pytest.mark.parametrize(
    ("starts", "sign", "shift", "recurring"),
    [
        ([600, 700, 800, 900], 1, 1, True),
        ([700, 800, 900], 1, 1, False),
        ([300, 603, 797, 900], 1, 1.9, True),
        ([200, 600, 800, 900], 1, 1, False),
        ([610, 700, 800, 900], 1, 1, False),
        ([600, 700, 800, 900], -1, 1, False),
        ([600, 700, 800, 900], 1, 2.1, False),
        ([600, 700, 800, 900], 1, 0.4, False),
        ([960, 970, 980, 990], 1, 1, False),
    ],
)
def test_a_recurring_change_is_a_like_change_on_four_of_the_last_seven_turns(
    starts, sign, shift, recurring
):
    assert recurs(Shift(1000, sign, shift), [Shift(at, 1, 1) for at in starts], 1 / 24) == recurring


@pytest.mark.parametrize("factor", [10, 100])
def test_a_much_wider_spread_is_not_news_again_and_again(factor):
    rng, counts = np.random.default_rng(0), []
    for at in rng.integers(2000, 2200, 100):
        values = autoregression(rng, 0.8, at + 1500)
        values[at:] *= factor
        counts.append(len(alarms_of(values, at)))
    assert 1 <= np.mean(counts) < 1.6


@pytest.mark.parametrize(("length", "turns"), [(7, 30), (24, 10), (288, 5), (1440, 14)])
def test_the_length_of_a_strong_cycle_is_found(length, turns):
    rng, t = np.random.default_rng(0), np.arange(length * turns)
    for shape in (np.sin(2 * np.pi * t / length), t % length < length / 3):
        values = 8 * shape + rng.normal(size=len(t)) + 10 * t / len(t)
        values[rng.integers(len(t), size=5)] = np.nan
        assert [period_of(values * unit) for unit in (1, 1e-200, 1e300)] == [length] * 3


@pytest.mark.parametrize("noise", [name for name in NOISES if "cycle" not in name])
def test_no_cycle_is_seen_where_there_is_none(noise):
    rng = np.random.default_rng(0)
    assert [period_of(NOISES[noise](rng, size)) for size in (60, 200, 1000, 5000) * 3] == [
        None
    ] * 12


def test_a_drift_within_the_noise_is_no_news_beside_the_steps_that_a_series_makes():
    def late_alarms(step):
        rng, t = np.random.default_rng(0), np.arange(6000)
        level = step * ((t // 500 % 2 == 1) & (t < 2000)) + 1.6 * (t >= 5000)
        series = (level + np.convolve(rng.normal(size=6001), [1, 0.3], "valid") for _ in range(20))
        return sum(a.index >= 5000 for x in series for a in cusumx.Detector().update_many(x))

    assert 2 * late_alarms(step=40) < 15 <= late_alarms(step=0)


@pytest.mark.parametrize(("jump", "wild"), [(1, False), (2, False), (10, True)])
def test_after_a_change_a_flicker_on_a_coarse_grid_is_not_wildness(jump, wild):
    method = scanned(Multiscale(1e9), [0, 1] + [0] * 1000)
    method.state.learn_from = 1002
    assert scanned(method, [jump, 0] * 8).state.wild_jump == (jump if wild else 0)


def test_a_gauge_that_seldom_moves_alarms_when_it_starts_to_flicker():
    rng, prompt = np.random.default_rng(0), 0
    for _ in range(50):
        moves = rng.random(5300) < np.repeat([0.02, 0.5], [5000, 300])
        alarms = alarms_of(np.cumsum(moves) % 2, 5000)
        prompt += bool(alarms) and alarms[0].index < 5150
    assert prompt >= 45
