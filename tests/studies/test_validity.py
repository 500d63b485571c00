import numpy as np
import pytest
from scipy import stats

import cusumx
from cusumx.studies.estimates import two_sample_test
from cusumx.studies.validity import final_values, summarise

from support import pair_text, reference, spec_of

QUANTILES = ("q05", "q25", "q50", "q75", "q95")

# Q0, Q1, and data from elsewhere.
PAIRS = [
    ("normal", "normal, mean: 0.5, sd: 1.4", "expon"),
    ("normal, mean: 1, sd: 2", "normal, mean: 0, sd: 1.5", "poisson, mu: 1"),
    ("poisson, mu: 4", "poisson, mu: 6", "geom, p: 0.5"),
    ("nbinom, n: 5, p: 0.5", "nbinom, n: 5, p: 0.6", "poisson, mu: 9"),
    ("cauchy", "cauchy, loc: 1", "normal"),
    ("laplace", "laplace, loc: 0.7", "t, df: 2, loc: 1"),
    ("gamma, a: 2", "gamma, a: 3", "lognorm, s: 1"),
    ("weibull_min, c: 1.5", "gamma, a: 1.2", "uniform"),
    ("normal", "normal, mean: [-1, 0.3, 1]", "cauchy"),
]


@pytest.mark.parametrize("name", sorted({row["spec"] for row in reference("validity_quantiles")}))
def test_the_papers_cases_match_the_reference(name, runner):
    found = {s.process: s for s in summarise(final_values(cusumx.load_spec(name), 10_000, runner))}
    for row in (row for row in reference("validity_quantiles") if row["spec"] == name):
        expected = [float(row[q]) for q in QUANTILES]
        tolerance = 2 if name == "bernoulli-extreme" else 0.25
        assert found[row["process"]].quantiles == pytest.approx(expected, abs=tolerance)
    assert found["ctm"].ks_p_value > 0.001
    if name in ("bernoulli-extreme", "gauss-sd-up"):
        assert found["cep"].ks_p_value < 1e-6


@pytest.mark.parametrize(("pre", "post", "other"), PAIRS)
@pytest.mark.parametrize("elsewhere", [False, True])
def test_proposition_1(pre, post, other, elsewhere, runner):
    text = pair_text(pre, post) + "n0: 12\n"
    spec = spec_of(text + f"data: {{pre: {{dist: {other}}}}}" * elsewhere)
    found = {s.process: s for s in summarise(final_values(spec, 20_000, runner))}
    assert found["ctm"].against == ("lrm_q0" if elsewhere else "lrm")
    assert found["ctm"].ks_p_value > 0.001
    if elsewhere:  # the test can tell: the LRM itself is then far off
        assert found["lrm"].ks_p_value < 1e-9


def test_the_two_sample_test_is_scipys_and_ignores_rounding():
    rng = np.random.default_rng(0)
    first, second = np.sort(rng.binomial(20, [[0.5], [0.51]], (2, 5000))) * 0.1
    expected = stats.ks_2samp(first, second, method="asymp")
    distance, p = two_sample_test(first, np.sort(second + rng.normal(size=5000) * 1e-14))
    assert distance == pytest.approx(expected.statistic)
    assert p == pytest.approx(expected.pvalue, rel=0.05)


def test_on_a_callers_own_data_the_ctm_is_compared_with_the_lrm_under_q0():
    def wide(rng, n0, n1):
        return rng.normal(0, 2, n0 + n1)

    summary = cusumx.validity(
        cusumx.load_spec("gauss-mean").replace(n0=100), 2000, sample=wide
    ).summary
    p_values = dict(zip(summary["process"], summary["ks_p_value"], strict=True))
    assert set(summary["against"]) == {"lrm_q0", ""}
    assert p_values["ctm"] > 0.01
    assert p_values["lrm"] < 1e-10


def test_on_correlated_data_the_ctm_is_not_excused_by_an_lrm_that_fails_too():
    summary = cusumx.validity(cusumx.load_spec("correlated").replace(n0=100), 2000).summary
    assert summary["process"][1] == "ctm"
    assert (summary["against"][1], summary["ks_p_value"][1] < 1e-5) == ("lrm_q0", True)
