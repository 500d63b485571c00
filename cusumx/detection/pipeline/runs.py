"""The runs of a history: the rows of each, their order, and the median of their repeats."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.table.batch import Batch, RunFacts, Texts
from cusumx.table.cells.kinds import as_texts
from cusumx.table.formats.benchmarks.tool import FEWEST_REPEATS
from cusumx.table.sources.folders import short_names

RunKind = Literal["commit", "file", "run", "time", "row"]
"""What a run is. A "run" is one that a benchmark tool's format defines, within a file."""

_LONGEST_RUN = 6 * 3600  # seconds; files whose times span more are logs, and not runs


@dataclass(frozen=True, eq=False)
class RunIndex:
    """The runs of a table, oldest first. `names` has each one's commit, file or time."""

    kind: RunKind
    count: int
    names: Texts | None = None


class RunMedians(NamedTuple):
    """One column of one label, with an item for each of its runs."""

    firsts: Ints  # the place of the run's first row
    values: Floats  # the median of its repeats
    quartiles: Floats  # of the repeats, in two columns, or NaN if there are too few


def runs_of(rows: Batch, facts: RunFacts | None, has_dates: bool) -> tuple[RunIndex, Ints]:
    """The runs of a whole table that is in time order, and the run of each row.

    A run is a commit, or else a file, or else a time. With none of those, each row is a run, and
    the series are taken to end together.
    """
    kind, keys, names = _without_commits(rows, facts, has_dates)
    if rows.commits is not None:
        is_known = rows.commits != b""
        commits = _numbered(rows.commits)
        # One commit throughout tells no runs apart.
        if len(np.unique(commits[is_known])) > 1:
            kind, keys = "commit", _numbered(np.where(is_known, commits, -1 - keys))
            firsts = np.unique(keys, return_index=True)[1]
            others = np.array(b"") if names is None else names(firsts)
            own_names = np.where(is_known[firsts], rows.commits[firsts], others)
            order = _order_within_series(keys, rows.labels)
            return RunIndex(kind, len(order), own_names[order]), np.argsort(order)[keys]
    firsts = np.unique(keys, return_index=True)[1]
    return RunIndex(kind, len(firsts), None if names is None else names(firsts)), keys


def medians_of(runs: Ints, values: Floats, quartiles: Floats | None) -> RunMedians:
    """The median of each run's values. A row may have the `quartiles` of repeats of its own."""
    if quartiles is None:
        quartiles = np.full((len(values), 2), np.nan)
    if (np.diff(runs) > 0).all():
        return RunMedians(np.arange(len(values)), values, quartiles)
    _, firsts, sizes = np.unique(runs, return_index=True, return_counts=True)
    order, starts = np.lexsort((values, runs)), sizes.cumsum() - sizes
    ordered = values[order]  # with the missing values last in each run
    counts = np.add.reduceat(~np.isnan(ordered), starts, dtype=np.int64).clip(1)
    low, high = ordered[starts + (counts - 1) // 2], ordered[starts + counts // 2]
    with np.errstate(invalid="ignore"):
        medians = np.where(low == high, low, low / 2 + high / 2)
    outside = (counts - 1) // 4
    of_rows = np.c_[ordered[starts + outside], ordered[starts + counts - 1 - outside]]
    within_rows = np.c_[
        np.minimum.reduceat(quartiles[order, 0], starts),
        np.maximum.reduceat(quartiles[order, 1], starts),
    ]
    of_rows[counts < FEWEST_REPEATS] = within_rows[counts < FEWEST_REPEATS]
    return RunMedians(firsts, medians, of_rows)


class _Naming(NamedTuple):
    """Names runs by their first rows: each row has a place among some `texts`."""

    texts: Texts
    places: Ints

    def __call__(self, rows: Ints) -> Texts:
        return self.texts[self.places[rows]]


def _without_commits(
    rows: Batch, facts: RunFacts | None, has_dates: bool
) -> tuple[RunKind, Ints, _Naming | None]:
    """What else tells the runs apart, the run of each row by that, and the runs' names."""
    if facts:
        runs = facts.runs[rows.rows - 1]
        are_files = len(facts.run_names) == len(np.unique(facts.inputs))
        return "file" if are_files else "run", runs, _Naming(as_texts([*facts.run_names]), runs)
    if rows.inputs is not None and _files_are_runs(rows, rows.inputs, has_dates):
        names = as_texts(short_names([str(file) for file in rows.files]))
        return "file", _numbered(rows.inputs), _Naming(names, rows.inputs)
    if rows.times is not None:
        runs = _merged_times(_numbered(rows.times), rows.labels)
        return "time", runs, _Naming(rows.times, np.arange(len(rows)))
    order, sizes = rows.labels.argsort(kind="stable"), np.bincount(rows.labels)
    runs = np.empty(len(rows), np.int64)
    runs[order] = np.arange(len(rows)) - np.repeat(sizes.cumsum(), sizes) + sizes.max()
    return "row", runs, None


def _files_are_runs(rows: Batch, files: Ints, has_dates: bool) -> bool:
    """Whether there are several files, and the usual one is not a stretch of a longer history."""
    if files.min() == files.max():
        return False
    if rows.instants is None or np.isnan(rows.instants).all():
        return True
    order = files.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(files[order], prepend=-1))
    instants = rows.instants[order]
    spans = np.fmax.reduceat(instants, starts) - np.fmin.reduceat(instants, starts)
    return bool(np.nanmedian(spans) <= (_LONGEST_RUN if has_dates else 0))


def _numbered(keys: np.ndarray) -> Ints:
    """A number for each distinct key, from 0 and in the order of their first use."""
    heads = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])  # a run's rows mostly lie together
    _, firsts, places = np.unique(keys[heads], return_index=True, return_inverse=True)
    return np.repeat(firsts.argsort().argsort()[places], np.diff(heads, append=len(keys)))


def _merged_times(times: Ints, labels: Ints) -> Ints:
    """The run of each row, where each benchmark of a run may have a time of its own.

    A run goes on until the time at which one of its series comes again.
    """
    order = np.lexsort((times, labels))
    later, earlier = order[1:], order[:-1]
    is_return = (labels[later] == labels[earlier]) & (times[later] > times[earlier])
    last_seen = np.full(times.max() + 1, -1)  # the latest earlier time of a series at this time
    np.maximum.at(last_seen, times[later[is_return]], times[earlier[is_return]])
    begins, first = np.zeros(len(last_seen), np.int64), 0
    for time, seen in enumerate(last_seen.tolist()):
        if seen >= first:
            begins[time], first = 1, time
    return begins.cumsum()[times]


def _order_within_series(runs: Ints, labels: Ints) -> Sequence[int]:
    """The runs in an order that every series keeps to, and otherwise in that of their numbers.

    The two differ if series are stacked, and one that is listed early began late.
    """
    count = int(runs.max()) + 1
    firsts = np.sort(np.unique(labels * count + runs, return_index=True)[1])
    firsts = firsts[labels[firsts].argsort(kind="stable")]
    is_step = np.diff(labels[firsts]) == 0
    earlier, later = runs[firsts[:-1][is_step]], runs[firsts[1:][is_step]]
    if (earlier < later).all():
        return list(range(count))
    sorter = TopologicalSorter[int](dict.fromkeys(range(count), ()))
    for pair in np.unique(earlier * count + later).tolist():
        sorter.add(pair % count, pair // count)
    try:
        sorter.prepare()
    except CycleError:
        return list(range(count))
    order: list[int] = []
    ready: list[int] = []
    while sorter.is_active():
        for run in sorter.get_ready():
            heapq.heappush(ready, run)
        order.append(heapq.heappop(ready))
        sorter.done(order[-1])
    return order
