import itertools
import math

import numpy as np
import pytest

import cusumx
from cusumx.studies.theorem import Coin

from support import assert_mean, pair_text, spec_of

# From 20,000 runs of an independent simulation: the bound, the 95% quantile and the share over.
KNOWN = [
    (Coin(0.01, 0.9, 10_000, 100), 92.5, 244.5, 0.98),
    (Coin(0.01, 0.5, 10_000, 100), 62.6, 78.1, 0.17),
    (Coin(0.001, 0.5, 100_000, 100), 43.4, 117.4, 0.75),
    (Coin(0.1, 0.9, 10_000, 100), 59.8, 39.6, 0.004),
]


def bernoulli(before, after, n0, n1):
    return spec_of(
        pair_text(*(f"bernoulli, p: {p}" for p in (before, after))) + f"n0: {n0}\nn1: {n1}"
    )


@pytest.mark.parametrize(("coin", "bound", "quantile", "share"), KNOWN)
def test_the_known_cases(coin, bound, quantile, share):
    height = coin.stated_height(0.05)
    assert coin.step * height == pytest.approx(bound, abs=0.05)
    assert coin.chance_above(height) == pytest.approx(share, abs=0.005 if share > 0.01 else 0.002)
    steps = round(quantile / coin.step)
    assert coin.chance_above(steps + 1) < 0.05 < coin.chance_above(steps - 2)
    assert quantile < coin.step * coin.corrected_height(0.05) < 3 * quantile


@pytest.mark.parametrize(("before", "after"), [(0.3, 0.8), (0.6, 0.25)])
def test_the_recursion_equals_a_sum_over_every_stream(before, after):
    n0, n1, likelier = 3, 4, int(after > before)
    edge, above = before if likelier else 1 - before, np.zeros(3)
    for z in itertools.product((0, 1), repeat=n0 + n1):
        weight = math.prod(
            p if x else 1 - p for x, p in zip(z, [before] * n0 + [after] * n1, strict=True)
        )
        for bold in itertools.product((0, 1), repeat=n1):  # whether each p-value is under the edge
            chance, gaps = weight, [0]
            for m, low in enumerate(bold, n0 + 1):
                strange = z[m - 1] == likelier
                greater, equal = 0 if strange else z[:m].count(likelier), z[:m].count(z[m - 1])
                under = min(max((edge * m - greater) / equal, 0), 1)
                chance *= under if low else 1 - under
                gaps.append(gaps[-1] + strange - low)
            above += chance * (max(gaps) > np.arange(3))
    found = [Coin(before, after, n0, n1).chance_above(height + 0.5) for height in range(3)]
    np.testing.assert_allclose(found, above, rtol=1e-12)


@pytest.mark.parametrize(("before", "after"), [(0.002, 0.6), (0.998, 0.4)])
def test_the_exact_share_is_the_simulated_one(before, after):
    found = cusumx.bound(bernoulli(before, after, 2000, 25), 4000)
    assert found.exact_violation_rate > 0.1
    assert_mean(found.gap.values > found.bound, found.exact_violation_rate)
    assert found.violation_rate == np.mean(found.gap.values > found.bound)
    assert found.theorem_holds is False
    assert "stated bound fails here" in repr(found)


@pytest.mark.parametrize(
    ("n0", "n1", "epsilon"), [(1, 30, 0.5), (200, 60, 0.05), (20_000, 40, 1e-3)]
)
def test_the_corrected_bound_holds_for_every_pair(n0, n1, epsilon):
    chances = []
    for pair in itertools.permutations([0.001, 0.02, 0.2, 0.5, 0.55, 0.9, 0.999], 2):
        coin = Coin(*pair, n0, n1)
        chances.append(coin.chance_above(coin.corrected_height(epsilon)))
    assert 0 < max(chances) <= epsilon


def test_past_the_stated_size_the_simulation_decides():
    found = cusumx.bound(bernoulli(0.5, 0.6, 50, 2001), 10)
    assert (found.exact_violation_rate, found.theorem_holds) == (None, True)
    assert "too large for the exact share" in repr(found)


def test_the_gaps_of_the_statistics_follow_their_definition():
    spec = spec_of(pair_text("normal", "normal, mean: 1") + "n0: 30\nn1: 8")
    gaps = {"lrm_ctm": [], "lrm_cep": [], "ctm_cep": []}
    for seed in range(1000):
        table, statistics = cusumx.run(spec, seed=seed).table, {}
        for process in ("lrm", "ctm", "cep"):
            path = table[f"log10_{process}"][30:] * math.log(10)
            statistics[process] = np.array([path[n] - min(path[:n]) for n in range(1, 9)])
        for pair, own in gaps.items():
            own.append(np.abs(statistics[pair[:3]] - statistics[pair[4:]]).max())
    found = cusumx.bound(spec, 50_000, epsilon=0.4)
    for pair, own in gaps.items():
        assert_mean(np.array(own) > getattr(found, f"{pair}_gap"), 0.4)
