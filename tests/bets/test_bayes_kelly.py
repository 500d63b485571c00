"""The Bayes–Kelly bet, against its definition and a published table."""

import numpy as np
import pytest
from scipy import optimize, stats

import cusumx
from cusumx.bets.bayes_kelly import bet_on, piece_of

DECAY = cusumx.load_spec("decay")


def bet_of(spec, **parameters):
    return spec.replace(bets=[{"bayes-kelly": parameters}]).bets[0]


@pytest.mark.parametrize("name", ["decay", "gauss-mean", "gauss-sd-down", "poisson-counts"])
def test_each_bet_integrates_to_one(name):
    bet = bet_of(cusumx.load_spec(name))
    grid = (np.arange(10_000) + 0.5) / 10_000
    for history in (np.random.default_rng(0).random(3), np.full(25, 0.02)):
        p = np.c_[np.tile(history, (len(grid), 1)), grid]
        assert np.exp(bet.log_bets(p)[0, :, -1]).mean() == pytest.approx(1, abs=5e-4)


@pytest.mark.parametrize("name", ["decay", "gauss-mean", "poisson-counts"])
def test_with_only_old_values_it_is_the_cao_bet(name):
    spec = cusumx.load_spec(name)
    roc = bet_of(spec).roc
    p = np.random.default_rng(0).random(200)
    own = [bet_on(roc, 1.0, piece_of(roc, 1.0, value, len(roc.slopes) // 2)) for value in p]
    assert own == pytest.approx(np.exp(spec.model.log_bets(p)[0]), rel=3e-3)


def test_a_known_change_against_the_gaussian_formula():
    bet = bet_of(cusumx.load_spec("gauss-mean").replace(**{"post.mean": 1}), change=5)
    p = np.random.default_rng(0).random(20)
    expected = np.ones(20)
    for n in range(6, 21):
        w = 5 / n

        def gap(z, w=w, n=n):
            return w * stats.norm.sf(z) + (1 - w) * stats.norm.sf(z - 1) - p[n - 1]

        ratio = np.exp(optimize.brentq(gap, -9, 9) - 0.5)
        expected[n - 1] = ratio / (w + (1 - w) * ratio)
    assert np.exp(bet.log_bets(p[None])[0, 0]) == pytest.approx(expected, rel=5e-3)


def full_sum(p):
    """log10 of the Shiryaev–Roberts statistic for Bernoulli 0.1 → 0.4, with no start merged."""
    log_capital, totals = np.zeros(len(p)), []
    for n, value in enumerate(p, 1):
        w = np.arange(n) / n
        ones = 0.1 * w + 0.4 * (1 - w)
        log_capital[:n] += np.log(np.where(value <= ones, 0.4 / ones, 0.6 / (1 - ones)))
        top = log_capital[:n].max()
        totals.append(top + np.log(np.exp(log_capital[:n] - top).sum()))
    return np.array(totals) / np.log(10)


def test_with_a_group_for_each_start_it_is_the_full_sum():
    p, bet = cusumx.run(DECAY.replace(n1=300)).table["p_value"][1:], DECAY.bets[0]
    unmerged = bet.log_statistic(bet.log_bets(p[None], groups=400), "sr")[0, 1:] / np.log(10)
    assert unmerged == pytest.approx(full_sum(p), abs=1e-9)


@pytest.mark.parametrize(
    ("half", "seed", "slack"), [(200, 42, 0.1), (3000, 3, 2), (3000, 4, 2), (5000, 42, 2)]
)
def test_merging_starts_stays_close_to_the_full_sum(half, seed, slack):
    table = cusumx.run(DECAY.replace(n0=half, n1=half, seed=seed)).table
    expected = full_sum(table["p_value"][1:])
    assert table["log10_sr_bayes_kelly"][1:] == pytest.approx(expected, abs=slack)
    if seed == 3:
        assert table["log10_bayes_kelly"][-1] == pytest.approx(93.5, abs=slack)


def test_a_change_before_the_first_value_is_not_an_unknown_one():
    with pytest.warns(UserWarning, match="leave the key out"):
        bet = bet_of(DECAY, change=0)
    assert bet.log_bets(np.random.default_rng(0).random((2, 50))) == pytest.approx(0, abs=1e-12)
    assert DECAY.replace(n0=5).bets[0].change is None


def test_it_misses_few_changes_where_the_ctm_decays():
    missed = cusumx.power(DECAY, 1000, false_alarm=0.05).table["missed"]
    assert missed[3] < 0.02
    assert missed[1] == pytest.approx(0.32, abs=0.06)


@pytest.mark.parametrize(
    ("pre", "post", "n", "quartiles"),
    [
        (0.1, 0.4, 10, (0.13964, 0.33016, 0.84562)),
        (0.4, 0.5, 10, (0.66667, 0.89615, 1.21212)),
        (0.4, 0.5, 100, (0.14232, 0.36630, 0.94952)),
    ],
)
def test_table_1_of_conformal_testing_in_a_binary_model_situation(pre, post, n, quartiles):
    spec = DECAY.replace(n0=2 * n, **{"pre.p": pre, "post.p": post})
    spec = spec.replace(bets=[{"bayes-kelly": {"change": n}}])
    sims = 40_000
    finals = 10 ** cusumx.validity(spec, sims).table["log10_bayes_kelly"]
    for level, value in zip((0.25, 0.5, 0.75), quartiles, strict=True):
        slack = 4 * np.sqrt(level * (1 - level) / sims)
        assert (
            np.mean(finals < value - 1e-5) - slack < level < np.mean(finals < value + 1e-5) + slack
        )


def test_a_mixture_is_refused_and_thresholds_are_remembered_for_each_model():
    with pytest.raises(ValueError, match="bayes-kelly needs one post"):
        cusumx.load_spec("two-sided").replace(bets=["bayes-kelly"])
    assert DECAY.bets[0].identity != DECAY.replace(**{"post.p": 0.5}).bets[0].identity
