"""Google Benchmark's files, from ``--benchmark_out`` or ``--benchmark_format=json``."""

from collections.abc import Iterator, Sequence
from typing import Any

from cusumx.table.formats.benchmarks.tool import (
    Measurements,
    Run,
    Tool,
    commit_among,
    first_record,
)


class GoogleBenchmark(Tool):
    """A file is a run, and each repetition is a measurement.

    Of the aggregates, only the median is read, and only if the repetitions were not written.
    """

    title = "Google Benchmark"
    measures = ("real_time", "cpu_time")

    def has_signs(self, opening: str) -> bool:
        return '"context"' in opening and '"benchmarks"' in opening

    def wrote(self, document: Any) -> bool:
        if not (isinstance(document, dict) and isinstance(document.get("context"), dict)):
            return False
        has_times = "real_time" in first_record(document.get("benchmarks"))
        return has_times or ("benchmarks" in document and "num_cpus" in document["context"])

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        measurements, repeated = Measurements(), set()
        for record in document["benchmarks"]:
            name = record.get("run_name") or record["name"]
            if record.get("run_type") != "aggregate":
                repeated.add(name)
            elif name in repeated or record.get("aggregate_name") != "median":
                continue
            # A benchmark that was skipped is written with times of 0.
            is_skipped = record.get("error_occurred") or record.get("skipped")
            values = [None if is_skipped else record[measure] for measure in measures]
            measurements.add(name, (), record.get("time_unit", "ns"), False, values)
        context = document["context"]
        yield Run(measurements, commit_among(context), context.get("date", ""))
