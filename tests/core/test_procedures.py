import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumx.core.procedures import Alarms, log_statistic
from cusumx.core.processes import log_e_product, log_e_values, log_path, pooled

from support import literal_alarms

PROCEDURES = pytest.mark.parametrize(("procedure", "gather"), [("cusum", max), ("sr", sum)])
BETS = st.lists(
    st.sampled_from([Fraction(1, 9), Fraction(2, 3), Fraction(1), Fraction(3), Fraction(9)]),
    min_size=1,
    max_size=25,
)


def alarms_of(bets, procedure):
    return Alarms(np.log(np.array(bets, float))[None, None], np.ones(1), procedure)


@PROCEDURES
@given(bets=BETS, c=st.sampled_from([2, 9, 27, 81]), after=st.integers(0, 10))
def test_alarms_equal_equation_1(procedure, gather, bets, c, after):
    expected = literal_alarms(bets, c, gather)
    assert alarms_of(bets, procedure).times(c).tolist() == expected
    assert alarms_of(bets, procedure).first(c, after) == next((n for n in expected if n > after), 0)


def test_a_statistic_that_equals_c_up_to_rounding_alarms():
    bet = np.exp(np.log(0.9) - np.log(0.1)) * (1 - 2e-16)
    assert alarms_of([bet, bet], "cusum").times(81).tolist() == [2]
    assert alarms_of([bet, bet], "cusum").times(81.0001).tolist() == []


@PROCEDURES
@given(bets=BETS)
def test_the_statistic_looks_at_earlier_steps_and_is_never_reset(procedure, gather, bets):
    found = log_statistic(log_path(np.log(np.array(bets, float))), procedure)
    steps = range(1, len(bets) + 1)
    expected = [math.log(gather(math.prod(bets[i:n]) for i in range(n))) for n in steps]
    np.testing.assert_allclose(found[1:], expected, atol=1e-12)


@pytest.mark.parametrize("scale", [1, 2000])
def test_e_values_equal_their_definition_where_the_sum_would_overflow(scale):
    logs = np.random.default_rng(0).normal(size=30) * scale
    expected = [
        -math.log(np.exp(np.minimum(logs[:n] - logs[:n].max(), 0)).mean()) for n in range(1, 31)
    ]
    expected += logs - np.maximum.accumulate(logs)
    np.testing.assert_allclose(log_e_values(logs), expected, atol=1e-9)


def test_a_huge_factor_common_to_the_ratios_costs_the_e_values_no_digits():
    logs = np.random.default_rng(0).integers(-20, 20, 30) / 8
    np.testing.assert_allclose(log_e_values(logs + 2.0**40), log_e_values(logs), atol=1e-12)


def test_pooled_bets_multiply_to_the_average_martingale():
    logs, weights = np.random.default_rng(0).normal(size=(3, 2, 40)), np.array([0.2, 0.3, 0.5])
    average = np.tensordot(weights, np.exp(logs).cumprod(axis=-1), 1)
    np.testing.assert_allclose(np.exp(pooled(logs, weights)[0]).cumprod(axis=-1), average)


@pytest.mark.parametrize("spread", [0.1, 20, 300])
def test_the_product_of_the_e_values_is_that_of_each(spread):
    log_ratios = np.random.default_rng(0).normal(0, spread, (1, 3, 500))
    np.testing.assert_allclose(
        log_e_product(log_ratios)[..., 0], log_e_values(log_ratios).sum(axis=-1)
    )
