"""The results of ``calibrate``."""

from typing import Any

from cusumx.calibration.result import Calibration
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.report.wording import columns, figure

_Interval = tuple[float, float] | None


def as_json(found: Calibration, delay: float, delay_interval: _Interval) -> dict[str, Any]:
    """The results as plain data. Only simulated ones have intervals."""
    data: dict[str, Any] = {"procedure": found.procedure, "threshold": found.threshold}
    data |= {"arl": found.arl, "delay": delay, "method": found.method}
    if found.arl_interval:
        data |= {"arl_interval": found.arl_interval, "delay_interval": delay_interval}
    return data


def describe(found: Calibration, delay: float, delay_interval: _Interval) -> str:
    """The same for a person."""

    def shown(value: float, interval: _Interval) -> str:
        ends = f" (95% interval {figure(interval[0])} to {figure(interval[1])})" if interval else ""
        return figure(value) + ends

    rows = [
        ("procedure", PROCEDURE_NAMES[found.procedure]),
        ("threshold", f"{found.threshold:.7g}"),
        ("ARL", shown(found.arl, found.arl_interval)),
        ("LRM's delay", shown(delay, delay_interval)),
        ("method", found.method),
    ]
    return columns(rows, "<<")
