"""The default method on short series."""

import numpy as np
import pytest

import cusumx
from benchmarks import short
from benchmarks.noises import autoregression
from benchmarks.real import detected as alarms_in

from support import INPUTS, cli, detected


@pytest.mark.parametrize(
    ("trial", "least"),
    [(lambda: short.stories("benchmark histories"), 0.91), (lambda: short.outages(14), 0.75)],
)
def test_scores(trial, least):
    trial = trial()
    assert min(trial.measures(alarms_in("auto", trial.series)).values()) >= least


def test_mild_dependence_does_not_blind_it():
    rng, after = np.random.default_rng(0), np.arange(280) >= 180
    series = [autoregression(rng, 0.3, 280) * (1 + after) + 2 * after for _ in range(1500)]
    assert np.mean([any(abs(s - 180) <= 5 for _, s in f) for f in alarms_in("auto", series)]) >= 0.7


@pytest.mark.parametrize(
    ("before", "guarantee"), [(100, "approximate"), (240, "approximate"), (1000, "exact")]
)
@pytest.mark.parametrize("height", [2, 30])
def test_exact_is_earned_by_a_history(before, guarantee, height):
    rng = np.random.default_rng(0)
    series = (rng.normal(height * (np.arange(before + 9) >= before)) for _ in range(300))
    labels = [
        a.guarantee for x in series for a in cusumx.Detector().update_many(x) if a.index >= before
    ]
    assert labels.count(guarantee) >= 0.97 * len(labels) > 100


def test_a_tall_early_step_is_one_alarm_and_a_smooth_climb_is_no_breakout():
    noise, t = np.random.default_rng(0).normal(size=60), np.arange(60)
    for sign in (1, -1):
        values = noise + sign * (20 * (t >= 14) + 90 * (t == 5))
        (alarm,) = cusumx.Detector().update_many(values)
        assert alarm.change_index == 14 < alarm.index < 20
    assert not cusumx.Detector().update_many((noise / 10 + np.maximum(t - 13, 0) ** 3 / 50)[:20])


@pytest.mark.parametrize(
    ("name", "flags", "changes"),
    [
        ("early-step", [], [("decrease", 16), ("increase", 72)]),
        ("two-week-outage", [], [("decrease", 171), ("increase", 185)]),
        ("office-hours-no-change", ["--period", "1w"], []),
        ("office-hours-no-change", [], []),
        ("office-hours-halved", [], [("decrease", 729)]),
        ("office-hours-halved", ["--period", "1w"], [("decrease", 729)]),
    ],
)
def test_files_whose_story_is_known(name, flags, changes):
    alarms = detected(INPUTS / f"{name}.csv", *flags)
    assert [(a["kind"], a["change_row"]) for a in alarms] == changes
    assert all(a["row"] - a["change_row"] <= 10 for a in alarms)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("office-hours-halved", "daily and weekly seasonality was allowed for"),
        ("slope-turns", "cusumx segment"),
        ("early-step", "it takes 250 values to tell"),
    ],
)
def test_what_it_says_of_them(name, words):
    assert words in cli("detect", INPUTS / f"{name}.csv").output


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_cycle_of_counts_multiplies_and_the_change_is_in_their_own_units(factor):
    rng, t = np.random.default_rng(0), np.arange(1008)
    means = np.where((abs(t % 24 - 12.5) < 5) & (t // 24 % 7 < 5), 400, 3)
    every = [
        cusumx.Detector(period=168).update_many(rng.poisson(means * factor ** (t >= 728)))
        for _ in range(50)
    ]
    levels = [
        (a.before, a.after) for alarms in every for a in alarms if abs(a.change_index - 728) < 12
    ]
    assert len(levels) >= 48 > 0.7 * sum(map(len, every))
    assert np.median(levels, axis=0) == pytest.approx([400, 400 * factor], rel=0.05)
