"""A benchmark tool's runs as one table, in the order in which they ran."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Label, RunFacts
from cusumx.table.cells import units
from cusumx.table.cells.kinds import Cells, as_texts
from cusumx.table.formats.benchmarks.gathering import Gathering, StoredRun, instant_of
from cusumx.table.formats.benchmarks.tool import Benchmark, Tool
from cusumx.table.formats.reader import BLOCK, Block, NoData, Reader
from cusumx.table.sources.folders import short_names

_TIME, _COMMIT = "time", "commit"


class RunHistory(Reader):
    """A row is a measurement. The columns are the time, the commit, the labels and the measures.

    If some run has no time, there is no time column, and the runs keep the order of the `files`.
    """

    numbers_rows = True

    def __init__(self, gathering: Gathering, files: Sequence[str], hints: Hints) -> None:
        tool, runs = gathering.tool, [run for run in gathering.runs if len(run.benchmarks)]
        if not runs:
            raise NoData(f"it holds no results, though {tool.title} wrote it; run a benchmark")
        instants = np.array([instant_of(run.time) for run in runs])
        self.is_timed = not np.isnan(instants).any()
        if self.is_timed:
            runs = [runs[place] for place in instants.argsort(kind="stable")]
        benchmarks = list(gathering.benchmarks)
        by = [tool.name_column, *([] if hints.by else _telling_traits(tool, benchmarks))]
        labels = [_label(benchmark, by[1:]) for benchmark in benchmarks]
        self._label_cells = [np.array(cells, object) for cells in zip(*labels, strict=True)]

        self._runs = np.repeat(np.arange(len(runs)), [len(run.benchmarks) for run in runs])
        self._benchmarks = np.concatenate([run.benchmarks for run in runs])
        self._times, self._commits = as_texts(_times(runs)), as_texts([run.commit for run in runs])
        inputs = np.array([run.file for run in runs], np.int64)[self._runs]
        values = np.concatenate([run.values for run in runs])
        own_units = [own.unit or gathering.units.get(own.name, "") for own in benchmarks]
        series_units, factors = self._in_one_unit(values, labels, own_units, inputs, files)
        self._values = _converted(values, factors)

        times = [_TIME] if self.is_timed else []
        self.names = [*times, _COMMIT, *by, *gathering.measures]
        self.defaults = Hints(columns=tuple(gathering.measures), time="".join(times), by=tuple(by))
        self.facts = RunFacts(
            tool=tool.title,
            units=series_units,
            directions={
                labels[place]: is_higher_better
                for place in self._in_order_of_last_use()
                if (is_higher_better := benchmarks[place].is_higher_better) is not None
            },
            run_names=_run_names(runs, files),
            runs=self._runs,
            inputs=inputs,
            quartiles=_converted(np.concatenate([run.quartiles for run in runs]), factors),
        )

    def blocks(self) -> Iterator[Block]:
        for start in range(0, len(self._runs), BLOCK):
            rows = np.arange(start, min(start + BLOCK, len(self._runs)))
            yield Block(rows + 1, partial(self._cells, rows))

    def _cells(self, rows: Ints, place: int) -> Cells:
        of_runs = [self._times, self._commits] if self.is_timed else [self._commits]
        if place < len(of_runs):
            return of_runs[place].take(self._runs[rows])
        place -= len(of_runs)
        if place < len(self._label_cells):
            return self._label_cells[place][self._benchmarks[rows]].tolist()
        return self._values[rows, place - len(self._label_cells)]

    def _in_order_of_last_use(self) -> list[int]:
        places, rows_from_the_end = np.unique(self._benchmarks[::-1], return_index=True)
        return places[np.argsort(-rows_from_the_end)].tolist()

    def _in_one_unit(
        self,
        values: Floats,
        labels: list[Label],
        own_units: list[str],
        inputs: Ints,
        files: Sequence[str],
    ) -> tuple[dict[Label, str], Floats]:
        """Each series' unit, which is that of its first value, and the factor for each row."""
        present = np.flatnonzero(~np.isnan(values).all(axis=1))
        places, firsts = np.unique(self._benchmarks[present], return_index=True)
        series_units: dict[Label, str] = {}
        factors = np.ones(len(labels))
        for row, place in sorted(zip(present[firsts].tolist(), places.tolist(), strict=True)):
            unit = own_units[place]
            first_unit = series_units.setdefault(labels[place], unit)
            if not (possible := units.factors(unit, first_unit)):
                raise InputError(
                    f"{quoted(labels[place][0])} is in {quoted(unit)} in {files[inputs[row]]}, "
                    f"which cannot be compared with its earlier values in {quoted(first_unit)}; "
                    "give the benchmark a new name, or remove the earlier values"
                )
            factors[place] = possible[0]
        return series_units, factors[self._benchmarks]


def _telling_traits(tool: Tool, benchmarks: list[Benchmark]) -> list[str]:
    """The traits that differ between benchmarks, and such tie breakers as the names need."""

    def series(traits: list[str]) -> int:
        return len({_label(benchmark, traits) for benchmark in benchmarks})

    every = dict.fromkeys(trait for benchmark in benchmarks for trait, _ in benchmark.traits)
    telling = [
        trait
        for trait in every
        if trait not in tool.tie_breakers
        and len({dict(benchmark.traits).get(trait, "") for benchmark in benchmarks}) > 1
    ]
    return telling + [own for own in tool.tie_breakers if series([*telling, own]) > series(telling)]


def _label(benchmark: Benchmark, traits: list[str]) -> Label:
    own = dict(benchmark.traits)
    return (benchmark.name.strip(), *(own.get(trait, "").strip() for trait in traits))


def _times(runs: list[StoredRun]) -> list[str]:
    """The commits' times, if those rise from one commit to the next, or else the runs' own."""
    steps = np.diff([instant_of(run.commit_time) for run in runs])
    commits = np.array([run.commit for run in runs])
    is_same_commit = (commits[1:] == commits[:-1]) & (commits[1:] != "")
    are_in_order = len(steps) and ((steps > 0) | ((steps == 0) & is_same_commit)).all()
    return [run.commit_time if are_in_order else run.time for run in runs]


def _converted(values: Floats, factors: Floats) -> Floats:
    """The `values`, with each row converted in place by its own factor between units."""
    rows = np.flatnonzero(factors != 1)
    pairs = zip(values[rows].tolist(), factors[rows].tolist(), strict=True)
    converted = [units.converted(value, factor) for row, factor in pairs for value in row]
    values[rows] = np.reshape(converted, (len(rows), values.shape[1]))
    return values


def _run_names(runs: list[StoredRun], files: Sequence[str]) -> list[str]:
    """Each run's file, with its number there if the file holds several runs."""
    names, counts, seen = short_names(files), Counter(run.file for run in runs), Counter[int]()
    named = []
    for run in runs:
        seen[run.file] += 1
        has_several = counts[run.file] > 1
        named.append(
            f"run {seen[run.file]} of {names[run.file]}" if has_several else names[run.file]
        )
    return named
