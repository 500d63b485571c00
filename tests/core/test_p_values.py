import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import cusumx
from cusumx.core.normal_scores import normal_scores

from support import quadratic_p_values

TIED = st.sampled_from([-np.inf, -1.0, -0.0, 0.0, 5e-324, 1.0, 1 + 2**-52, np.inf])
SCORES = st.one_of(TIED, st.floats(allow_nan=False))


@given(st.lists(st.tuples(SCORES, st.floats(0, 1)), min_size=1, max_size=150))
def test_equal_the_quadratic_definition(pairs):
    scores, tau = zip(*pairs, strict=True)
    assert cusumx.conformal_p_values(scores, tau).tolist() == quadratic_p_values(scores, tau)


@pytest.mark.parametrize("n", [64, 65, 2047, 2049, 70_000])
@pytest.mark.parametrize("distinct", [3, 500, 10**9])
def test_long_streams_equal_the_definition_across_tree_levels(n, distinct):
    rng = np.random.default_rng(n)
    scores, tau = rng.integers(distinct, size=n), rng.random(n)
    p = cusumx.conformal_p_values(scores, tau)
    for i in [*rng.integers(n, size=200), n - 1]:
        past = scores[: i + 1]
        assert p[i] == ((past > past[i]).sum() + tau[i] * (past == past[i]).sum()) / (i + 1)


def test_a_batch_is_its_streams_and_is_left_unchanged():
    rng = np.random.default_rng(0)
    scores, tau = rng.integers(5, size=(40, 3, 2)).T.astype(float), rng.random(40)
    scores.flags.writeable = tau.flags.writeable = False
    p = cusumx.conformal_p_values(scores, tau)
    for index in np.ndindex(2, 3):
        assert p[index].tolist() == quadratic_p_values(scores[index], tau)


@pytest.mark.parametrize("noise", [stats.cauchy(), stats.bernoulli(0.2), stats.poisson(2)])
def test_are_uniform_and_independent(noise):
    rng = np.random.default_rng(1)
    shape = 100_000, 6
    p = cusumx.conformal_p_values(noise.rvs(shape, random_state=rng), rng.random(shape))
    for step in p.T:
        assert stats.kstest(step, "uniform").pvalue > 1e-4
    cells = (p * 3).astype(int) @ 3 ** np.arange(6)  # the joint law of all six steps
    assert stats.chisquare(np.bincount(cells, minlength=3**6)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("scores", "tau", "cause"),
    [([1, np.nan], 0.5, "NaN"), ([1, 2], [0.5] * 3, "shape"), ([1], np.nan, "tau"), (1, 1, "one")],
)
def test_refusals(scores, tau, cause):
    with pytest.raises(cusumx.InputError, match=cause):
        cusumx.conformal_p_values(scores, tau)


def test_normal_scores_equal_scipys_in_both_tails():
    p = np.concatenate([np.geomspace(1e-300, 0.5, 5000), np.random.default_rng(0).random(50_000)])
    p = np.append(p, 1 - np.geomspace(1e-16, 0.5, 500))
    np.testing.assert_allclose(normal_scores(p), -special.ndtri(p), rtol=3e-15, atol=3e-16)


def test_scores_that_differ_only_in_their_last_bits_are_ranked_rightly():
    rng = np.random.default_rng(0)
    scores, tau = 1 + rng.integers(-40, 40, 200) * 2.0**-52, rng.random(200)
    assert cusumx.conformal_p_values(scores, tau) == pytest.approx(quadratic_p_values(scores, tau))
