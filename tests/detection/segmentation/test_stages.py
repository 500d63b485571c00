"""The stages of hindsight, each against its definition."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from cusumx.core.jit import forced
from cusumx.detection.segmentation import beam, exchangeability, rank_bounds, search
from cusumx.detection.segmentation.cleaning import cleaned
from cusumx.detection.segmentation.intervals import placed
from cusumx.detection.segmentation.noise import NOISES
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.segments import Segment, segments_between
from cusumx.detection.segmentation.series import segmented
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation
from cusumx.detection.timeseries.ranks import centred_ranks

IID = {
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "rare": lambda rng, n: 1.0 * (rng.random(n) < 0.05),
    "tied": lambda rng, n: rng.poisson(1, n) * 1.0,
}


def kalman_cost(values, gaps, noise, state, covariance):
    """Minus the log weight of the hypothesis with no change, by the textbook's matrices."""
    move = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, noise.lag_1, noise.lag_2], [0, 0, 1, 0]])
    seen = np.array([1.0, 0, 1, 0])
    cost, learnt, sample = 0.0, 0.7, 3.0
    for value, gap in zip(values, gaps, strict=True):
        variance, move[0, 1] = learnt, gap
        state = move @ state
        covariance = move @ covariance @ move.T
        fresh = (noise.shocks + noise.white) * variance
        total = seen @ covariance @ seen + fresh
        error = value - seen @ state
        cost -= stats.t.logpdf(error, 5, scale=np.sqrt(total)) - stats.t.logpdf(0, 5)
        swell = max(1, error**2 / total / 9)
        extra = fresh * (swell - 1)
        covariance[2, 2] += noise.shocks * variance + (0 if noise.white else extra)
        white = noise.white * variance + (extra if noise.white else 0)
        gain = covariance @ seen / (seen @ covariance @ seen + white)
        state = state + gain * error
        covariance = covariance - np.outer(gain, seen @ covariance)
        sample += fresh / total
        weighted = variance * error**2 / total * 6 / (5 + error**2 / total)
        learnt += fresh / total * (weighted - learnt) / sample
    return cost


@pytest.mark.parametrize("model", range(len(NOISES)))
def test_the_beam_runs_the_textbook_filter(model):
    values = np.random.default_rng(0).standard_t(3, 40) + np.arange(40) / 10
    gaps = np.random.default_rng(1).uniform(0.2, 1.8, 40)
    own = search._new_beam(values, 0.0, 1e-4)
    h = beam.UNCHANGED + beam.MODELS + model  # one line
    covariance = np.diag([own.var_level[h], own.var_slope[h], own.var_noise[h], own.var_lagged[h]])
    covariance[2, 3] = covariance[3, 2] = own.cov_noise_lagged[h]
    expected = kalman_cost(
        values, gaps, NOISES[model], np.array([own.level[h], 0, 0, 0]), covariance
    )
    before = own.weight[h]
    for t, value in enumerate(values):
        beam._observe(own, value, gaps[t], t)
    assert np.log(before / own.weight[h]) == pytest.approx(expected)


def test_a_change_that_flattens_leaves_no_doubt_about_the_slope():
    values = np.random.default_rng(0).normal(size=40)
    own = search._new_beam(values, 0.0, 1e-4)
    of_the_slope = (
        own.slope,
        own.var_slope,
        own.cov_level_slope,
        own.cov_slope_noise,
        own.cov_slope_lagged,
    )
    for field in of_the_slope:
        field[:] = 0.5
    beam._change(own, values, np.ones(40), 20, 3)
    for field in of_the_slope:
        assert ((field[: beam.COHORT] == 0) == (own.flattens == 1)).all()


def test_a_level_segment_is_drawn_at_its_median():
    values = np.random.default_rng(0).gamma(4, size=200) + 30 * (np.arange(200) >= 100)
    (_, before), (_, after) = segmented(values, 0.01).fits
    assert set(before) == {np.median(values[:100])}
    assert set(after) == {np.median(values[100:])}


def test_a_slope_that_adds_up_to_less_than_one_jump_is_none():
    noise, turn = np.random.default_rng(0).normal(size=200), [Boundary(0, 0, beam.TURN)]
    slopes = [segments_between(noise + np.linspace(0, rise, 200), turn)[0].slope for rise in (0, 4)]
    assert slopes == [0, pytest.approx(4 / 200, rel=0.2)]


def test_the_search_is_the_same_compiled_or_not_and_in_chunks(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(np.interp(np.arange(300), [99, 100, 200, 210], [0, 5, 5, -20]))
    clean = cleaned(values, None)
    with forced(compiled=False):
        plain = search.search(clean, 300, 0.01)
    monkeypatch.setattr(search, "_CHUNK", 77)
    with forced(compiled=True):
        compiled = search.search(clean, 300, 0.01)
    assert compiled.boundaries == plain.boundaries
    assert compiled.cost == pytest.approx(plain.cost, rel=1e-12)
    assert [boundary.change_type for boundary in plain.boundaries[1:]] == [beam.STEP, beam.RAMP]


def test_pieces_that_a_step_divides_share_the_slope_of_least_squares():
    t = np.arange(90)
    values = np.random.default_rng(0).normal(t / 5 + 9 * (t >= 30))
    boundaries = [
        Boundary(0, 0, beam.NEW_LINE),
        Boundary(30, 30, beam.STEP),
        Boundary(60, 60, beam.NEW_LEVEL),
    ]
    design = np.c_[t, t < 30, t >= 30][:60]
    slope = np.linalg.lstsq(design, values[:60])[0][0]
    assert [p.slope for p in segments_between(values, boundaries)] == pytest.approx(
        [slope, slope, 0]
    )


@pytest.mark.parametrize("noise", IID)
def test_the_permutation_test_holds_its_level(noise, monkeypatch):
    monkeypatch.setattr(exchangeability, "SEGMENTATION", SEGMENTATION._replace(fewest_orders=100))
    rng = np.random.default_rng(0)
    count = sum(exchangeability.permutations_reject(IID[noise](rng, 40), 0.1) for _ in range(600))
    assert stats.binomtest(count, 600, 0.1, "greater").pvalue > 0.01
    assert count > 15  # ties and giving up early cost a little


def test_the_permutation_test_sees_height():
    rng = np.random.default_rng(0)
    tall = [rng.normal(30.0 * (np.arange(30) >= 27)) for _ in range(10)]
    assert not any(rank_bounds.bounds_reject(values, [27], [1], 0.01) for values in tall)
    assert all(exchangeability.rejects(values, [27], [1], 0.01) for values in tall)


@pytest.mark.parametrize("values", [np.arange(14), np.arange(14) // 5, np.arange(14) > 10])
@pytest.mark.parametrize("size", [2, 4])
def test_the_bounds_hold_over_every_subset(values, size):
    ranks = centred_ranks(values)
    subsets = [np.isin(np.arange(14), chosen) for chosen in combinations(range(14), size)]
    for level in (0.01, 0.3):
        assert np.mean([rank_bounds._is_extreme(ranks, s, level) for s in subsets]) <= level


def test_the_bound_is_exact_for_two_halves_that_do_not_overlap():
    ranks, half = centred_ranks(np.arange(14)), np.arange(14) < 7
    assert [rank_bounds._is_extreme(ranks, half, k / 3432) for k in (1.99, 2.1)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("noise", IID)
def test_the_level_holds_even_if_the_stretch_is_chosen_to_be_extreme(noise):
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(300):
        values = IID[noise](rng, 60)
        sums = centred_ranks(values).cumsum()
        starts = sorted({int(sums[:-1].argmin()) + 1, int(sums[:-1].argmax()) + 1})
        rejected += rank_bounds.bounds_reject(values, starts, [1, 7], 0.2)
    assert rejected <= 0.2 * 300


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_holds_97_percent_of_the_posterior(seed):
    t = np.arange(120)
    values = np.random.default_rng(seed).normal(np.where(t >= 60, 0.5 + (t - 60) / 50, 0))
    a = Segment(0, 60, 0.0, 0.0, values[:60])
    b = Segment(60, 120, 1.09, 0.02, values[60:] - 0.5 - t[:60] / 50)
    phi = residual_autocorrelation([a.residuals, b.residuals])
    rests = [values - side.level(t) for side in (a, b)]
    scales = [
        np.sqrt((np.sum((p.residuals[1:] - phi * p.residuals[:-1]) ** 2) + 2) / 60) for p in (a, b)
    ]

    def likelihood(start):
        rest = np.r_[rests[0][:start], rests[1][start:]]
        scale = np.where(t[1:] < start, *scales)
        return np.exp(stats.t.logpdf(rest[1:] - phi * rest[:-1], 4, scale=scale).sum())

    mass = np.array([likelihood(start) for start in t[1:]])
    order = np.argsort(-mass)
    inside = 1 + order[: 1 + np.searchsorted(mass[order].cumsum(), 0.97 * mass.sum())]
    assert placed(values, a, b, 0, False) == (inside[0], inside.min(), inside.max())
