"""The module paths that released pickles name, and where their classes live today.

A pickle refers to a class by its module and its name. So when a public class moves, add its old
path to `MOVED`. `install` makes each of those paths importable, with no file behind it.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each released module, the present module of each of its classes. All lie within cusumx.
MOVED = {
    "experiments.bound": {"Bounded": "studies.bound"},
    "experiments.efficiency": {
        "Bands": "studies.alarm_times",
        "Matched": "studies.efficiency",
        "Performance": "studies.efficiency",
    },
    "experiments.estimates": {"Estimate": "studies.estimates"},
    "experiments.power": {"Contender": "studies.power", "OperatingPoint": "studies.power"},
    "experiments.validity": {"Summary": "studies.validity"},
    "hindsight.change_point": {"ChangePoint": "detection.detectors.change_point"},
    "monitor.alarm": {"Alarm": "detection.detectors.alarm"},
    "monitor.columns": {"Finding": "detection.detectors.finding"},
    "monitor.detector": {"Detector": "detection.detectors.detector"},
    "monitor.joint": {
        "JointAlarm": "detection.detectors.alarm",
        "JointDetector": "detection.detectors.joint",
    },
    "monitor.plans": {"Plan": "detection.state.format_1"},
    "monitor.stream": {
        "Alarm": "detection.detectors.alarm",
        "Settings": "detection.online.settings",
        "Stream": "detection.state.format_1",
    },
    "watch.rows": {"JointFinding": "detection.detectors.finding"},
    "watch.series": {"Finding": "detection.detectors.finding"},
    "watch.whole": {"ChangePoint": "detection.detectors.change_point"},
}
_PACKAGES = {path.partition(".")[0] for path in MOVED}


class _ReleasedPathImporter:
    """A finder and loader, in the sense of `importlib`, for the paths in `MOVED`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, within = name.partition(".")
        if package != "cusumx" or (within not in MOVED and within not in _PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=within in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for name, home in MOVED.get(module.__name__.removeprefix("cusumx."), {}).items():
            setattr(module, name, getattr(import_module(f"cusumx.{home}"), name))


def install() -> None:
    """Let the released paths be imported. Python asks this importer only after its own."""
    sys.meta_path.append(_ReleasedPathImporter())
