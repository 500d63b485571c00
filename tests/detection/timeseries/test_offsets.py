"""Adding a constant to a series changes no result, but through logs and relative sizes.

The expected results come from the same series as small whole numbers, whose sums, differences and
medians have no rounding errors.
"""

import numpy as np
import pytest

import cusumx

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring")

ARL = 100
FIELDS = "index", "change_index", "earliest_row", "latest_row", "kind", "guarantee", "columns"
GRIDS = 0.1, 0.01, 1 / 3, 0.7


def whole_numbers(rng):
    """A short series of noise, rare events, a random walk or a cycle, with a step in it."""
    length = rng.choice([30, 60, 120])
    noise = rng.normal(size=length)
    cycle = 4 * np.sin(np.arange(length) * np.pi / 6)
    shapes = 2 * noise, noise > 1.3, noise.cumsum(), noise / 2 + cycle
    values = np.round(1.0 * shapes[rng.integers(len(shapes))])
    values[rng.integers(length // 3, length - 3) :] += rng.choice([-10, -2, 1, 4, 30])
    return values


def on_rows(values):
    """The series as the one column of a table, whose first rows serve as the reference."""
    reference = np.resize(values[:6], 24)[:, None]
    return cusumx.JointDetector(ARL, reference=reference).update_many(values[6:, None])


def with_detector(**options):
    return lambda values: cusumx.Detector(ARL, **options).update_many(values)


def described(changes):
    return [[getattr(change, name, None) for name in FIELDS] for change in changes]


# The whole numbers are negative, so they are never taken in logs. Near 1e9, logs are as good as
# linear. A cycle of positive values may be taken as a factor, so that case stays negative.
@pytest.mark.parametrize(
    ("find", "offset"),
    [
        pytest.param(cusumx.segment, 1e9, id="segment"),
        pytest.param(lambda values: cusumx.detect(values, arl=ARL), 1e9, id="detect"),
        pytest.param(with_detector(period=12), -1e9, id="period"),
        pytest.param(with_detector(method="conformal"), 1e9, id="conformal"),
        pytest.param(with_detector(transform="diff"), 1e9, id="diff"),
        pytest.param(with_detector(transform="ar"), 1e9, id="ar"),
        pytest.param(on_rows, 1e9, id="rows"),
    ],
)
def test_an_offset_changes_nothing_on_a_grid(find, offset):
    count = 0
    for seed in range(80):
        values = whole_numbers(np.random.default_rng(seed))
        expected = described(find(values - 1000))
        assert described(find(GRIDS[seed % len(GRIDS)] * values + offset)) == expected, seed
        count += len(expected)
    assert count > 20


def test_a_blip_whose_two_edges_tie_is_merged_alike_at_any_offset():
    values = np.zeros(120)
    values[[3, 16, 18, 24, 31, 42, 47, 64, 65, 69, 80]] = 1
    values[88:] = 10
    values[[91, 94, 97]] = 13
    expected = described(cusumx.segment(values - 1000))
    for offset in (-2, -1e3, -1e6, -1e9):
        assert described(cusumx.segment(values / 100 + offset)) == expected != []


def test_small_differences_at_a_high_level_are_not_rounded_into_ties():
    find = with_detector(transform="diff")
    for seed in range(10):
        walk = np.random.default_rng(seed).normal(0, 0.1, 200).cumsum()
        assert described(find(walk + 1e9)) == described(find(walk)), seed


@pytest.mark.parametrize("level", [0, 1e6, 1e9])
def test_a_constant_column_that_steps_is_found_at_any_level(level):
    detector = cusumx.JointDetector(reference=np.full((200, 1), level))
    (alarm,) = detector.update_many(level + np.repeat([[0], [0.1]], 50, axis=0))
    assert alarm.change_index == 50


def test_a_large_constant_that_is_rounded_to_float32_is_no_change():
    detector = cusumx.JointDetector(1e6, reference=np.full((200, 1), 123_456.7))
    rows = np.repeat([[123_456.7], [float(np.float32(123_456.7))]], 50, axis=0)
    assert detector.update_many(rows) == []


@pytest.mark.parametrize(("least", "count"), [(0.3, 1), (0.301, 0)])
def test_a_step_of_just_the_least_size_is_kept_at_a_high_level(least, count):
    values = 1e9 + np.repeat([0, 0.3], 50)
    assert values[-1] - values[0] < 0.3
    assert len(cusumx.Detector(min_change=least).update_many(values)) == count
