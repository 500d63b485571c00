"""The history that github-action-benchmark keeps, in ``data.js`` or in a JSON file."""

from collections.abc import Iterator, Sequence
from typing import Any

from cusumx.table.formats.benchmarks.go import metric_name, metrics_in
from cusumx.table.formats.benchmarks.tool import (
    Measurements,
    Run,
    Tool,
    first_record,
    time_of,
)

# With any other `tool`, the unit tells.
_IS_HIGHER_BETTER = {"customBiggerIsBetter": True, "customSmallerIsBetter": False}


class DataJs(Tool):
    """Each entry is a run. Its `date` orders it, which a pull request's commit time cannot."""

    title = "github-action-benchmark"
    measures = ("value",)

    def has_signs(self, opening: str) -> bool:
        return '"entries"' in opening and '"benches"' in opening

    def wrote(self, document: Any) -> bool:
        suites = document.get("entries") if isinstance(document, dict) else None
        firsts = map(first_record, suites.values()) if isinstance(suites, dict) else ()
        return any(first.keys() >= {"benches", "commit", "date"} for first in firsts)

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        for suite, entries in document["entries"].items():
            traits = (("key", f"entries.{suite}"),)
            for entry in entries:
                tool, commit = entry.get("tool"), entry["commit"]
                results = [(own["name"], own["value"], own["unit"]) for own in entry["benches"]]
                is_higher_better, measurements = _IS_HIGHER_BETTER.get(tool), Measurements()
                for name, value, unit in _each_once(results) if tool == "go" else results:
                    measurements.add(name, traits, unit, is_higher_better, [value])
                commit_time = commit.get("timestamp", "")
                time = time_of(entry["date"]) if commit_time else str(entry["date"])
                yield Run(measurements, commit.get("id", ""), time, commit_time)


def _each_once(results: list[tuple[str, Any, str]]) -> Iterator[tuple[str, Any, str]]:
    """Go's metrics, each once.

    The action writes a line with several metrics as one result, whose unit is the rest of the line.
    Its later versions also write each metric apart, under a name such as "BenchmarkLoad - B/op".
    """
    covered = set()
    for name, value, unit in results:
        if len(unit.split()) > 1:
            for place, (own_value, own_unit) in enumerate(metrics_in(f"{value} {unit}")):
                covered.add(metric_name(name, own_unit))
                yield metric_name(name, own_unit) if place else name, own_value, own_unit
        elif name not in covered:
            yield name, value, unit
