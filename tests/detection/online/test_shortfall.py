"""A rate of false alarms is called exact only where it is the rate that was asked for."""

import math

import numpy as np
import pytest

import cusumx

ARL = 400


def assert_labelled_by_its_rate(found, rows, why):
    """The label is `exact` if the count is the one asked for, and otherwise gives the reason."""
    asked = rows / ARL
    shortfall = (asked - len(found)) / math.sqrt(asked)  # in standard errors
    late = {alarm.guarantee for alarm in found[len(found) // 2 :]}
    if why:
        assert shortfall > 3
        assert late == {"approximate"}
        assert f"{why}, so chance alone gives fewer than one false alarm in {ARL}" in found.summary
    else:
        assert abs(shortfall) < 3
        assert late == {"exact"}
        assert "The guarantee is exact" in found.summary


@pytest.mark.parametrize("options", [{}, {"method": "conformal"}, {"joint": True}])
@pytest.mark.parametrize(("events", "why"), [(1, "the values seldom differ"), (40, None)])
def test_rare_events(options, events, why):
    flags = (np.random.default_rng(1).random(40_000) < events / ARL) * 1.0
    assert_labelled_by_its_rate(cusumx.detect(flags, arl=ARL, **options), len(flags), why)


@pytest.mark.parametrize(
    ("batch", "why"), [(40, None), (800, "the batches are long"), ("1h", "the batches are long")]
)
def test_long_batches(batch, why):
    rows = 28_800
    table = {
        "time": np.datetime64("2024-01-01T00:00:00") + 5 * np.arange(rows),
        "x": np.random.default_rng(0).normal(size=rows),
    }
    assert_labelled_by_its_rate(cusumx.detect(table, arl=ARL, joint=True, batch=batch), rows, why)


@pytest.mark.parametrize(("batch", "guarantee"), [(16_384, "exact"), (16_385, "approximate")])
def test_a_batch_of_which_only_a_sample_is_judged_is_approximate(batch, guarantee):
    rng = np.random.default_rng(0)
    detector = cusumx.JointDetector(1e9, reference=rng.normal(size=(500, 1)), batch=batch)
    (alarm,) = detector.update_many(rng.normal(5, size=(batch, 1)))
    assert alarm.guarantee == guarantee


def test_the_summary_of_many_series_gives_each_kind_of_reason():
    rng = np.random.default_rng(0)
    table = {"noise": rng.normal(size=2000), "flag": (rng.random(2000) < 0.005) * 1.0}
    summary = cusumx.detect(table, columns="all", arl=ARL).summary
    assert "as the values seldom differ, and exact for the other 1" in summary
    assert "Chance would give fewer than 10 false alarms" in summary
    table["walk"] = table["noise"].cumsum()
    summary = cusumx.detect(table, columns="all", arl=ARL).summary
    assert "correlated (+1.0), or the values seldom differ" in summary
    assert "Chance would give roughly 15 false alarms" in summary
