"""The output of ``go test -bench``, as text or with ``-json``."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cusumx.errors import InputError, quoted
from cusumx.table.formats.benchmarks.tool import (
    Measurements,
    Run,
    Tool,
    commit_among,
    time_among,
)

_SIGNS = re.compile(
    r'^goos: \w+\s*$|^Benchmark\S*\s+\d+\s+\S+ ns/op|"Output": ?"goos: ', re.MULTILINE
)
_NAME = re.compile(r"(Benchmark(?![a-z])\S*)(\s.*|)")
_COUNT_AND_METRICS = re.compile(r"\s+\d+\s+([-+]?(?:\d|NaN|Inf).*)")
_CONFIGURATION = re.compile(r"([a-z][^\sA-Z:]*):\s+(.*?)\s*")
_BETTER = re.compile(r"Unit\s+(\S+)\s.*\bbetter=(higher|lower)\b.*")
_PROCESSORS = re.compile(r"-\d+$")
_TRAITS = ("pkg", "goos", "goarch")


class _ResultLine(NamedTuple):
    """A line of results, with the configuration that was in force."""

    name: str
    traits: tuple[tuple[str, str], ...]
    metrics: list[tuple[float, str]]


@dataclass
class _GoOutput:
    """What one call of ``go test`` printed."""

    lines: list[_ResultLine] = field(default_factory=list)
    configuration: dict[str, str] = field(default_factory=dict)


class GoTest(Tool):
    """Each metric of each line is a measurement, so ``-count`` gives repeats.

    Lines of configuration such as ``commit: a810269`` and ``date: 2025-03-01`` are read. In a file
    to which runs were appended, a run begins when a package that has finished is tested again.
    """

    title = "go test"
    measures = ("value",)
    is_json = False

    def has_signs(self, opening: str) -> bool:
        if "ns/op" not in opening and "goos: " not in opening:
            return False
        return bool(_SIGNS.search(opening.replace("\r", "\n")))

    def wrote(self, document: Any) -> bool:
        return self.has_signs(document)

    def runs(self, document: Any, measures: Sequence[str]) -> Iterator[Run]:
        is_json = document.lstrip().startswith("{")
        lines = (_text_of_events(document) if is_json else document).split("\n")
        declared = (_BETTER.fullmatch(line) for line in lines if line.startswith("Unit"))
        directions = {found[1]: found[2] == "higher" for found in declared if found}
        for output in _outputs(lines):
            # The number of processors ends every name, and tells nothing if it is always the same.
            endings = {"".join(_PROCESSORS.findall(line.name)) for line in output.lines}
            shared_ending = endings.pop() if len(endings) == 1 else ""
            measurements = Measurements()
            for line in output.lines:
                name = line.name.removesuffix(shared_ending)
                for value, unit in line.metrics:
                    own_name = name if unit == "ns/op" else metric_name(name, unit)
                    measurements.add(own_name, line.traits, unit, directions.get(unit), [value])
            facts = output.configuration
            yield Run(measurements, commit_among(facts), time_among(facts))


def metric_name(name: str, unit: str) -> str:
    """The name of a series for one of a benchmark's further metrics."""
    return f"{name} - {unit}"


def metrics_in(text: str) -> list[tuple[float, str]]:
    """The values and the units in text such as "792.9 ns/op 512 B/op", or else a `ValueError`."""
    words = text.split()
    return list(zip(map(float, words[::2]), words[1::2], strict=True))


def _outputs(lines: list[str]) -> Iterator[_GoOutput]:
    output, configuration, name = _GoOutput(), dict[str, str](), ""
    finished: set[tuple[tuple[str, str], ...]] = set()
    for number, line in enumerate(lines, 1):
        if named := _NAME.fullmatch(line):
            name, line = named.groups()
        # What a benchmark prints itself comes between its name and its results.
        if name and (results := _COUNT_AND_METRICS.fullmatch(line)):
            try:
                metrics = metrics_in(results[1])
            except ValueError:
                if named:
                    raise InputError(
                        f"line {number}, {quoted(named[0])}, is cut short or damaged; correct it"
                    ) from None
                continue
            traits = tuple((key, configuration.get(key, "")) for key in _TRAITS)
            is_new_commit = commit_among(configuration) != commit_among(output.configuration)
            if output.lines and (traits in finished or is_new_commit):
                yield output
                output, finished = _GoOutput(), set()
            if not output.lines:
                output.configuration = configuration.copy()
            output.lines.append(_ResultLine(name, traits, metrics))
            name = ""
        elif output.lines and line.startswith(("PASS", "FAIL", "ok ", "goos: ")):
            finished.add(output.lines[-1].traits)
        if not named and (setting := _CONFIGURATION.fullmatch(line)):
            configuration[setting[1]] = setting[2]
    yield output


def _text_of_events(text: str) -> str:
    """What ``go test -json`` wraps. Packages may take turns, and an event may be half a line."""
    unfinished: dict[str, str] = defaultdict(str)
    finished = []
    for event in map(json.loads, filter(str.strip, text.split("\n"))):
        package = event.get("Package", "")
        unfinished[package] += event.get("Output", "")
        if "Test" not in event and event.get("Action") in ("pass", "fail"):
            finished.append(unfinished.pop(package))
    return "\n".join([*finished, *unfinished.values()])
