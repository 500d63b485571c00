"""Trends at uneven times."""

import numpy as np
import pandas as pd
import pytest

import cusumx

from support import INPUTS, cli


def days(rng):
    """A year of weekly values, and then three months of daily ones, with one long gap."""
    gaps = np.r_[np.full(52, 7.0), np.ones(90)] * rng.uniform(0.9, 1.1, 142)
    gaps[20] = 60
    return gaps.cumsum()


def segment(days, values):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D").round("s")
    return cusumx.segment(pd.DataFrame({"time": times, "value": values}))


def test_denser_sampling_is_no_change_of_slope():
    printed = cli("segment", INPUTS / "findings/uneven-times.csv").stdout
    assert printed.startswith("No change found")
    assert "rises steadily" in printed and "by 0.4 per unit of 'year'" in printed


@pytest.mark.parametrize("seed", range(5))
def test_a_line_in_time_has_its_slope_per_day(seed):
    rng = np.random.default_rng(seed)
    found = segment(time := days(rng), 1000 + 2 * time + rng.normal(0, 1, len(time)))
    assert found == [] and "by 2 a day" in found.summary


@pytest.mark.parametrize("seed", range(5))
def test_a_line_in_the_order_of_the_values_is_no_change_either(seed):
    rng = np.random.default_rng(seed)
    found = segment(days(rng), 1000 + 2 * np.arange(142) + rng.normal(0, 1, 142))
    assert found == [] and "by 2 a row" in found.summary


def test_a_turn_in_time_is_found_where_the_sampling_does_not_change():
    rng = np.random.default_rng(0)
    time = days(rng)
    values = 1000 + 2 * time - 3 * (time - time[35]).clip(0) + rng.normal(0, 1, len(time))
    (turn,) = segment(time, values)
    assert turn.kind == "slope down" and abs(turn.change_index - 35) <= 1


def test_missing_values_in_a_trend_make_no_step():
    values = 1000 + 2 * np.arange(150) + np.random.default_rng(0).normal(size=150)
    values[60:90] = np.nan
    assert cusumx.segment(values) == []


@pytest.mark.parametrize("digits", [30, 250])
def test_one_wild_time_leaves_the_values_in_their_order(digits):
    times = [*map(str, range(59)), "1" + "0" * digits]
    for seed in range(10):
        values = np.random.default_rng(seed).normal(size=60)
        assert cusumx.segment({"time": times, "value": values}, time="time") == []
