"""The stages of hindsight, each against its definition."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from cusumx.hindsight import exchangeability
from cusumx.hindsight.intervals import placed
from cusumx.hindsight.moments import PRIOR, Fit, fitted, joined, moments_of
from cusumx.hindsight.partition import SHORTEST, partition, slope_cost
from cusumx.hindsight.pruning import Segment

IID = {
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "rare": lambda rng, n: 1.0 * (rng.random(n) < 0.05),
    "tied": lambda rng, n: rng.poisson(1, n) * 1.0,
}


def test_joined_moments_are_those_of_the_whole():
    values = 1e6 + np.random.default_rng(0).normal(size=50).cumsum()
    assert joined(moments_of(values[:20]), moments_of(values[20:])) == pytest.approx(
        moments_of(values)
    )


def test_a_fit_recovers_the_slope_and_the_noise():
    noise = np.convolve(np.random.default_rng(0).normal(size=20_000), 0.6 ** np.arange(40), "valid")
    fit = fitted(moments_of(noise + np.arange(len(noise)) / 100), 0.0, 20.0)
    assert fit[1:] == pytest.approx((0.01, 1 / (1 - 0.36), 0.6), rel=0.04)
    assert fit.cost == pytest.approx(20, abs=300)  # the innovations have a variance of 1


@pytest.mark.parametrize("seed", range(5))
def test_the_partition_is_next_to_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    values, best = rng.normal(np.repeat(rng.normal(0, 3, 4), 25)), {0: (0.0, [])}
    for end in range(SHORTEST, 101):
        best[end] = min(
            (
                cost + 8 + fitted(moments_of(values[start:end]), 0.0, slope_cost(8.0, start)).cost,
                [*starts, start],
            )
            for start, (cost, starts) in best.items()
            if end - start >= SHORTEST
        )
    cost, starts = partition(values, 0.0, 8.0, lambda _: None)
    assert best[100][0] - 1e-9 <= cost < best[100][0] + 0.1  # thinning may lose a near tie
    assert [0, *starts] == best[100][1] or cost > best[100][0] + 1e-9


@pytest.mark.parametrize("values", [np.arange(14), np.arange(14) // 5, np.arange(14) > 10])
@pytest.mark.parametrize("size", [2, 4])
def test_the_bounds_hold_over_every_subset(values, size):
    ranks = exchangeability._ranks(values)
    subsets = [np.isin(np.arange(14), chosen) for chosen in combinations(range(14), size)]
    for level in (0.01, 0.3):
        assert np.mean([exchangeability._is_extreme(ranks, s, level) for s in subsets]) <= level


def test_the_bound_is_exact_for_two_halves_that_do_not_overlap():
    ranks, half = exchangeability._ranks(np.arange(14)), np.arange(14) < 7
    assert [exchangeability._is_extreme(ranks, half, k / 3432) for k in (1.99, 2.1)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("noise", IID)
def test_the_level_holds_even_if_the_stretch_is_chosen_to_be_extreme(noise):
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(300):
        values = IID[noise](rng, 60)
        sums = exchangeability._ranks(values).cumsum()
        starts = sorted({int(sums[:-1].argmin()) + 1, int(sums[:-1].argmax()) + 1})
        rejected += exchangeability.rejects(values, starts, [1, 7], 0.2)
    assert rejected <= 0.2 * 300


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_holds_97_percent_of_the_posterior(seed):
    t = np.arange(120)
    values = np.random.default_rng(seed).normal(np.where(t >= 60, 0.5 + (t - 60) / 50, 0))
    a = Segment(0, moments_of(values[:60]), Fit(0, 0, 1, 0), 0)
    b = Segment(60, moments_of(values[60:]), Fit(0, 0.02, 1, 0), 0)
    logs = []
    for side in (a, b):
        rest = values - side.level(t)
        scale = np.sqrt(((rest[side.start + 1 : side.end] ** 2).sum() + PRIOR) / 60)
        logs.append(stats.t.logpdf(rest, 4, scale=scale))
    mass = np.exp([logs[0][1:start].sum() + logs[1][start:].sum() for start in t[1:]])
    order = np.argsort(-mass)
    inside = 1 + order[: 1 + np.searchsorted(mass[order].cumsum(), 0.97 * mass.sum())]
    assert placed(values, a, b, 0, False) == (inside[0], inside.min(), inside.max())
