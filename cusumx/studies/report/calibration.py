"""The results of ``calibrate``."""

from typing import TYPE_CHECKING, Any

from cusumx.core.arrays import Floats
from cusumx.core.procedures import PROCEDURE_NAMES
from cusumx.drawing.panels import GUIDE, plain_ticks
from cusumx.studies.calibration import Calibrated
from cusumx.studies.report.latex import Column, tabular
from cusumx.studies.report.output import Row
from cusumx.studies.report.page import Page, page
from cusumx.studies.report.processes import setting
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas

_PRINTED = (Column("threshold", "Threshold"), Column("arl", "ARL"), Column("delay", "LRM's delay"))

SWEPT = View(
    "The threshold, its ARL and its delay",
    "threshold, or observations",
    [Curve(column.key, column.heading) for column in _PRINTED],
    shown=_PRINTED,
)


def as_json(found: Calibrated) -> dict[str, Any]:
    """The results as plain data. Only simulated ones have intervals."""
    data: dict[str, Any] = {"procedure": found.procedure, "threshold": found.threshold}
    data |= {"arl": found.arl, "delay": found.delay, "method": found.method}
    if found.arl_interval:
        data["arl_interval"] = found.arl_interval
    if found.delay_interval:
        data["delay_interval"] = found.delay_interval
    return data


def rows(found: Calibrated) -> list[Row]:
    """The results as one row, with a column for each end of an interval."""
    row = as_json(found)
    for name in ("arl", "delay"):
        if interval := row.pop(f"{name}_interval", None):
            row[f"{name}_low"], row[f"{name}_high"] = interval
    return [row]


def latex(found: Calibrated) -> str:
    """The results as LaTeX."""
    return tabular(_PRINTED, rows(found))


def describe(found: Calibrated) -> str:
    """The results as a person reads them."""

    def shown(value: float, interval: tuple[float, float] | None) -> str:
        ends = f" (95% interval {figure(interval[0])} to {figure(interval[1])})" if interval else ""
        return figure(value) + ends

    table = [
        ("procedure", PROCEDURE_NAMES[found.procedure]),
        ("threshold", f"{found.threshold:.7g}"),
        ("ARL", shown(found.arl, found.arl_interval)),
        ("LRM's delay", shown(found.delay, found.delay_interval)),
        ("method", found.method),
    ]
    return columns(table, "<<")


def draw(found: Calibrated, curve: Floats) -> "Canvas":
    """The `curve` of ARL against threshold, and the point that was found."""
    title = "The mean time to a false alarm (ARL), against the threshold"
    with page(Page(title, setting(found.spec, is_simulated=False))) as (canvas, (axes,)):
        axes.plot(*curve, label=PROCEDURE_NAMES[found.procedure])
        label = f"c = {figure(found.threshold)}, ARL {figure(found.arl)}"
        axes.plot(found.threshold, found.arl, "o", color="tab:blue", label=label)
        axes.plot(curve[0], curve[0], linestyle="--", label="ARL = c, the paper's bound", **GUIDE)
        axes.set(xscale="log", yscale="log", xlabel="threshold c", ylabel="ARL")
        plain_ticks(axes.xaxis, axes.yaxis)
    return canvas
