"""Ranks of a stream that arrives one value at a time: a B-tree that counts.

The tree is one integer array of rows, so that compiled code takes it as a single argument. Row 0
is a header. A node is a row of ascending keys, a row of counts and, unless it is a leaf, a row of
children. A leaf counts each distinct value; an inner node counts the values under each child,
whose key is its upper bound. Nodes are searched whole, which vectorises and never mispredicts.
"""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import kernel, step

WIDTH = 32
ROOT, HEIGHT, ROWS, SIZE, DISTINCT = range(5)  # the header
_HALF = WIDTH // 2
_VACANT = (1 << 63) - 1  # above the key of every float
_SPARE_ROWS = 64  # enough for one insertion to split a node on every level


def new_tree() -> Ints:
    """An empty tree: a header, and a root that is a leaf."""
    tree = np.zeros((4 * _SPARE_ROWS, WIDTH), np.int64)
    tree[0, ROOT], tree[0, ROWS], tree[1] = 1, 3, _VACANT
    return tree


def grown(tree: Ints) -> Ints:
    """The same tree with twice the room."""
    larger = np.empty((2 * len(tree), WIDTH), np.int64)
    larger[: len(tree)] = tree
    return larger


def tree_of(values: Floats, counts: Ints) -> Ints:
    """The tree that holds each of `values` `counts` times."""
    tree = np.zeros((4 * _SPARE_ROWS + 3 * len(values) // _HALF, WIDTH), np.int64)
    _insert_all(tree, np.array(values, float), np.array(counts, np.int64))
    return tree


def contents(tree: Ints) -> tuple[Floats, Ints]:
    """The distinct values in ascending order, and how often each was seen."""
    nodes = tree[0, ROOT : ROOT + 1]
    for _ in range(tree[0, HEIGHT]):
        nodes = tree[nodes + 2][tree[nodes + 1] > 0]
    counts = tree[nodes + 1]
    keys = tree[nodes][counts > 0]
    return (keys ^ ((keys >> 63) & _VACANT)).view(np.float64), counts[counts > 0]


@step
def clear(tree: Ints) -> None:
    """Forget every value."""
    tree[0, :] = 0
    tree[0, ROWS] = 1
    tree[0, ROOT] = _new_node(tree, 2)


@step
def has_room(tree: Ints) -> bool:
    """Whether one more value fits."""
    return tree[0, ROWS] + _SPARE_ROWS <= len(tree)


@step
def key_of(value: float) -> int:
    """An integer that is ordered as the float is, the same for 0.0 and -0.0."""
    bits = np.float64(value + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & _VACANT)  # type: ignore[return-value]


@step
def insert(tree: Ints, key: int, times: int) -> tuple[int, int]:
    """Add a value, and count those greater than it and those equal to it, itself included."""
    if tree[tree[0, ROOT] + 1, WIDTH - 1]:
        _raise_root(tree)
    node, below = tree[0, ROOT], 0
    for level in range(tree[0, HEIGHT], 0, -1):
        slot, skipped = _search(tree, node, key)
        if tree[tree[node + 2, slot] + 1, WIDTH - 1]:
            _split(tree, node, slot, 2 if level == 1 else 3)
            slot, skipped = _search(tree, node, key)
        below += skipped
        tree[node + 1, slot] += times
        node = tree[node + 2, slot]
    slot, skipped = _search(tree, node, key)
    if tree[node, slot] != key:
        _open_slot(tree, node, slot, 2)
        tree[node, slot], tree[node + 1, slot] = key, 0
        tree[0, DISTINCT] += 1
    tree[node + 1, slot] += times
    tree[0, SIZE] += times
    equal = tree[node + 1, slot]
    return tree[0, SIZE] - below - skipped - equal, equal


@step
def _search(tree: Ints, node: int, key: int) -> tuple[int, int]:
    """The first slot whose key is not less than `key`, and the total count before it."""
    keys, counts = tree[node], tree[node + 1]
    slot = skipped = 0
    for i in range(len(keys)):
        less = keys[i] < key
        slot += less
        skipped += counts[i] * less
    return slot, skipped


@step
def _new_node(tree: Ints, rows: int) -> int:
    node = tree[0, ROWS]
    tree[0, ROWS] += rows
    tree[node, :] = _VACANT
    tree[node + 1, :] = 0
    return node


@step
def _open_slot(tree: Ints, node: int, slot: int, rows: int) -> None:
    for row in range(node, node + rows):
        cells = tree[row]
        for i in range(WIDTH - 1, slot, -1):
            cells[np.uint64(i)] = cells[np.uint64(i - 1)]


@step
def _raise_root(tree: Ints) -> None:
    root = _new_node(tree, 3)
    tree[root + 1, 0], tree[root + 2, 0] = tree[0, SIZE], tree[0, ROOT]
    tree[0, ROOT] = root
    tree[0, HEIGHT] += 1


@step
def _split(tree: Ints, parent: int, slot: int, rows: int) -> None:
    """Move the upper half of the full child at `slot` into a new node beside it."""
    left, right = tree[parent + 2, slot], _new_node(tree, rows)
    moved = 0
    for i in range(_HALF):
        for row in range(rows):
            tree[right + row, i] = tree[left + row, _HALF + i]
        moved += tree[right + 1, i]
        tree[left, _HALF + i], tree[left + 1, _HALF + i] = _VACANT, 0
    _open_slot(tree, parent, slot, 3)
    tree[parent, slot] = tree[left, _HALF - 1]
    tree[parent + 1, slot] -= moved
    tree[parent + 1, slot + 1], tree[parent + 2, slot + 1] = moved, right


@kernel
def _insert_all(tree: Ints, values: Floats, counts: Ints) -> None:
    clear(tree)
    for i in range(len(values)):
        insert(tree, key_of(values[i]), counts[i])
