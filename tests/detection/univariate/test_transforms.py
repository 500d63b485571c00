"""What is done to the values before they are watched: transforms, and taking out a cycle."""

import numpy as np
import pytest

import cusumx
from benchmarks.noises import autoregression
from cusumx.detection.online.settings import Settings
from cusumx.detection.timeseries.period import Period
from cusumx.detection.univariate.methods.conformal.advice import autocorrelation_warning
from cusumx.detection.univariate.transforms import transform_for

IID = {
    "poisson": lambda rng, n: rng.poisson(0.1, n),
    "bernoulli": lambda rng, n: rng.random(n) < 0.3,
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
}


def transformed(name, values):
    transform, out = transform_for(Settings(100, 0, name)), []
    while len(out) < len(values):
        out.extend(transform.apply(np.array(values[len(out) :], float), 0, np.empty(0)))
    return np.array(out)


@pytest.mark.parametrize("noise", IID)
def test_ar_keeps_the_arl_on_tied_and_skewed_iid_values(noise):
    values = IID[noise](np.random.default_rng(0), 500_000)
    assert 700 < len(values) / len(cusumx.Detector(1000, transform="ar").update_many(values)) < 1400


def test_ar_keeps_near_the_arl_on_autocorrelated_flags():
    """The errors of a fit to the flags themselves give over ten times as many alarms."""
    flags = autoregression(np.random.default_rng(0), 0.7, 50_000) > 0
    assert len(cusumx.Detector(1000, transform="ar").update_many(flags)) < 100


def test_ar_recovers_the_steps_of_a_random_walk_with_heavy_tails():
    steps = np.random.default_rng(0).standard_t(3, 3000)
    errors = transformed("ar", steps.cumsum())
    assert np.median(np.abs(errors - steps)[1000:]) < 0.2


@pytest.mark.parametrize("phi", [-0.5, 0, 0.8, 0.99])
def test_ar_recovers_the_shocks_and_one_wild_value_does_not_spoil_its_fit(phi):
    values = autoregression(np.random.default_rng(0), phi, 6000)
    shocks = values[1:] - phi * values[:-1]
    values[3000] = 1e9
    errors = transformed("ar", values)
    assert np.isnan(errors).sum() == 18
    assert np.std(errors[4000:] - shocks[3999:]) < 0.2 * shocks.std()


def test_ar_learns_the_new_level_after_an_alarm():
    values = autoregression(np.random.default_rng(0), 0.5, 6000) + 20 * (np.arange(6000) >= 3000)
    (alarm,) = cusumx.Detector(1e5, transform="ar").update_many(values)
    assert alarm.change_index == 3000


def test_equal_differences_tie_whatever_the_floats_say():
    differences = transformed("diff", np.arange(1000) / 10)
    assert np.isnan(differences[0])
    assert set(differences[1:]) == {0.1}
    assert cusumx.Detector(100, transform="diff").update_many(np.arange(5000) / 10) == []


@pytest.mark.parametrize(
    ("correlation", "triples", "warns"),
    [
        (0.09, 10**6, False),
        (0.11, 10**6, True),
        (-0.29, 10**6, False),
        (-0.31, 10**6, True),
        (0.5, 460, False),
        (0.5, 510, True),
    ],
)
def test_the_warning_needs_a_correlation_that_is_both_strong_and_certain(
    correlation, triples, warns
):
    turns = triples * np.arccos((correlation - 1) / 2) / np.pi  # of Gaussian AR(1) noise
    assert bool(autocorrelation_warning(triples, turns, "none", "{}")) == warns


@pytest.mark.parametrize("shape", [np.sin, lambda phase: np.sign(np.sin(phase) - 0.5)])
@pytest.mark.parametrize("period", [24, 288, 2500])
def test_a_small_step_is_found_under_a_tall_cycle(period, shape):
    rng, found, false, length = np.random.default_rng(0), 0, 0, 0
    if period > 2016 and shape is not np.sin:
        period = 2016  # beyond this, a bin holds several values and blurs a sharp edge
    for at in rng.integers(1000 + 3 * period, 1000 + 6 * period, 100):
        t = np.arange(at + 100)
        values = (
            7.5 * shape(2 * np.pi * (t % period) / period) + rng.normal(size=len(t)) + 3 * (t >= at)
        )
        values[rng.integers(len(t), size=20)] = np.nan
        alarms = cusumx.Detector(period=period).update_many(values)
        found += any(alarm.index >= at and alarm.kind == "increase" for alarm in alarms)
        false, length = false + sum(alarm.index < at for alarm in alarms), length + at
    assert found >= 90
    assert false <= 3e-4 * length


@pytest.mark.parametrize(("period", "bins"), [(7, 7), (2500, 2016)])
def test_ticks_share_out_the_bins_evenly_over_each_turn(period, bins):
    indices = np.arange(3 * period)
    assert Period(period).bins == bins
    assert list(Period(period).ticks(indices, None)) == list(indices * bins // period)
