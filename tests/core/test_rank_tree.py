import numpy as np
import pytest

from cusumx.core import rank_tree


@pytest.mark.parametrize("order", ["random", "ascending", "descending"])
def test_holds_what_was_put_in_through_every_kind_of_split(order):
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=60_000).round(4), [np.inf, -np.inf, 0.0, -0.0])
    values = {"random": values, "ascending": np.sort(values), "descending": -np.sort(values)}[order]
    tree = rank_tree.tree_of(values, np.ones(len(values), int))
    assert tree[0, rank_tree.HEIGHT] >= 2
    for found, expected in zip(rank_tree.contents(tree), np.unique_counts(values), strict=True):
        np.testing.assert_array_equal(found, expected)
