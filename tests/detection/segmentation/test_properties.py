"""What must hold of `segment` on any series, with no labels."""

import numpy as np
import pytest

import cusumx
from benchmarks import short

SERIES = short.CHANGELESS | {
    name: lambda rng, _, story=story: story(rng)[0] for name, story in short.STORIES.items()
}
SEEDS = range(6)


def starts(values):
    return np.array([change.change_index for change in cusumx.segment(values)], int)


@pytest.mark.parametrize("name", SERIES)
def test_a_tall_step_is_found_wherever_it_is_planted(name):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        values = SERIES[name](rng, short.LENGTH).astype(float)
        at = rng.integers(5, len(values) - 7)
        values[at:] += rng.choice([-3, 3]) * np.ptp(values)
        assert np.any(abs(starts(values) - at) <= 1), seed


@pytest.mark.parametrize("name", ["benchmark histories", "crowded steps", "short plateaus"])
@pytest.mark.parametrize("count", [1, 5])
def test_steps_elsewhere_hide_no_plain_change(name, count):
    checked = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        values, _ = short.STORIES[name](rng)
        plain = [c.change_index for c in cusumx.segment(values) if c.strength > 6]
        planted = rng.choice(np.arange(5, len(values) - 5), count, replace=False)
        height = np.ptp(values)
        for at in planted:
            values[at:] += rng.uniform(1, 10) * height
        found = starts(values)
        for at in plain:
            if abs(planted - at).min() > 15:
                checked += 1
                assert np.any(abs(found - at) <= 2), (seed, at)
    assert checked > 10


@pytest.mark.parametrize("name", SERIES)
def test_the_units_change_nothing(name):
    rng = np.random.default_rng(0)
    values = SERIES[name](rng, short.LENGTH).astype(float)
    values[len(values) // 2 :] += np.ptp(values)
    plain = cusumx.segment(values)
    assert plain
    for unit in (1e-9, 3.6, 1e12):
        scaled = cusumx.segment(unit * values)
        assert [(c.kind, c.change_row) for c in scaled] == [(c.kind, c.change_row) for c in plain]
        assert [c.strength for c in scaled] == pytest.approx([c.strength for c in plain], 1e-4)
