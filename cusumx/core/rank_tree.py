"""Ranks of a stream that arrives one value at a time: a B-tree that counts.

The tree is one integer array of rows, so that compiled code takes it as a single argument. Row 0
is a header. A node is a row of ascending keys, a row of counts and, unless it is a leaf, a row of
children. A leaf counts each distinct value; an inner node counts the values under each child,
whose key is its upper bound. Nodes are searched whole, which vectorises and never mispredicts.
"""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined

WIDTH = 32
ROOT, HEIGHT, ROWS, SIZE, DISTINCT = range(5)  # the header
_HALF = WIDTH // 2
_VACANT = (1 << 63) - 1  # above the key of every float
_SPARE_ROWS = 64  # enough for one insertion to split a node on every level


def new_tree() -> Ints:
    """An empty tree: a header, and a root that is a leaf."""
    tree = np.empty((4 * _SPARE_ROWS, WIDTH), np.int64)  # rows are filled as they come into use
    tree[0], tree[1], tree[2] = 0, _VACANT, 0
    tree[0, ROOT], tree[0, ROWS] = 1, 3
    return tree


def grown(tree: Ints) -> Ints:
    """A copy of the `tree` with twice the room."""
    larger = np.empty((2 * len(tree), WIDTH), np.int64)
    larger[: len(tree)] = tree
    return larger


def tree_of(values: Floats, counts: Ints) -> Ints:
    """The tree that holds each of `values`, which are distinct and ascending, `counts` times.

    It is built from the leaves up, with every node half full.
    """
    if not len(values):
        return new_tree()
    tree = np.empty((4 * _SPARE_ROWS + 4 * len(values) // _HALF, WIDTH), np.int64)
    tree[0] = 0
    tree[0, ROWS], tree[0, SIZE], tree[0, DISTINCT] = 1, counts.sum(), len(values)
    entries = [_flipped((values + 0.0).view(np.int64)), counts]
    while True:
        first, count, rows = tree[0, ROWS], -(-len(entries[0]) // _HALF), len(entries)
        nodes = tree[first : first + count * rows].reshape(count, rows, WIDTH)
        for row, cells in enumerate(entries):
            nodes[:, row] = vacant = 0 if row else _VACANT
            padding = np.full(count * _HALF - len(cells), vacant)
            nodes[:, row, :_HALF] = np.append(cells, padding).reshape(count, _HALF)
        tree[0, ROOT], tree[0, ROWS] = first, first + count * rows
        if count == 1:
            return tree
        bounds = np.append(nodes[:-1, 0, _HALF - 1], _VACANT)
        entries = [bounds, nodes[:, 1].sum(axis=1), first + rows * np.arange(count)]
        tree[0, HEIGHT] += 1


def halved(tree: Ints, seed: list[int]) -> Ints:
    """A tree of about half the values: a fair coin decides for each, equal ones one by one."""
    values, counts = contents(tree)
    size = int(tree[0, SIZE])
    words = np.random.PCG64(seed).random_raw(size // 64 + 1).astype("<u8")
    kept = np.unpackbits(words.view(np.uint8), count=size).astype(np.int64)
    if len(values) < size:
        kept = np.add.reduceat(kept, counts.cumsum() - counts)
    places = np.flatnonzero(kept > 0)
    return tree_of(values[places], kept[places])


def contents(tree: Ints) -> tuple[Floats, Ints]:
    """The distinct values in ascending order, and how often each was seen."""
    nodes = tree[0, ROOT : ROOT + 1]
    for _ in range(tree[0, HEIGHT]):
        nodes = tree[nodes + 2][tree[nodes + 1] > 0]
    counts = tree[nodes + 1].ravel()
    used = counts > 0
    return _flipped(tree[nodes].ravel()[used]).view(np.float64), counts[used]


def _flipped(bits: Ints) -> Ints:
    """Turn the bits of floats into their keys, or keys back into bits."""
    return bits ^ ((bits >> 63) & _VACANT)


@inlined
def clear(tree: Ints) -> None:
    """Forget every value."""
    for i in range(WIDTH):
        tree[0, i], tree[1, i], tree[2, i] = 0, _VACANT, 0
    tree[0, ROOT], tree[0, ROWS] = 1, 3


@inlined
def has_room(tree: Ints) -> bool:
    """Whether one more value fits."""
    return tree[0, ROWS] + _SPARE_ROWS <= len(tree)


@inlined
def key_of(value: float) -> int:
    """An integer that is ordered as the float is, the same for 0.0 and -0.0."""
    bits = np.float64(value + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & _VACANT)  # type: ignore[return-value]


@inlined
def insert(tree: Ints, key: int) -> tuple[int, int]:
    """Add a value, and count those greater than it and those equal to it, itself included."""
    if tree[tree[0, ROOT] + 1, WIDTH - 1]:  # the root is full, so it gets a parent
        root = tree[0, ROWS]
        for i in range(WIDTH):
            tree[root, i], tree[root + 1, i] = _VACANT, 0
        tree[root + 1, 0], tree[root + 2, 0] = tree[0, SIZE], tree[0, ROOT]
        tree[0, ROOT], tree[0, ROWS], tree[0, HEIGHT] = root, root + 3, tree[0, HEIGHT] + 1
    node, level, below = tree[0, ROOT], tree[0, HEIGHT], 0
    while True:
        slot, skipped = _search(tree, node, key)
        if not level:
            break
        if tree[tree[node + 2, slot] + 1, WIDTH - 1]:
            _split(tree, node, slot, 2 if level == 1 else 3)
        else:
            tree[node + 1, slot] += 1
            node, level, below = tree[node + 2, slot], level - 1, below + skipped
    if tree[node, slot] != key:
        _open_slot(tree, node, slot, node + 2)
        tree[node, slot], tree[node + 1, slot] = key, 0
        tree[0, DISTINCT] += 1
    tree[node + 1, slot] += 1
    tree[0, SIZE] += 1
    equal = tree[node + 1, slot]
    return tree[0, SIZE] - below - skipped - equal, equal


@inlined
def _search(tree: Ints, node: int, key: int) -> tuple[int, int]:
    """The first slot whose key is not less than `key`, and the total count before it."""
    keys, counts = tree[node], tree[node + 1]
    slot = skipped = 0
    for i in range(len(keys)):
        less = keys[i] < key
        slot += less
        skipped += counts[i] * less
    return slot, skipped


@inlined
def _open_slot(tree: Ints, node: int, slot: int, end: int) -> None:
    """Shift the entries from `slot` on to the right, in the rows from `node` up to `end`."""
    for row in range(node, end):
        cells = tree[row]
        for i in range(WIDTH - 1, slot, -1):
            cells[np.uint64(i)] = cells[np.uint64(i - 1)]


@inlined
def _split(tree: Ints, parent: int, slot: int, rows: int) -> None:
    """Move the upper half of the full child at `slot` into a new node beside it."""
    left, right, moved = tree[parent + 2, slot], tree[0, ROWS], 0
    tree[0, ROWS] += rows
    for row in range(rows):
        for i in range(_HALF, WIDTH):
            tree[right + row, i - _HALF] = tree[left + row, i]
            moved += tree[left + row, i] if row == 1 else 0
            tree[left + row, i] = tree[right + row, i] = 0 if row else _VACANT
    _open_slot(tree, parent, slot, parent + 3)
    tree[parent, slot] = tree[left, _HALF - 1]
    tree[parent + 1, slot] -= moved
    tree[parent + 1, slot + 1], tree[parent + 2, slot + 1] = moved, right
