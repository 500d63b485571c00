"""A class that declares its state is saved, restored, checked and copied with no further code."""

from typing import NamedTuple

import numpy as np
import pytest

from cusumx import InputError
from cusumx.core.arrays import new_struct
from cusumx.detection import stateful
from cusumx.detection.stateful import SavedAs, Stateful, Unsaved, require, state_type

INNER = state_type(levels=("f8", 2))
STATE = state_type(inner=(INNER, 2), total=SavedAs("sum", "f8"), threshold=Unsaved("f8"))


class Sums(NamedTuple):
    products: float = 0.0
    squares: float = 0.0


class Leaf(Stateful):
    count = stateful.number("counts")
    is_stale = stateful.number("counts")

    def __init__(self):
        self.count, self.is_stale = 0, False

    def after_restoring(self):
        require(self.count >= 0)


class Tree(Leaf):
    table = stateful.array("table", first_row=1)
    rows = stateful.rows("rows")
    chunks = stateful.chunks("chunks")
    sums = stateful.record("sums")
    state = stateful.struct("loop")
    absent = stateful.part("absent")
    leaves = stateful.parts([1, 8])

    def __init__(self):
        super().__init__()
        self.table, self.rows, self.chunks = np.zeros((2, 2)), np.empty((0, 2)), [np.empty(0, int)]
        self.sums, self.state = Sums(), new_struct(STATE)
        self.absent, self.leaves = None, [Leaf(), Leaf()]


def used():
    tree = Tree()
    tree.count, tree.is_stale, tree.leaves[1].count = 3, True, 4
    tree.table += 5
    tree.rows, tree.chunks, tree.sums = np.ones((3, 2)), [np.arange(2), np.arange(1)], Sums(6, 7)
    tree.state["inner"]["levels"], tree.state.total, tree.state.threshold = 8, 9, 10
    return tree


def as_lists(tree):
    return {key: array.ravel().tolist() for key, array in tree.saved("x").items()}


def restored(lists):
    tree, arrays = Tree(), {key: np.array(cells) for key, cells in lists.items()}
    tree.restore(arrays, "x")
    assert arrays == {}
    return tree


def test_each_declaration_gives_its_keys():
    assert as_lists(used()) == {
        "x.counts": [3, 1],
        "x.table": [5, 5],
        "x.rows": [1] * 6,
        "x.chunks": [0, 1, 0],
        "x.sums": [6, 7],
        "x.loop.levels": [8] * 4,
        "x.loop.sum": [9],
        "x.1.counts": [0, 0],
        "x.8.counts": [4, 0],
    }


def test_what_is_saved_comes_back_with_its_type_and_the_rest_is_new():
    tree = restored(as_lists(used()))
    assert as_lists(tree) == as_lists(used())
    assert (tree.is_stale is True, tree.rows.shape, tree.sums.squares) == (True, (3, 2), 7)
    assert (tree.table[0].tolist(), tree.state.threshold) == ([0, 0], 0)


@pytest.mark.parametrize(
    "damage",
    [{"x.counts": [3]}, {"x.chunks": [0.5]}, {"x.rows": [1.0] * 5}, {"x.8.counts": [-1, 0]}],
)
def test_a_wrong_size_type_or_value_is_refused(damage):
    with pytest.raises(InputError, match="damaged"):
        restored(as_lists(used()) | damage)


def test_a_copy_shares_no_state():
    tree = used()
    twin = tree.copy()
    twin.leaves[0].count += 1
    twin.table += 1
    twin.state.total += 1
    twin.chunks.append(np.arange(3))
    assert as_lists(tree) == as_lists(used()) != as_lists(twin)
