"""A change's word and its numbers agree with each other, and with the file."""

import itertools

import numpy as np
import pytest

import cusumx
from benchmarks import short
from cusumx.detection.changes.observed import as_observed
from cusumx.detection.changes.record import Change
from cusumx.detection.segmentation.series import segmented

from support import INPUTS, cli

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("kind", "earlier", "later", "expected"),
    [
        ("less spread", [700, 900, 1200], [0, 0, 0], ("decrease", "median", 900, 0)),
        ("less spread", [-3, 1, 4], [0, 0, 0], ("less spread", "median", 1, 0)),
        ("less spread", [9, 10, 11], [5, 10, 15], ("more spread", "median", 10, 10)),
        ("decrease", [9, 10, 11], [12, 13, 14], ("increase", "median", 10, 13)),
        ("more spread", [0, 0, 0, 0, 1], [0, 1, 0, 1, 0], ("increase", "share", 0.2, 0.4)),
        ("less spread", [0, 3, 0, 0, 1], [0, 0, 0, 0, 1], ("decrease", "rate", 0.8, 0.2)),
        ("increase", [0, 0, 0], [1, 1, 1], ("increase", "median", 0, 1)),
        ("increase", [0, 0, 1], [5, 6, 7], ("increase", "median", 0, 6)),
    ],
)
def test_the_observed_values_decide(kind, earlier, later, expected):
    found = as_observed(
        Change(start=3, kind=kind), np.array(earlier, float), np.array(later, float)
    )
    assert (found.kind, found.measure, found.before, found.after) == expected


def test_builds_are_told_as_rates():
    found = cusumx.segment(
        np.loadtxt(INPUTS / "findings/builds.csv", delimiter=",", skiprows=1, usecols=1)
    )
    assert [change.change_row for change in found[:8]] == [31, 52, 201, 216, 331, 346, 901, 961]
    (last,) = found[8:]
    assert abs(last.change_row - 1401) < 30
    assert (last.before, last.after) == pytest.approx((0.1, 0.01), abs=0.03)
    printed = cli("segment", INPUTS / "findings/builds.csv", "--min-change", 0.5).stdout
    assert "8 changes found" in printed and "10%          100%  +90 points" in printed


def test_a_change_of_rate_elsewhere_adds_no_change_to_steady_ones():
    rng = np.random.default_rng(0)
    rates = np.repeat([0.02, 0.3], 400)
    counts = [len(segmented(1.0 * (rng.random(800) < rates), 0.01).changes) for _ in range(60)]
    assert min(counts) == 1 and sum(count > 1 for count in counts) <= 3


@pytest.mark.parametrize("name", short.CHANGELESS)
def test_each_level_is_the_median_of_rows_beside_the_change(name):
    for seed, factor in itertools.product(range(2), [1, 4]):
        rng = np.random.default_rng(seed)
        values = short.CHANGELESS[name](rng, 200).astype(float)
        values[100:] = values[99] + factor * (values[100:] - values[99])
        values[140:] += 3 * np.ptp(values)
        found = segmented(values, 0.01)
        assert found.changes
        for change in found.changes:
            if change.is_of_spread:
                assert (change.spread_after > change.spread_before) == (change.kind[0] == "m")
            elif not change.is_of_slope:
                assert (change.after > change.before) == (change.kind == "increase")
            if not found.period and change.measure == "median":
                counts = [change.nearest_before] if change.nearest_before else range(3, 200)
                earlier = values[: change.start]
                assert change.before in [np.median(earlier[-count:]) for count in counts]


@pytest.mark.parametrize("step", [-30, 8, 100])
def test_detect_and_segment_describe_a_plain_step_alike(step):
    values = np.random.default_rng(0).normal(200, 1, 400) + step * (np.arange(400) >= 300)
    (live,), (whole,) = cusumx.Detector().update_many(values), cusumx.segment(values)
    assert live.kind == whole.kind
    assert (live.before, live.after) == pytest.approx((whole.before, whole.after), abs=2)
