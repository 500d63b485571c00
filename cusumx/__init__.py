"""Conformal CUSUM: change detection with an exact false-alarm rate on any IID stream.

The names in ``__all__`` are the public API. Everything in a submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cusumx import released_paths
from cusumx.version import __version__ as __version__

if TYPE_CHECKING:
    from cusumx.api.detect import Findings, detect
    from cusumx.api.results import RunResult
    from cusumx.api.segment import ChangePoints, segment
    from cusumx.api.studies import bound, calibrate, efficiency, power, run, validity
    from cusumx.core.p_values import conformal_p_values
    from cusumx.detection.detectors.alarm import Alarm, JointAlarm
    from cusumx.detection.detectors.change_point import ChangePoint
    from cusumx.detection.detectors.detector import Detector
    from cusumx.detection.detectors.finding import Finding, JointFinding
    from cusumx.detection.detectors.joint import JointDetector
    from cusumx.errors import InputError
    from cusumx.models.families import betting_function
    from cusumx.spec.loader import load_spec
    from cusumx.spec.schema import Spec

__all__ = [
    "Alarm",
    "ChangePoint",
    "ChangePoints",
    "Detector",
    "Finding",
    "Findings",
    "InputError",
    "JointAlarm",
    "JointDetector",
    "JointFinding",
    "RunResult",
    "Spec",
    "betting_function",
    "bound",
    "calibrate",
    "conformal_p_values",
    "detect",
    "efficiency",
    "load_spec",
    "power",
    "run",
    "segment",
    "validity",
]

# Names load on first use, so that `cusumx --help` waits for neither NumPy nor Numba.
_HOMES = {
    "Alarm": "detection.detectors.alarm",
    "ChangePoint": "detection.detectors.change_point",
    "ChangePoints": "api.segment",
    "Detector": "detection.detectors.detector",
    "Finding": "detection.detectors.finding",
    "Findings": "api.detect",
    "InputError": "errors",
    "JointAlarm": "detection.detectors.alarm",
    "JointDetector": "detection.detectors.joint",
    "JointFinding": "detection.detectors.finding",
    "RunResult": "api.results",
    "Spec": "spec.schema",
    "betting_function": "models.families",
    "conformal_p_values": "core.p_values",
    "detect": "api.detect",
    "load_spec": "spec.loader",
    "segment": "api.segment",
    **dict.fromkeys(
        ("run", "validity", "efficiency", "power", "bound", "calibrate"), "api.studies"
    ),
}

released_paths.install()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cusumx' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"cusumx.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
