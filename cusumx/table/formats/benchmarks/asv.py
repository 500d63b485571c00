"""The files in the ``results`` folder of asv (airspeed velocity)."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from cusumx.table.formats.benchmarks.tool import (
    FEWEST_REPEATS,
    NO_QUARTILES,
    Measurements,
    Run,
    Tool,
    time_of,
)

# A benchmark's prefix defines what it measures. One with the prefix "track" may measure anything.
_UNITS = {"time": "s", "timeraw": "s", "mem": "bytes", "peakmem": "bytes"}


class Asv(Tool):
    """A file is one commit on one machine and in one environment.

    asv measures old commits at any later time, so runs are ordered by the commits' dates. A
    benchmark whose code was edited has a new `version`, and is not compared with its old results.
    """

    title = "asv"
    measures = ("result",)
    tie_breakers = ("version",)

    def has_signs(self, opening: str) -> bool:
        return '"commit_hash"' in opening and '"results"' in opening

    def wrote(self, document: Any) -> bool:
        if not (isinstance(document, dict) and isinstance(document.get("results"), dict)):
            return False
        return document.keys() >= {"commit_hash", "date", "params"}

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        machine = "machine", document["params"].get("machine", "")
        environment = "env_name", document.get("env_name", "")
        measurements = Measurements()
        for name in document["results"]:
            record = _record(document, name)
            traits = machine, environment, ("version", (record.get("version") or "")[:8])
            unit = _unit(name)
            is_higher_better = False if unit else None
            for place, (full_name, value) in enumerate(_results(name, record)):
                quartiles = _quartiles(record, place)
                measurements.add(full_name, traits, unit, is_higher_better, [value], quartiles)
        yield Run(measurements, document["commit_hash"], time_of(document["date"]))

    def keeps(self, document: Any) -> bool:
        """Whether a document is ``machine.json`` or ``benchmarks.json``."""
        is_machine = isinstance(document, dict) and document.keys() >= {"machine", "version"}
        return is_machine or bool(self.units_in(document))

    def units_in(self, document: Any) -> Mapping[str, str]:
        """The units that ``benchmarks.json`` gives."""
        records = document.items() if isinstance(document, dict) else ()
        return {
            full_name: str(record["unit"])
            for name, record in records
            if isinstance(record, dict) and record.keys() >= {"unit", "type", "param_names"}
            for full_name in _names(name, record)
        }


def _record(document: Any, name: str) -> Mapping[str, Any]:
    """One benchmark's fields by name, from either version of the format."""
    entry = document["results"][name]
    if "result_columns" in document:
        return dict(zip(document["result_columns"], entry, strict=False))
    version = document.get("benchmark_version", {}).get(name)
    return (entry if isinstance(entry, dict) else {"result": entry}) | {"version": version}


def _names(name: str, record: Mapping[str, Any]) -> list[str]:
    """A benchmark's name with each combination of its parameters, in the order of its results."""
    if not record.get("params"):
        return [name]
    return [f"{name}({', '.join(chosen)})" for chosen in product(*record["params"])]


def _results(name: str, record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    names, values = _names(name, record), record.get("result")
    return zip(names, values if isinstance(values, list) else [values] * len(names), strict=True)


def _unit(name: str) -> str:
    function = name.rpartition(".")[2].lower()
    return next((unit for prefix, unit in _UNITS.items() if function.startswith(prefix)), "")


def _quartiles(record: Mapping[str, Any], place: int) -> Sequence[Any]:
    repeats = record.get("stats_repeat")
    if not repeats or (repeats[place] or 0) < FEWEST_REPEATS:
        return NO_QUARTILES
    return record["stats_q_25"][place], record["stats_q_75"][place]
