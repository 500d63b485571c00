import numpy as np
import pytest
from scipy import stats

from cusumx.calibration import single
from cusumx.calibration.thresholds import calibrate, lrm_delay
from cusumx.errors import InputError

from support import GAUSS, assert_mean, pair_text, reference, spec_of

COIN = "pre: {dist: bernoulli, p: 0.1}\npost: {dist: bernoulli, p: 0.9}\n"


def model_of(pre, post, more=""):
    return spec_of(pair_text(pre, post) + more).model


def run_lengths(bets, threshold, procedure, runs=20_000, weights=(1,)):
    """A plain simulation. `bets(rng, n)` gives one bet, or a row of them, for each of n runs."""
    rng, lengths = np.random.default_rng(0), np.zeros(runs)
    alive, statistics = np.arange(runs), np.zeros((runs, len(weights)))
    while len(alive):
        stakes = 1 + statistics if procedure == "sr" else np.maximum(1, statistics)
        statistics = stakes * bets(rng, len(alive)).reshape(len(alive), -1)
        lengths[alive] += 1
        quiet = statistics @ weights < threshold
        alive, statistics = alive[quiet], statistics[quiet]
    return lengths


@pytest.mark.parametrize("row", reference("run_lengths"), ids=lambda r: "-".join([*r.values()][:4]))
def test_match_the_r_package_spc(row):
    (pair,) = model_of("normal", f"normal, mean: {row['post_mean']}, sd: {row['post_sd']}").pairs
    procedure, c, arl = row["procedure"], float(row["threshold"]), float(row["arl"])
    assert single.at_threshold(pair, procedure, c).arl == pytest.approx(arl, rel=0.005)
    assert single.delay(pair, procedure, c) == pytest.approx(float(row["delay"]), rel=0.005)
    if c == 1000:
        assert single.for_arl(pair, procedure, arl).threshold == pytest.approx(c, rel=0.005)


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
@pytest.mark.parametrize(
    ("pre", "post", "q0", "q1"),
    [
        ("poisson, mu: 4", "poisson, mu: 6", stats.poisson(4), stats.poisson(6)),
        ("bernoulli, p: 0.5", "bernoulli, p: 0.3", stats.bernoulli(0.5), stats.bernoulli(0.3)),
        ("cauchy", "cauchy, loc: 1", stats.cauchy(), stats.cauchy(1)),
        ("laplace", "laplace, loc: 1", stats.laplace(), stats.laplace(1)),
        ("gamma, a: 2", "gamma, a: 3", stats.gamma(2), stats.gamma(3)),
    ],
)
def test_other_pairs_match_a_plain_simulation(pre, post, q0, q1, procedure, runner):
    model = model_of(pre, post)
    found = calibrate(model, procedure, runner, 0, arl=60)
    f0, f1 = (q.pmf if model.pre.discrete else q.pdf for q in (q0, q1))

    def bets_under(q):
        return lambda rng, n: f1(z := q.rvs(n, random_state=rng)) / f0(z)

    assert found.arl >= 60 * (1 - 1e-6)
    assert_mean(run_lengths(bets_under(q0), found.threshold, procedure), found.arl)
    delay, _ = lrm_delay(model, found, None, runner, 0, 0)
    assert_mean(run_lengths(bets_under(q1), found.threshold, procedure), delay)


def test_a_discrete_model_gets_the_smallest_threshold_and_its_true_arl(runner):
    model = spec_of(COIN).model
    # Up to c = 9 one success alarms, and up to 81 two in a row do: 1/p + 1/p² = 110.
    for threshold, arl in ((9, 10), (9.001, 110), (81, 110)):
        assert calibrate(model, "cusum", runner, 0, threshold=threshold).arl == pytest.approx(arl)
    found = calibrate(model, "cusum", runner, 0, arl=50)
    assert (found.threshold, found.arl) == pytest.approx((9.00001, 110), rel=1e-7)


def test_an_arl_out_of_reach_is_refused_with_the_nearest(runner):
    with pytest.raises(InputError, match=r"nearest that can be had is 10$"):
        calibrate(spec_of(COIN).model, "cusum", runner, 0, arl=5)
    with pytest.raises(InputError, match=f"is {1 / stats.norm.sf(0.5):.4f}"[:-1]):
        calibrate(spec_of(GAUSS).model, "cusum", runner, 0, arl=2)


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_a_mixture_matches_a_plain_simulation(procedure, runner):
    model, means = model_of("normal", "normal, mean: [-1, 2], weights: [3, 1]"), np.array([-1, 2])
    found = calibrate(model, procedure, runner, 0, arl=80, sims=200_000)

    def bets(rng, n):
        return np.exp(rng.normal(size=(n, 1)) * means - means**2 / 2)

    low, high = found.arl_interval
    assert low < 80 <= found.arl < high
    assert high - low == pytest.approx(2 * 1.96 * 80 / 200_000**0.5, rel=0.15)
    assert_mean(run_lengths(bets, found.threshold, procedure, weights=(0.75, 0.25)), 80)


def test_an_average_of_martingales_has_its_calibrated_arl(runner):
    model = model_of("normal", "normal, mean: [-1, 0.5]", "combine: martingales")
    found = calibrate(model, "cusum", runner, 0, arl=30, sims=200_000)
    rng = np.random.default_rng(0)
    _, bets = model.play(rng.exponential(size=(4000, 600)), rng.random((4000, 600)))
    lengths = model.alarms(bets["ctm"], "cusum").first(found.threshold)
    assert lengths.min() > 0
    assert_mean(lengths, 30)
