"""JMH's files, from ``-rf json``."""

from collections.abc import Iterator, Sequence
from typing import Any

from cusumx.table.formats.benchmarks.tool import (
    Measurements,
    Run,
    Tool,
    first_record,
    quartiles_of,
)


class Jmh(Tool):
    """A file is a run, with no time and no commit. Higher is better only in mode ``thrpt``."""

    title = "JMH"
    name_column = "benchmark"
    measures = ("primaryMetric.score",)

    def has_signs(self, opening: str) -> bool:
        return '"primaryMetric"' in opening

    def wrote(self, document: Any) -> bool:
        return first_record(document).keys() >= {"benchmark", "mode", "primaryMetric"}

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        measurements = Measurements()
        for record in document:
            metric, mode = record["primaryMetric"], record["mode"]
            parameters = sorted((record.get("params") or {}).items())
            traits = (
                ("mode", mode),
                ("threads", str(record.get("threads", 1))),
                *((f"params.{name}", str(value)) for name, value in parameters),
            )
            iterations = [float(score) for fork in metric.get("rawData", ()) for score in fork]
            measurements.add(
                record["benchmark"],
                traits,
                metric["scoreUnit"],
                is_higher_better=mode == "thrpt",
                values=[metric["score"]],
                quartiles=quartiles_of(iterations),
            )
        yield Run(measurements)
