import math

import numpy as np
import pytest

import cusumx
from cusumx.studies.efficiency import PATIENCE, study
from cusumx.studies.estimates import quantile

from support import GAUSS, spec_of


def rows_for(spec, runner, arl=200, n0s=(), sims=4000):
    return {(row.process, row.n0): row for row in study(spec, sims, [arl], n0s, runner).rows}


def near(estimate, expected):
    return abs(estimate.value - expected) < 4 * estimate.se


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_with_the_model_right_lrm_and_ctm_have_the_calibrated_arl(procedure, runner):
    rows = rows_for(spec_of(GAUSS + f"n0: 5\nn1: 50\nprocedure: {procedure}"), runner)
    for process in ("lrm", "ctm"):
        assert near(rows[process, 5].arl, 200)  # far beyond n0
        assert rows[process, 5].arl.se == pytest.approx(200 / math.sqrt(4000), rel=0.15)


def test_with_the_model_wrong_only_the_ctm_has_it(runner):
    rows = rows_for(cusumx.load_spec("wrong-model"), runner, n0s=[10])
    assert near(rows["ctm", 10].arl, 200)
    assert rows["lrm", 10].arl.value < 60


def test_the_lrms_delay_is_the_published_one_and_the_ctms_approaches_it(runner):
    rows = rows_for(spec_of(GAUSS + "n1: 100"), runner, arl=623.3197, n0s=[0, 30, 1000], sims=3000)
    assert near(rows["lrm", 0].delay, 9.58833)  # the R package spc, at c = 100
    # With no history the CTM sees an IID stream, so it alarms only by chance.
    assert rows["ctm", 0].missed.value == pytest.approx(math.exp(-95 / 623), abs=0.03)
    assert rows["ctm", 0].delay_quantiles[1].value == math.inf
    short, long = (rows["ctm", n].delay.value / rows["lrm", n].delay.value for n in (30, 1000))
    assert 1 < long < 1.06 < 1.3 < short


def test_runs_that_never_alarm_give_a_lower_bound(runner):
    spec = spec_of(GAUSS + "n0: 5\nn1: 5\ndata: {pre: {dist: normal, sd: 0.05}}")
    rows = rows_for(spec, runner, arl=50, sims=200)
    assert (rows["lrm", 5].stopped, rows["lrm", 5].arl.value) == (1, 50 * PATIENCE)
    assert rows["ctm", 5].stopped == 0


def test_the_lrms_band_is_that_of_a_random_walk(runner):
    (band,) = study(spec_of(GAUSS + "n0: 5\nn1: 100"), 10_000, [10], (), runner).bands
    expected = (50 + 10 * np.array([-1.6449, 0, 1.6449])) / math.log(10)
    np.testing.assert_allclose(band.quantiles[0, :, -1], expected, atol=0.37)  # 4 standard errors


def test_a_quantiles_error_is_its_asymptotic_one():
    found = quantile(np.random.default_rng(0).normal(size=10**6), 0.5)
    assert found.se == pytest.approx(math.sqrt(math.pi / 2) / 1000, rel=0.15)
