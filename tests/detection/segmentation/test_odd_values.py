"""Odd values at the ends of a series, and spikes close together."""

import itertools

import numpy as np
import pytest

import cusumx
from cusumx.detection.segmentation.cleaning import cleaned
from cusumx.detection.segmentation.series import segmented

from support import INPUTS, cli

FINDINGS = INPUTS / "findings"


@pytest.mark.parametrize(
    ("name", "rows"), [("last-two-faster", []), ("last-two", [21]), ("last-two-no-old", [])]
)
def test_two_odd_last_values_are_too_early_to_tell(name, rows):
    printed = cli("segment", FINDINGS / f"{name}.csv").stdout
    assert printed.count("crease  ") == len(rows)
    assert all(f"decrease  row {row} " in printed for row in rows)
    assert "Too early to tell" in printed and "steadily" not in printed and "trend" not in printed


@pytest.mark.parametrize("end", ["first", "last"])
@pytest.mark.parametrize("step", [0, -10, 12])
def test_odd_values_at_an_end_add_no_change_and_no_trend(end, step):
    rng = np.random.default_rng(0)
    for height, count, sign in itertools.product([3, 4, 6, 15, 80], [1, 2], [-1, 1]):
        values = 100 + rng.normal(size=60) + step * (np.arange(60) >= 30)
        values[slice(count) if end == "first" else slice(-count, None)] += sign * height
        found = segmented(values, 0.01)
        assert [change.start for change in found.changes] == [30] * bool(step)
        assert found.trend is None


def test_three_odd_last_values_are_a_change():
    values = np.r_[100 + np.random.default_rng(0).normal(size=40), 110, 109, 111]
    assert [(c.change_row, c.kind) for c in cusumx.segment(values)] == [(41, "increase")]


def test_spikes_close_together_neither_hide_a_step_nor_reverse_it():
    assert "increase  row 31 " in cli("segment", FINDINGS / "three-spikes-long-step.csv").stdout
    rng = np.random.default_rng(0)
    for places in ([0, 1, 3], [0, 2, 3], [0, 2, 4], [0, 1, 3, 4], [0, 1, 5]):
        for first, height in itertools.product([1, 9, 18], [-60, 20, 900]):
            values = 100 + rng.normal(size=60) + 12 * (np.arange(60) >= 30)
            values[first + np.array(places)] += height
            found = [(c.change_index, c.kind) for c in cusumx.segment(values)]
            assert found == [(30, "increase")], (places, first, height)


@pytest.mark.parametrize("height", [-60, 900])
def test_what_replaces_a_cluster_of_spikes_does_not_lean_towards_them(height):
    rng, spikes = np.random.default_rng(0), np.array([20, 21, 23, 24])
    replacements = []
    for _ in range(400):
        values = rng.normal(size=60)
        values[spikes] += height
        clean = cleaned(values, offset=None)
        replacements.append(clean.in_own_units(clean.values)[spikes].mean())
    standard_error = np.std(replacements) / np.sqrt(len(replacements))
    assert abs(np.mean(replacements)) < 4 * standard_error
