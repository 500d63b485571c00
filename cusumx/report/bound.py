"""The results of ``bound``."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.experiments.bound import Bound, Bounded
from cusumx.report.drawing import GUIDE, Grid, change_title, drawing
from cusumx.report.output import Output
from cusumx.report.wording import columns, counted, figure, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP, _ANOMALOUS = "largest ln(LRM / CTM)", "anomalous steps"


def write(study: Bound, output: Output) -> None:
    """Write the figure, and the record with the results."""
    output.record(f"{study.spec.name}/bound.json", [study.spec], **as_json(study))
    output.figure(f"{study.spec.name}/bound", _draw(study))


def as_json(study: Bound) -> dict[str, Any]:
    """The results as plain data, with None for what does not apply."""
    spec = study.spec
    data: dict[str, Any] = {"n0": spec.n0, "n1": spec.n1, "epsilon": study.epsilon}
    data["sims"] = len(study.gap.values)
    for prefix, part in (("", study.gap), ("anomalous_", study.anomalous)):
        data[f"{prefix}bound"] = part and part.bound
        for name in ("quantile", "violation_rate"):
            value, se = getattr(part, name, None) or (None, math.nan)
            data[prefix + name], data[f"{prefix}{name}_se"] = value, None if math.isnan(se) else se
    return data | {"note": study.why_no_theorem}


def describe(study: Bound) -> str:
    """The bounds beside the simulated quantiles."""
    spec = study.spec
    rows = [("after the change", f"{_level(study)} quantile", "bound", "share over the bound")]
    for name, part in ((_GAP, study.gap), (_ANOMALOUS, study.anomalous)):
        if part:
            bound = figure(part.bound, 5) if part.bound else "none"
            rate = with_error(*part.violation_rate) if part.violation_rate else "-"
            rows.append((name, with_error(*part.quantile), bound, rate))
    verdict = f"The bounds (Theorems 5 and 6) allow a share of {study.epsilon:g}."
    if study.why_no_theorem:
        verdict = f"{study.why_no_theorem}, so this is the simulated gap alone."
    return (
        f"{spec.name}: n0 = {spec.n0:,}, n1 = {spec.n1:,}, "
        f"{counted(len(study.gap.values), 'simulation')}\n{columns(rows, '<>>>')}\n{verdict}"
    )


def _level(study: Bound) -> str:
    return f"{100 * (1 - study.epsilon):.8g}%"


def _draw(study: Bound) -> dict[str, bytes]:
    parts = [(_GAP, study.gap)] + ([(_ANOMALOUS, study.anomalous)] if study.anomalous else [])
    width = 3.9 if study.anomalous else 5.3
    heading = change_title(study.spec, 110 if study.anomalous else 76)
    with drawing(Grid(len(parts), width=width, title_lines=0, heading=heading)) as drawn:
        _, panels, images = drawn
        for axes, (name, part) in zip(panels, parts, strict=True):
            _draw_tail(axes, part, study)
            axes.set_xlabel(f"{name} in the {study.spec.n1:,} steps after the change")
            axes.set_ylabel("share of simulations at or above")
    return images


def _draw_tail(axes: "Axes", part: Bounded, study: Bound) -> None:
    values = np.sort(part.values)
    above = np.unique(np.geomspace(1, len(values), 2000).round().astype(int))[::-1]
    axes.step(values[-above], above / len(values), where="pre", label="simulated")
    label = f"{_level(study)} quantile, {figure(part.quantile.value, 3)}"
    axes.plot(part.quantile.value, study.epsilon, "o", color="tab:blue", label=label)
    if part.bound:
        axes.plot(part.bound, study.epsilon, "D", color="tab:red", label=f"bound, {part.bound:.3f}")
    axes.axhline(study.epsilon, linestyle=":", label=f"ε = {study.epsilon:g}", zorder=1, **GUIDE)
    axes.set_yscale("log")
    # In a frame, so that its markers are not taken for data.
    axes.legend(loc="lower right" if part.bound else "lower left", frameon=True)
