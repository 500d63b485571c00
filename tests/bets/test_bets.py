import math

import numpy as np
import pytest
from scipy import stats

import cusumx
from cusumx.bets import NAMED, Jumper, SleeperDrifter, VovkSleeperDrifter
from cusumx.bets.bank import BUILT_IN
from cusumx.bets.function import Function
from cusumx.spec.bets import read_bets

from support import GAUSS, assert_mean, literal_alarms, reference, spec_of


@pytest.mark.parametrize(
    ("column", "entry"),
    [
        ("jumper", "Simple Jumper"),
        ("sleeper_stayer", "sleeper-stayer"),
        ("sleeper_drifter", [{"sleeper-drifter": None}]),
        ("jumper_set", {"jumper": {"J": "0.2"}}),
        ("sleeper_stayer_set", [{"name": "sleeper_stayer", "rate": "0.05", "grid": "4"}]),
        ("sleeper_drifter_set", {"sleeper-drifter": {"R": "0.3", "M": "7", "G": "5"}}),
    ],
)
def test_paths_equal_those_of_crepes(column, entry):
    p = np.random.default_rng(0).random(1500)
    p[1000:] **= 1.5
    (bet,) = read_bets(entry)
    path = np.exp(bet.log_path(bet.log_bets(np.array([1 - p, p])))[1])
    for row in reference("crepes_paths"):
        assert path[int(row["n"])] == pytest.approx(float(row[column]), rel=1e-9)


def told(kind):
    return kind().for_model(cusumx.load_spec("gauss-mean").model)


@pytest.mark.parametrize("kind", NAMED)
def test_the_next_bet_integrates_to_one_whatever_came_before(kind):
    past, edges = (
        np.random.default_rng(0).random(130) ** 1.3,
        stats.norm.cdf(np.linspace(-7, 7, 9001)),
    )
    last = (edges[1:] + edges[:-1]) / 2
    bet, p = told(kind), np.column_stack([np.tile(past, (len(last), 1)), last])
    path = bet.log_path(bet.log_bets(p))
    assert np.exp(path[:, -1] - path[:, -2]) @ np.diff(edges) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kind", NAMED)
def test_a_long_and_extreme_stream_stays_finite(kind):
    p = np.repeat([0.5, 0.0, 1.0, 1e-300], 3000)[None]
    assert np.isfinite(told(kind).log_statistic(told(kind).log_bets(p), "sr")[:, 1:]).all()


def test_the_jumper_with_three_slopes_loses_what_vovk_reports():
    """*Retrain or not retrain* (2021) gives a median log10 of −1720 after 10⁶ uniform p-values."""
    rng, bet = np.random.default_rng(0), Jumper(slopes=3)
    ends = [bet.log_bets(rng.random((1, 10**6))).sum() / math.log(10) for _ in range(16)]
    assert_mean(ends, -1720)
    assert stats.sem(ends) < 10


def test_vovks_drifter_follows_his_algorithm():
    rate, period, grid = 0.02, 7, 4
    p = np.random.default_rng(0).random(60) ** 1.5
    points = [k / grid for k in range(1, grid)]
    asleep, capital, expected = 1.0, {}, []
    for n, value in enumerate(p, 1):
        for i, a, b in capital:
            drifted = i * period / n * a + (1 - i * period / n) * b
            capital[i, a, b] *= b / drifted if value <= drifted else (1 - b) / (1 - drifted)
        expected.append(asleep + sum(capital.values()))
        if n % period == 0:
            share = rate * period * asleep / len(points) ** 2
            capital |= {(n // period, a, b): share for a in points for b in points}
            asleep *= 1 - rate * period
    bet = VovkSleeperDrifter(rate, period, grid)
    np.testing.assert_allclose(np.exp(bet.log_path(bet.log_bets(p[None]))[0, 1:]), expected)


def test_dropping_hopeless_accounts_changes_next_to_nothing():
    p, bet = np.random.default_rng(0).random((20, 4000)), SleeperDrifter()
    exact, quick = (bet.log_path(bet.log_bets(p, uniform)) for uniform in (False, True))
    assert 0 < np.abs(exact - quick).max() < 1e-5


def test_the_bank_averages_the_statistics_of_gaussian_ratios():
    table = cusumx.run(spec_of(GAUSS + "n0: 50\nn1: 10\nprocedure: sr\nbets: [bank]")).table
    means, sds, weights = np.array(BUILT_IN).T
    statistics = np.zeros(len(weights))
    for z, found in zip(
        stats.norm.isf(table["p_value"][1:]), table["log10_sr_bank"][1:], strict=True
    ):
        statistics = (1 + statistics) * stats.norm.pdf(z, means, sds) / stats.norm.pdf(z)
        assert found == pytest.approx(math.log10(statistics @ weights / weights.sum()), abs=0.02)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: 0.1 * p**-0.9,
        lambda p: 0.1 * (1 - p) ** -0.9,
        lambda p: 0.01 * (1 - p) ** -0.99,
        lambda p: 2 / ((1 - p) * (2 - np.log1p(-p)) ** 2),
        lambda p: 0.5 / math.sqrt(1 - p),
        lambda p: 137.0 if 0.3 < p < 0.3 + 1 / 137 else 0.0,
        lambda p: 1,
        stats.beta(0.5, 3).pdf,
        cusumx.betting_function(stats.t(3), stats.t(3, 1)),
        cusumx.betting_function(stats.norm(), stats.norm(3)),
    ],
)
def test_any_function_that_integrates_to_one_is_a_bet(function):
    p = [0.1, 0.302, 0.9]
    found = np.exp(Function("f", function).log_bets(np.array([p])))
    np.testing.assert_allclose(found[0, 0], [function(x) for x in p], atol=1e-200)


@pytest.mark.parametrize(
    ("bets", "message"),
    [
        ({"f": lambda p: 3 * p}, "bets: f: its integral over .0, 1. is 1.5,"),
        ({"f": lambda p: 1.001 + 0 * p}, "is 1.001,"),
        ({"f": lambda p: 0 * p}, "is 0,"),
        ({"f": lambda p: 1 / p}, "is inf"),
        ({"f": lambda p: 0.101 * (1 - p) ** -0.9}, "is 1.01,"),
        ({"sleeper-drifter-vovk": {"R": 0.1}}, "the share that wakes"),
        ({"f": lambda p: 4 * p - 1}, "must be 0 or more"),
        ({"f": lambda p: "one"}, "must return one number"),
        ({"ctm": lambda p: 1}, "belongs to another process"),
        ({"=a,b": lambda p: 1}, "cannot name a column"),
        ([lambda p: 1, lambda p: 1], "two are called 'bet'"),
        (["jumber"], "did you mean 'jumper'"),
        (["jumper", "jumper"], "two are called"),
        ({"jumper": {"J": 1}}, "jumper: jump: must lie strictly between 0 and 1"),
        ({"sleeper-stayer": {"grid": 1}}, "must be from 3 to 100"),
        ({"bank": {"size": 3}}, "has no parameters"),
    ],
)
def test_refusals(bets, message):
    with pytest.raises(cusumx.InputError, match=message):
        cusumx.run(spec_of(GAUSS), bets=bets)


@pytest.mark.parametrize(
    ("function", "integral"), [(lambda p: p, 0.5), (lambda p: 0.72 * (1 - p) ** -0.2, 0.9)]
)
def test_a_bet_that_integrates_to_less_than_one_is_a_supermartingale(function, integral):
    with pytest.warns(UserWarning, match="'f' integrates to less than 1, so it gives a supermart"):
        result = cusumx.validity(spec_of(GAUSS + "n0: 3"), 20_000, bets={"f": function})
    assert_mean(10 ** result.table["log10_f"], integral**3)


def test_a_function_is_followed_through_cusum_on_the_same_p_values():
    spec = spec_of(GAUSS + "n0: 60\nn1: 30\nthreshold: 5")
    result = cusumx.run(spec, bets={"half-line": lambda p: 2 - 2 * p, "jumper": None})
    bets = 2 - 2 * result.table["p_value"][1:]
    np.testing.assert_allclose(result.table["log10_half_line"][1:], np.log10(bets).cumsum())
    assert result.alarms["half_line"].tolist() == literal_alarms(bets.tolist(), 5) != []
    plain = cusumx.run(spec).table
    assert list(result.table)[: len(plain)] == list(plain)
    for name, column in plain.items():
        np.testing.assert_array_equal(result.table[name], column)


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_each_rival_gets_the_threshold_that_gives_it_the_arl(procedure):
    text = GAUSS + f"n0: 50\nn1: 50\nprocedure: {procedure}\ndata: {{pre: {{dist: cauchy}}}}"
    bets = [{kind.name: {"M": 10} if kind is VovkSleeperDrifter else {}} for kind in NAMED]
    bets.append({"line": lambda p: 1.5 - p})
    table = cusumx.efficiency(spec_of(text), 3000, arl=60, bets=bets).table
    assert len(set(table["threshold"][2:])) > len(NAMED)
    assert (np.abs(table["arl"] - 60) < 4 * 1.15 * table["arl_se"])[3:].all()
    plain = cusumx.efficiency(spec_of(text), 3000, arl=60).table
    assert (plain["arl"] == table["arl"][:3]).all()


def test_rivals_are_martingales_in_validity_and_are_not_tested_against_the_lrm():
    result = cusumx.validity(spec_of(GAUSS + "n0: 6\nbets: [jumper, sleeper-drifter]"), 20_000)
    assert_mean(10 ** result.table["log10_jumper"], 1)
    assert_mean(10 ** result.table["log10_sleeper_drifter"], 1)
    assert np.isnan(result.summary["ks_p_value"]).tolist() == [True, False, False, True, True]
