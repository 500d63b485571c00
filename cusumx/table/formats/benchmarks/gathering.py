"""Recognising which tool wrote a file, and reading its runs into arrays."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints
from cusumx.table.cells.recognising import ticks_a_second
from cusumx.table.formats.benchmarks.asv import Asv
from cusumx.table.formats.benchmarks.data_js import DataJs
from cusumx.table.formats.benchmarks.go import GoTest
from cusumx.table.formats.benchmarks.google_benchmark import GoogleBenchmark
from cusumx.table.formats.benchmarks.hyperfine import Hyperfine
from cusumx.table.formats.benchmarks.jmh import Jmh
from cusumx.table.formats.benchmarks.pytest_benchmark import PytestBenchmark
from cusumx.table.formats.benchmarks.tool import Benchmark, BenchmarkFields, Run, Tool
from cusumx.table.formats.json import JsonDocument, JsonLines, documents_in
from cusumx.table.sources.source import Source

TOOLS: list[Tool] = [
    PytestBenchmark(),
    GoogleBenchmark(),
    Jmh(),
    Hyperfine(),
    Asv(),
    DataJs(),
    GoTest(),
]

_UNIX_TIME = re.compile(r"[0-9]{9,}(\.[0-9]*)?")
_CURE = "keep each run in a file of its own"
# What Python raises when a document lacks a key, or has a value of the wrong type or size.
_FAULTS = LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError, RecursionError


class StoredRun(NamedTuple):
    """A run in arrays, with a row for each measurement."""

    file: int  # the place of its file among the inputs
    commit: str
    time: str
    commit_time: str
    benchmarks: Ints  # places in `Gathering.benchmarks`
    values: Floats  # with a column for each measure
    quartiles: Floats  # with a column for the lower one, and one for the upper


def allows_tools(hints: Hints) -> bool:
    """Whether the flags leave it to a tool's format to say how a file is read."""
    layout = hints.time, hints.pattern, hints.skip, hints.sheet, hints.delimiter
    is_plain_table = hints.all_columns or hints.joint or hints.missing
    return all(flag is None for flag in layout) and not is_plain_table


def is_text(source: Source) -> bool:
    """Whether a source holds text, as an image, a workbook or an empty file does not."""
    source.head  # noqa: B018  # This refuses damaged gzip data.
    try:
        return bool(source.opening)
    except InputError:
        return False


def tool_of(source: Source) -> Tool | None:
    """The tool that wrote a source, if any did. The source can still be read from its start."""
    for tool in TOOLS if is_text(source) else ():
        if not tool.has_signs(source.opening):
            continue
        if not tool.is_json:
            return tool
        is_lines = JsonLines.recognises(source)
        if is_lines and source.is_pipe and "\n" in source.opening.rstrip():
            continue  # such a pipe may never end
        if (is_lines or JsonDocument.recognises(source)) and tool.wrote(
            next(documents_in(source.whole_text(_CURE)))
        ):
            return tool
    return None


def measures_for(tool: Tool, hints: Hints) -> list[str] | None:
    """The measures to read, or None if the user has named a column that the tool does not offer."""
    if any(name.casefold() != tool.name_column for name in hints.by):
        return None
    by_name = {measure.rpartition(".")[2].casefold(): measure for measure in tool.measures}
    by_name |= {measure.casefold(): measure for measure in tool.measures}
    if any(name.casefold() not in by_name for name in hints.columns):
        return None
    named = dict.fromkeys(by_name[name.casefold()] for name in hints.columns)
    return list(named) or [tool.measures[0]]


class Gathering:
    """The runs of one tool, from file after file."""

    def __init__(self, tool: Tool, measures: Sequence[str]) -> None:
        self.tool, self.measures = tool, measures
        self.runs: list[StoredRun] = []
        self.benchmarks: dict[Benchmark, int] = {}
        self.units: dict[str, str] = {}  # by name, from a file beside the results
        self._last_benchmarks: list[BenchmarkFields] = []
        self._last_places: Ints = np.empty(0, np.int64)

    def add(self, source: Source, file: int, must_parse: bool) -> bool:
        """Read one file, and say whether the tool wrote it. Another tool's results are refused.

        Unless it `must_parse`, a file that does not even begin like JSON is passed over.
        """
        if not source.opening:
            raise InputError("it is empty; run the benchmarks again, or remove it")
        is_own = False
        for document in self._documents(source, must_parse):
            with self._refusing_damage():
                if self.tool.wrote(document):
                    runs = self.tool.runs(document, self.measures)
                    self.runs += (self._stored(run, file) for run in runs)
                    is_own = True
                elif is_own:
                    raise ValueError("one of its records is no run")
                elif self.tool.keeps(document):
                    self.units |= self.tool.units_in(document)
                    return True
        if not is_own and (other := tool_of(source)):
            raise InputError(
                f"it holds results of {other.title}, and other files hold those of "
                f"{self.tool.title}; judge each tool's results in a call of their own"
            )
        return is_own

    def _documents(self, source: Source, must_parse: bool) -> Iterator[Any]:
        if not self.tool.is_json:
            return iter([source.whole_text(_CURE)])
        if must_parse or JsonDocument.recognises(source):
            return documents_in(source.whole_text(_CURE))
        return iter(())

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _FAULTS as fault:
            cause = "a value is not of the kind that the format defines"
            if isinstance(fault, KeyError):
                cause = f"the key {quoted(fault.args[0])} is missing"
            raise InputError(
                f"it holds results of {self.tool.title}, but {cause}; correct it, or remove it"
            ) from None

    def _stored(self, run: Run, file: int) -> StoredRun:
        _check_texts(run.commit, run.time, run.commit_time)
        own, places = run.measurements, self.benchmarks
        if own.benchmarks != self._last_benchmarks:  # most runs have those of the run before
            benchmarks = list(map(Benchmark._make, own.benchmarks))
            for benchmark in benchmarks:
                if benchmark not in places:
                    _check_texts(benchmark.name, benchmark.unit, *chain(*benchmark.traits))
                    places[benchmark] = len(places)
            self._last_benchmarks = own.benchmarks
            self._last_places = np.array([places[benchmark] for benchmark in benchmarks], np.int64)
        return StoredRun(
            file=file,
            commit=run.commit,
            time=run.time,
            commit_time=run.commit_time,
            benchmarks=self._last_places,
            values=np.array(own.values, float).reshape(len(own.benchmarks), len(self.measures)),
            quartiles=np.array(own.quartiles, float).reshape(len(own.benchmarks), 2),
        )


def instant_of(time: str) -> float:
    """A run's time as seconds, or NaN if it is none. One with no zone is taken as UTC."""
    if _UNIX_TIME.fullmatch(time) and (ticks := ticks_a_second(float(time), float(time))):
        return float(time) / ticks
    try:
        parsed = datetime.fromisoformat(time)
    except ValueError:
        return math.nan
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()


def _check_texts(*texts: Any) -> None:
    """Raise a built-in error unless each is a string that can be written out."""
    "".join(texts).encode()
