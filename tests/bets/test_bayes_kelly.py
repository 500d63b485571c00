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


def test_merging_old_starts_changes_little_against_the_full_sum():
    table = cusumx.run(DECAY.replace(n1=300)).table
    p, n = table["p_value"][1:], np.arange(1, 401)
    w = np.minimum(np.arange(400)[:, None] / n, 1)  # (start, step)
    ones = 0.1 * w + 0.4 * (1 - w)
    bets = np.where(p <= ones, 0.4 / ones, 0.6 / (1 - ones))
    has_begun = np.arange(400)[:, None] < n
    full = np.log10((np.where(has_begun, bets, 1).cumprod(axis=1) * has_begun).sum(axis=0))
    bet = DECAY.bets[0]
    unmerged = bet.log_statistic(bet.log_bets(p[None], per_size=400), "sr")[0, 1:] / np.log(10)
    assert unmerged == pytest.approx(full, abs=1e-9)
    assert table["log10_sr_bayes_kelly"][1:] == pytest.approx(full, abs=0.3)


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
