"""pytest-benchmark's files, from ``--benchmark-autosave`` or ``--benchmark-json``."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cusumx.table.formats.benchmarks.tool import (
    FEWEST_REPEATS,
    NO_QUARTILES,
    Measurements,
    Run,
    Tool,
    first_record,
)

_NO_COMMIT = ("unversioned", "unknown")


class PytestBenchmark(Tool):
    """A file is a run. Its times are in seconds, and each platform has series of its own."""

    title = "pytest-benchmark"
    measures = ("stats.median", "stats.mean", "stats.min", "stats.max")
    tie_breakers = ("fullname",)

    def has_signs(self, opening: str) -> bool:
        return '"machine_info"' in opening or '"fullname"' in opening or '"commit_info"' in opening

    def wrote(self, document: Any) -> bool:
        if not (isinstance(document, dict) and "benchmarks" in document):
            return False
        first = first_record(document["benchmarks"])
        has_context = "machine_info" in document or "commit_info" in document
        return has_context or ("stats" in first and "fullname" in first)

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        keys = [measure.removeprefix("stats.") for measure in measures]
        platform = "platform", _platform(document.get("machine_info") or {})
        measurements = Measurements()
        for record in document["benchmarks"]:
            stats, traits = record["stats"], (("fullname", record.get("fullname", "")), platform)
            has_repeats = stats.get("rounds", 0) >= FEWEST_REPEATS
            quartiles = (stats.get("q1"), stats.get("q3")) if has_repeats else NO_QUARTILES
            values = [stats[key] for key in keys]
            measurements.add(record["name"], traits, "s", False, values, quartiles)
        info = document.get("commit_info") or {}
        commit = info.get("id") or ""
        # Runs on uncommitted edits share a commit's name, but not its code.
        is_committed = commit not in _NO_COMMIT and not info.get("dirty")
        time = document.get("datetime") or info.get("time") or ""
        yield Run(measurements, commit if is_committed else "", time, info.get("time") or "")


def _platform(machine: Mapping[str, Any]) -> str:
    """The system and the interpreter, by which the tool itself sorts runs into folders."""
    version = ".".join(machine.get("python_version", "").split(".")[:2])
    parts = machine.get("system"), machine.get("python_implementation"), version
    return "-".join(filter(None, parts))
