"""Whether a table holds several series that the user has not told apart, and which column would."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.errors import either, listed, option, quoted
from cusumx.table.batch import Texts
from cusumx.table.cells.kinds import as_texts
from cusumx.table.cells.times import Clock
from cusumx.table.formats.reader import Block
from cusumx.table.tidy.columns import is_identifier, name_of
from cusumx.table.tidy.labels import Labels
from cusumx.table.tidy.sample import Sample
from cusumx.table.tidy.time_columns import TimeColumns, is_commit_name, is_part_of_a_time

UNEXPLAINED = "Note: times repeat, but no column of labels says why."

_MOST_TEXTS, _MOST_NUMBERS = 60, 12  # columns that are tried as labels
_FEWEST_RUNS = 3  # in which a label must come back, on average
_COMMON = 0.2  # the share of repeated times from which they need an explanation


class Verdict(NamedTuple):
    """The columns to split by, if some plainly do it, and what to say either way."""

    places: list[int]
    note: str
    warning: str


def candidates(sample: Sample, taken: Collection[int], values_are_known: bool) -> list[int]:
    """The columns that may hold labels. Until the values are known, few numbers qualify."""

    def qualifies(place: int) -> bool:
        if place in taken or is_part_of_a_time(sample.names[place]):
            return False
        if sample.contents[place] == "text" or is_identifier(sample, place):
            return True
        return values_are_known and sample.is_whole(place) and not sample.is_counter(place)

    found = list(filter(qualifies, range(len(sample.names))))
    texts = [place for place in found if sample.contents[place] == "text"]
    numbers = [place for place in found if place not in texts]
    return texts[:_MOST_TEXTS] + numbers[:_MOST_NUMBERS]


def by_times(
    blocks: Sequence[Block], time: TimeColumns, by: list[int], places: list[int], names: list[str]
) -> Verdict | None:
    """If times repeat or restart in the series as split `by` now, which `places` explain that."""
    texts = np.concatenate([time.texts([b.column(p) for p in time.places]) for b in blocks])
    timed = texts != b""
    series, rows = _labels(blocks, by)[timed], int(timed.sum())
    times = np.unique(texts[timed], return_inverse=True)[1]
    # Several commits may share a date. Unless they come back date after date, they are runs.
    for place in [place for place in places if rows and is_commit_name(names[place])]:
        commits = _labels(blocks, [place])[timed]
        runs = np.unique(_paired(times, commits), return_inverse=True)[1]
        if runs.max() + 1 < _FEWEST_RUNS * (commits.max() + 1):
            times, places = runs, [other for other in places if other != place]
    keys = _paired(times, series)
    if (repeats := _repeats(keys)) < max(3, rows / 20):
        return None if by else _by_restarts(texts[timed], _varied(blocks, places, timed), names)
    # A label that is constant within each run describes the run, as an author or a commit does.
    varied = _varied(blocks, places, timed)
    labels = {p: own for p, own in varied.items() if _repeats(_paired(keys, own)) < repeats}
    explaining = {place: own for place, own in labels.items() if _explains(keys, own)}
    verdict = _verdict(explaining, names, "times repeat") if explaining else None
    if not (verdict and verdict.places):
        verdict = _by_recurring(keys, labels, names, "times repeat") or verdict
    if verdict:
        return verdict
    if repeats < _COMMON * rows:
        return None
    if labels:
        return Verdict([], "", _pooled([name_of(p, names) for p in labels], "times repeat"))
    return Verdict([], "", UNEXPLAINED if _even(keys) else "")


def by_files(blocks: Sequence[Block], places: list[int], names: list[str]) -> Verdict | None:
    """Which `places` hold labels that come back in file after file. Each block is one file."""
    runs = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    labels = _varied(blocks, places, np.ones(len(runs), bool))
    return _by_recurring(runs, labels, names, "labels come back in each file")


def by_values(block: Block, values: Floats, places: list[int], names: list[str]) -> str | None:
    """A warning if rows with different labels take turns, and lie at different levels."""
    known = ~np.isnan(values)
    if known.sum() < 40:
        return None
    ranks = np.searchsorted(np.sort(values[known]), values[known]).astype(float)
    ranks -= ranks.mean()
    found = []
    for place in places:
        labels = _labels([block], [place])[: len(values)][known]
        counts = np.bincount(labels)
        explained = (np.bincount(labels, ranks) ** 2 / counts.clip(1)).sum()
        take_turns = _turns(labels) > len(labels) / 4
        if take_turns and len(labels) >= 10 * len(counts) and explained > 0.5 * (ranks @ ranks) > 0:
            found.append(name_of(place, names))
    return _pooled(found, "the level goes with a label") if found else None


def parents(blocks: Sequence[Block], places: list[int]) -> list[int]:
    """Of the labels that rows inherit, the one that parts them into the most long series."""
    counts = {place: int(_labels(blocks, [place]).max()) + 1 for place in places}
    fitting = [place for place, n in counts.items() if 1 < n <= sum(map(len, blocks)) / 20]
    return [max(fitting, key=counts.__getitem__)] if fitting else []


def _varied(blocks: Sequence[Block], places: list[int], rows: Mask) -> dict[int, Ints]:
    """The labels of these `rows`, in each column that has several and repeats them."""
    labels = {place: _labels(blocks, [place])[rows] for place in places}
    return {place: own for place, own in labels.items() if 0 < own.max(initial=0) < len(own) / 2}


def _by_restarts(texts: Texts, labels: dict[int, Ints], names: list[str]) -> Verdict | None:
    """Series that are stacked, each with times of its own, would be mixed up by sorting."""
    stacked = {p: own for p, own in labels.items() if _turns(own) == own.max()}
    if not stacked:
        return None
    instants = Clock().read(texts).instants
    known = np.flatnonzero(~np.isnan(instants))
    order = known[instants[known].argsort(kind="stable")]
    # In time order the labels take turns, as they would not if they named stretches of one series.
    mixed = {p: own for p, own in stacked.items() if _turns(own[order]) > 5 * own.max()}
    return _verdict(mixed, names, "times restart") if mixed else None


def _verdict(explaining: dict[int, Ints], names: list[str], why: str) -> Verdict:
    first, *others = sorted(explaining, key=lambda place: explaining[place].max())
    chosen, rest = name_of(first, names), [name_of(place, names) for place in others]
    note = f"Note: {why}, so each {quoted(chosen)} is watched as a series of its own"
    note += f"; {listed(rest)} would part them too." if rest else "."
    same = all(_same_parts(explaining[first], explaining[place]) for place in others)
    return Verdict([first] if same else [], note, _pooled([chosen, *rest], why))


def _pooled(names: list[str], why: str) -> str:
    which = listed(names) if len(names) == 1 else f"one or more of {listed(names)}"
    return (
        f"Warning: {why}, so it seems to hold several series, which are watched as one; "
        f"to part them, pass {option('by')} with {which}, or to keep them whole, "
        + either("--by ''.", "by=[].")
    )


def _explains(keys: Ints, labels: Ints) -> bool:
    """Whether next to no time repeats within a label, though with shuffled labels many would."""
    left = _repeats(_paired(keys, labels))
    by_chance = _repeats(_paired(keys, np.random.default_rng(0).permutation(labels)))
    return left <= len(keys) / 50 and by_chance > max(10 * left, 1)


def _by_recurring(
    runs: Ints, labels: dict[int, Ints], names: list[str], why: str
) -> Verdict | None:
    if not (key := _recurring_key(runs, labels)):
        return None
    chosen = [name_of(place, names) for place in key]
    note = f"Note: {why}, so each {listed(chosen)} is watched as a series of its own."
    return Verdict(key, note, _pooled(chosen, why))


def _recurring_key(runs: Ints, labels: dict[int, Ints]) -> list[int]:
    """The labels that come back in run after run, and that between them part each run's rows.

    The label that parts the rows most finely comes first, so one that follows from it adds nothing.
    """
    key: list[int] = []
    recurring = {place: own for place, own in labels.items() if _recurs(runs, own)}
    while recurring:
        left = {place: _repeats(_paired(runs, own)) for place, own in recurring.items()}
        best = min(left, key=lambda place: (left[place], recurring[place].max()))
        if _repeats(runs) - left[best] < len(runs) / 50:
            break
        key.append(best)
        runs = np.unique(_paired(runs, recurring.pop(best)), return_inverse=True)[1]
    return sorted(key)


def _recurs(runs: Ints, labels: Ints) -> bool:
    """Whether each label has about its own fixed part of every run, as no chance label would."""
    cells = len(np.unique(_paired(runs, labels)))
    if cells < _FEWEST_RUNS * (labels.max() + 1):
        return False
    shuffled = np.random.default_rng(0).permutation(labels)
    return _irregular(runs, labels) < min(0.2, _irregular(runs, shuffled) / 3)


def _irregular(runs: Ints, labels: Ints) -> float:
    """The share of a run's labels that have other than their usual number of rows in it.

    Rows are counted in multiples of the run's rarest label, so a run may have been repeated.
    """
    pairs, counts = np.unique(np.c_[runs, labels], axis=0, return_counts=True)
    _, run_of, widths = np.unique(pairs[:, 0], return_inverse=True, return_counts=True)
    rarest = np.minimum.reduceat(counts, widths.cumsum() - widths)
    multiples = np.round(counts / rarest[run_of], 2)
    kinds, frequencies = np.unique(np.c_[pairs[:, 1], multiples], axis=0, return_counts=True)
    usual = np.zeros(labels.max() + 1)
    np.maximum.at(usual, kinds[:, 0].astype(int), frequencies)
    # Between its first run and its last, a label is expected in every run.
    first = np.full(len(usual), len(widths))
    last = np.full(len(usual), -1)
    np.minimum.at(first, pairs[:, 1], run_of)
    np.maximum.at(last, pairs[:, 1], run_of)
    return float(1 - usual.sum() / (last - first + 1).clip(0).sum())


def _same_parts(first: Ints, second: Ints) -> bool:
    return _repeats(first) == _repeats(second) == _repeats(_paired(first, second))


def _even(keys: Ints) -> bool:
    """Whether nearly every time comes equally often, as it would for several series."""
    counts = np.unique(keys, return_counts=True)[1]
    return len(counts) > 4 and bool(np.bincount(counts).max() >= 0.9 * len(counts))


def _labels(blocks: Sequence[Block], places: list[int]) -> Ints:
    labels = Labels()
    return np.concatenate([labels.of([b.column(p) for p in places], len(b)) for b in blocks])


def is_constant(blocks: Sequence[Block], place: int) -> bool:
    """Whether every cell of a column is the same."""
    texts = [as_texts(block.column(place)) for block in blocks]
    return all((part == texts[0][0]).all() for part in texts)


def _paired(first: Ints, second: Ints) -> Ints:
    return first * (second.max(initial=0) + 1) + second


def _turns(labels: Ints) -> int:
    return int(np.count_nonzero(np.diff(labels)))


def _repeats(keys: Ints) -> int:
    return int(np.count_nonzero(np.diff(np.sort(keys)) == 0))
