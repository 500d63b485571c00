import numpy as np
import pytest
from scipy import stats
from scipy.stats import norm

import cusumx
from cusumx.models.continuous import ContinuousPair
from cusumx.models.from_scipy import from_frozen
from cusumx.spec.distributions import read_one


def finite(*probs):
    return stats.rv_discrete(values=(range(len(probs)), probs))()


DISCRETE = {
    "bernoulli up": (stats.bernoulli(0.5), stats.bernoulli(0.6)),
    "bernoulli down": (stats.bernoulli(0.7), stats.bernoulli(0.2)),
    "equal ratios": (finite(0.1, 0.3, 0.6), finite(0.2, 0.6, 0.2)),
    "poisson": (stats.poisson(4), stats.poisson(6)),
    "poisson to nbinom": (stats.poisson(5), stats.nbinom(5, 0.5)),
}
CONTINUOUS = {
    "mean up": (norm(), norm(0.2)),
    "mean down": (norm(10, 2), norm(8, 2)),
    "sd up": (norm(3, 2), norm(3, 2.2)),
    "sd down": (norm(), norm(0, 0.9)),
    "mean and sd up": (norm(), norm(0.7, 1.5)),
    "mean and sd down": (norm(1, 2), norm(-1, 1.2)),
    "cauchy": (stats.cauchy(), stats.cauchy(1)),
    "t": (stats.t(3), stats.t(3, 0.5)),
    "laplace": (stats.laplace(), stats.laplace(1)),
    "gamma": (stats.gamma(2), stats.gamma(3)),
    "weibull": (stats.weibull_min(1.5), stats.weibull_min(1.2)),
    "normal to logistic": (norm(), stats.logistic(0.3, 0.5)),
}
P = (np.arange(200_000) + 0.5) / 200_000


@pytest.mark.parametrize("name", [*DISCRETE, *CONTINUOUS])
def test_decreases_and_integrates_to_1(name):
    f = cusumx.betting_function(*(DISCRETE | CONTINUOUS)[name])
    edges = norm.cdf(np.linspace(-30, 8, 600_001))
    bets = f((edges[1:] + edges[:-1]) / 2)
    assert (np.diff(bets) <= 1e-9 * bets[1:]).all()
    assert bets @ np.diff(edges) == pytest.approx(1, abs=1e-4)
    assert np.isfinite(f([0, 1])).all()


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_is_the_upper_quantile_of_l_and_the_roc_slope(name):
    pre, post = CONTINUOUS[name]
    z = pre.ppf(P[5::10])
    widths = np.diff(post.cdf(pre.ppf(np.arange(20_001) / 20_000)))
    log_l = post.logpdf(z) - pre.logpdf(z)
    order = np.argsort(-log_l)
    f = cusumx.betting_function(pre, post)
    assert np.abs(np.log(f(P[5::10])) - log_l[order]).mean() < 1e-3
    # Proposition 2: between two levels, f integrates to what the Neyman–Pearson test's power gains.
    gains = widths[order].reshape(20, -1).sum(axis=1)
    np.testing.assert_allclose(f(P).reshape(20, -1).mean(axis=1)[1:] / 20, gains[1:], rtol=2e-3)


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_is_the_roc_slope(name):
    q0, q1 = (d.pmf(np.arange(14)) for d in DISCRETE[name])
    q0, q1 = (np.append(q, 1 - q.sum()) for q in (q0, q1))  # the tail has the largest ratios
    q0, q1 = q0[q0 > 1e-9], q1[q0 > 1e-9]
    order = np.argsort(-q1 / q0)
    middles = np.cumsum(q0[order]) - q0[order] / 2
    f = cusumx.betting_function(*DISCRETE[name])
    single = order < 14
    np.testing.assert_allclose(f(middles)[single], (q1 / q0)[order][single], rtol=1e-12)


@pytest.mark.parametrize("mu", [0.2, -0.2, 3])
def test_equals_the_papers_forms_for_a_mean(mu):
    x = norm.ppf(1 - P) if mu > 0 else norm.ppf(P)
    found = cusumx.betting_function(norm(5, 2), norm(5 + 2 * mu, 2))(P)
    np.testing.assert_allclose(found, np.exp(mu * x - mu**2 / 2), rtol=1e-9)
    np.testing.assert_allclose(found, norm.pdf(x - mu) / norm.pdf(x), rtol=1e-9)


@pytest.mark.parametrize("sigma", [1.1, 0.9, 3])
def test_equals_the_papers_forms_for_an_sd(sigma):
    x = norm.ppf(P / 2 if sigma > 1 else (1 - P) / 2)
    found = cusumx.betting_function(norm(5, 2), norm(5, 2 * sigma))(P)
    np.testing.assert_allclose(found, np.exp((1 - sigma**-2) / 2 * x**2) / sigma, rtol=1e-9)
    np.testing.assert_allclose(found, norm.pdf(x / sigma) / sigma / norm.pdf(x), rtol=1e-9)


@pytest.mark.parametrize(("mu", "sigma"), [(0.7, 1.5), (-1, 0.6), (2, 1.05)])
def test_any_gaussian_pair_follows_the_noncentral_chi_square(mu, sigma):
    p, vertex = P[::500], mu / (1 - sigma**2)
    squares = stats.ncx2(1, vertex**2).ppf(1 - p if sigma > 1 else p)
    z = vertex + np.sqrt(squares)
    found = np.log(cusumx.betting_function(norm(), norm(mu, sigma))(p))
    np.testing.assert_allclose(found, norm.logpdf(z, mu, sigma) - norm.logpdf(z), atol=1e-8)


@pytest.mark.parametrize("name", ["mean up", "mean down", "sd up", "mean and sd down"])
def test_the_numerical_method_agrees_with_the_closed_forms(name):
    numerical = ContinuousPair(*map(from_frozen, CONTINUOUS[name])).log_bet(P)
    assert np.abs(numerical - np.log(cusumx.betting_function(*CONTINUOUS[name])(P))).mean() < 1e-3


@pytest.mark.parametrize(
    ("pre", "post"),
    [
        (stats.poisson(1e8), stats.poisson(1.0001e8)),
        (stats.geom(1e-5), stats.geom(2e-5)),
        (stats.zipf(1.5), stats.zipf(2)),
        (stats.skellam(5, 3), stats.skellam(6, 3)),
    ],
)
def test_wide_and_far_discrete_pairs_bet_the_ratio_at_their_quantiles(pre, post):
    z = pre.ppf([0.2, 0.6, 0.9])
    ratios, above = post.pmf(z) / pre.pmf(z), pre.sf(z) + pre.pmf(z) / 2
    p = above if ratios[-1] > ratios[0] else 1 - above
    np.testing.assert_allclose(cusumx.betting_function(pre, post)(p), ratios, rtol=2e-3)


@pytest.mark.parametrize("frozen", [stats.t(3, 1, 2), stats.cauchy(1), stats.gamma(2, scale=3)])
def test_log_densities_in_bulk_are_scipys(frozen):
    z = frozen.ppf(P[::100]).reshape(2, -1)
    for values in (z, z - 1):  # the second can leave the support
        assert (from_frozen(frozen).log_density(values) == frozen.logpdf(values)).all()


@pytest.mark.parametrize("entry", [{"dist": "t", "df": 2.5}, {"dist": "cauchy"}])
def test_a_specs_t_and_cauchy_densities_are_scipys(entry):
    found = read_one(entry | {"loc": 1, "scale": 3})
    z = np.sinh(np.linspace(-300, 300, 2001))
    np.testing.assert_allclose(found.log_density(z), found.frozen.logpdf(z), rtol=1e-14)


def test_a_tiny_p_value_keeps_its_digits():
    bet = cusumx.betting_function(norm(), norm(1))(1e-17)
    assert np.log(bet) == pytest.approx(norm.isf(1e-17) - 0.5, rel=1e-13)


@pytest.mark.parametrize(
    ("pre", "post", "cause"),
    [
        (stats.uniform(), stats.uniform(0.5), "different supports"),
        (stats.binom(5, 0.5), stats.poisson(2), "different supports"),
        (stats.poisson(2), norm(), "is discrete but"),
        (norm(), norm(), "identical"),
        (stats.logistic(), stats.logistic(1e4), "too far apart"),
        (norm(), norm(0, -1), "out of range"),
        (norm(), "normal", "not a frozen"),
    ],
)
def test_refusals(pre, post, cause):
    with pytest.raises(cusumx.InputError, match=cause):
        cusumx.betting_function(pre, post)
