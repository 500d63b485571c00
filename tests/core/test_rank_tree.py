import numpy as np
import pytest
from scipy import stats

from cusumx.core import rank_tree
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.stream import UnivariateStream


@pytest.mark.parametrize("built", [0, 1, 16, 17, 257, 20_000])
@pytest.mark.parametrize("order", ["random", "ascending", "descending"])
def test_holds_what_it_was_built_from_and_what_was_put_in_through_every_split(order, built):
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=40_000).round(4), [np.inf, -np.inf, 0.0, -0.0])
    values = {"random": values, "ascending": np.sort(values), "descending": -np.sort(values)}[order]
    stream = UnivariateStream(
        CalibratedModel.rebuilt({"bets": [(0, 1.0001, 1)]}, 1e300, 1e300), Settings(1e300, 0)
    )
    stream.method.tree = rank_tree.tree_of(*np.unique_counts(values[:built]))
    stream.feed(values[built:].copy())
    assert stream.method.tree[0, rank_tree.HEIGHT] >= 2
    for found, expected in zip(
        rank_tree.contents(stream.method.tree), np.unique_counts(values), strict=True
    ):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("counts", [[1, 1, 1], [1, 4, 9]])
def test_halving_tosses_a_coin_for_each_value_even_among_ties(counts):
    tree, kept = rank_tree.tree_of(np.arange(3.0), np.array(counts)), np.zeros((2000, 3), int)
    for seed, row in enumerate(kept):
        values, found = rank_tree.contents(rank_tree.halved(tree, [seed]))
        row[values.astype(int)] = found
    for column, n in [*zip(kept.T, counts, strict=True), (kept.sum(axis=1), sum(counts))]:
        expected = 2000 * stats.binom.pmf(range(n + 1), n, 0.5)
        assert stats.chisquare(np.bincount(column, minlength=n + 1), expected).pvalue > 1e-4
