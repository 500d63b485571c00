"""hyperfine's files, from ``--export-json``."""

from collections.abc import Iterator, Sequence
from typing import Any

from cusumx.table.formats.benchmarks.tool import (
    Measurements,
    Run,
    Tool,
    commit_among,
    first_record,
    quartiles_of,
    time_among,
)


class Hyperfine(Tool):
    """A file is a run, in seconds. It has a date and a commit only if the user has added them."""

    title = "hyperfine"
    name_column = "command"
    measures = ("median", "mean", "min", "max")
    tie_breakers = ("parameters",)

    def has_signs(self, opening: str) -> bool:
        return '"results"' in opening and '"command"' in opening

    def wrote(self, document: Any) -> bool:
        results = document.get("results") if isinstance(document, dict) else None
        return first_record(results).keys() >= {"command", "mean", "median"}

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        measurements = Measurements()
        for record in document["results"]:
            parameters = sorted((record.get("parameters") or {}).items())
            traits = (("parameters", " ".join(f"{name}={value}" for name, value in parameters)),)
            values = [record[measure] for measure in measures]
            quartiles = quartiles_of(record.get("times"))
            measurements.add(record["command"], traits, "s", False, values, quartiles)
        yield Run(measurements, commit_among(document), time_among(document))
