"""What the reader of one benchmark tool gives: runs, and the measurements in each."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

Traits = tuple[tuple[str, str], ...]
"""Named parameters and circumstances of a benchmark, such as ``(("mode", "avgt"),)``."""

BenchmarkFields = tuple[str, Traits, str, bool | None]
"""A `Benchmark` as a plain tuple, which is several times as quick to make."""

NO_QUARTILES = (math.nan, math.nan)
FEWEST_REPEATS = 3  # of which quartiles are taken

_COMMIT_KEY = re.compile(r"(git[-_ ]?)?(commit([-_ ]?(id|hash|sha))?|sha|rev|revision)", re.I)
_TIME_KEYS = ("date", "datetime", "timestamp", "time", "commit-time")


class Benchmark(NamedTuple):
    """What was measured. `is_higher_better` is None if the format leaves that to the unit."""

    name: str
    traits: Traits
    unit: str
    is_higher_better: bool | None


class Measurements:
    """The results of one run, in flat lists, since a history may have millions."""

    def __init__(self) -> None:
        self.benchmarks: list[BenchmarkFields] = []
        self.values: list[Any] = []
        self.quartiles: list[Any] = []

    def add(
        self,
        name: str,
        traits: Traits,
        unit: str,
        is_higher_better: bool | None,
        values: Sequence[Any],
        quartiles: Sequence[Any] = NO_QUARTILES,
    ) -> None:
        """Add a result, with a value for each measure that was asked for. None is a missing value.

        If the tool sums up several repeats in it, `quartiles` has their lower and upper one.
        """
        self.benchmarks.append((name, traits, unit, is_higher_better))
        self.values += values
        self.quartiles += quartiles


class Run(NamedTuple):
    """One run of a suite. Its commit and its times are empty if the file does not give them."""

    measurements: Measurements
    commit: str = ""
    time: str = ""  # which orders the runs, in ISO 8601 or as a Unix time
    commit_time: str = ""  # which is shown instead, if it would order them alike


class Tool(ABC):
    """The format of one benchmark tool. Columns are named as they are in the tool's own files."""

    title: str
    name_column = "name"
    measures: Sequence[str]  # the columns of values that it offers, the usual one first
    tie_breakers: Sequence[str] = ()  # traits that are shown only if names alone are ambiguous
    is_json = True

    @abstractmethod
    def has_signs(self, opening: str) -> bool:
        """Whether a file that begins so is worth parsing, to see if the tool wrote it."""

    @abstractmethod
    def wrote(self, document: Any) -> bool:
        """Whether a parsed JSON value, or else a file's text, has the tool's structure."""

    @abstractmethod
    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        """The runs in a document that the tool wrote. A damaged one may raise a built-in error."""

    def keeps(self, document: Any) -> bool:
        """Whether a document is one that the tool keeps beside its results."""
        return False

    def units_in(self, document: Any) -> Mapping[str, str]:
        """The units of benchmarks by name, from a document that the tool `keeps`."""
        return {}


def first_record(items: Any) -> Mapping[str, Any]:
    """The first of an array of records, or an empty record if `items` is anything else."""
    return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}


def quartiles_of(repeats: Sequence[float] | None) -> tuple[float, float]:
    """The values that leave under a quarter of the repeats outside them, on each side."""
    if not repeats or len(repeats) < FEWEST_REPEATS:
        return NO_QUARTILES
    ordered, outside = sorted(repeats), (len(repeats) - 1) // 4
    return ordered[outside], ordered[-1 - outside]


def commit_among(facts: Mapping[str, Any]) -> str:
    """The commit among facts that users add themselves, under a key such as ``git_sha``."""
    commits = (own for key, own in facts.items() if _COMMIT_KEY.fullmatch(key))
    return next((own for own in commits if isinstance(own, str)), "")


def time_among(facts: Mapping[str, Any]) -> str:
    """The time among facts that users add themselves, under a key such as ``date``."""
    return next((str(facts[key]) for key in _TIME_KEYS if key in facts), "")


def time_of(milliseconds: float) -> str:
    """A Unix time in ISO 8601."""
    time = datetime.fromtimestamp(milliseconds / 1000, UTC)
    precision = "milliseconds" if time.microsecond else "seconds"
    return time.isoformat(timespec=precision).replace("+00:00", "Z")
