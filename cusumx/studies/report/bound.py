"""The results of ``bound``."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.drawing.panels import GUIDE, plain_ticks
from cusumx.errors import counted
from cusumx.models.soft_model import PROCESSES
from cusumx.studies.bound import Bound, Bounded
from cusumx.studies.estimates import NO_ESTIMATE
from cusumx.studies.report.latex import Column, tabular
from cusumx.studies.report.output import Output, Row, cells_of
from cusumx.studies.report.page import Page, page
from cusumx.studies.report.processes import labels, setting
from cusumx.studies.report.sweep import Curve, View
from cusumx.wording import columns, figure, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_GAP, _ANOMALOUS = "largest ln(LRM / CTM)", "anomalous steps"


def _is_smooth(row: Row) -> bool:
    """Whether a row's quantile may be fitted by a power law, which a discrete one may not."""
    return not row["on_a_lattice"]


SWEPT = View(
    "How far the processes part after the change",
    "gap, in natural logs",
    [
        Curve("lrm_ctm_gap", "Statistics of the LRM and the CTM", follows_power=_is_smooth),
        Curve("lrm_cep_gap", "Statistics of the LRM and the CeP", follows_power=_is_smooth),
        Curve("ctm_cep_gap", "Statistics of the CTM and the CeP", follows_power=_is_smooth),
        Curve("log_ratio_quantile", _GAP, beside="bound", follows_power=_is_smooth),
        Curve("bound", "Stated bound"),
        Curve("corrected_bound", "Corrected bound"),
    ],
    shown=(
        Column("lrm_ctm_gap", "Gap, LRM and CTM"),
        Column("lrm_cep_gap", "Gap, LRM and CeP"),
        Column("ctm_cep_gap", "Gap, CTM and CeP", optional=2),
        Column("log_ratio_quantile", "Largest log ratio", optional=1),
        Column("bound", "Stated bound", optional=1),
        Column("theorem_holds", "Bound holds"),
    ),
)


def write(study: Bound, output: Output) -> None:
    """Write the figure and its points, and the record with the results."""
    folder = study.spec.name
    output.record(f"{folder}/bound.json", [study.spec], **as_json(study))
    output.latex(f"{folder}/bound", latex(study))
    output.table(f"{folder}/bound-tails.csv", _tail_rows(study))
    output.figure(draw(study), f"{folder}/bound")


def latex(study: Bound) -> str:
    """The quantiles beside their bounds, as LaTeX."""
    printed = [
        Column("quantity", "After the change", names_row=True),
        Column("quantile", f"{_level(study)} quantile"),
        Column("bound", "Stated bound"),
        Column("violation_rate", "Over the bound, %", 100),
    ]
    return tabular(printed, list(_quantities(study)))


def _quantities(study: Bound) -> Iterator[Row]:
    names = labels(study.spec)
    for name, part in _parts(study).items():
        estimates = {
            "quantile": part.quantile,
            "violation_rate": part.violation_rate or NO_ESTIMATE,
        }
        yield {"quantity": name, "bound": part.bound} | cells_of(estimates)
    for (one, other), gap in study.statistic_gaps.items():
        name = f"largest gap, {names[one]} and {names[other]}"
        yield {"quantity": name} | cells_of({"quantile": gap})


def _parts(study: Bound) -> dict[str, Bounded]:
    return {_GAP: study.gap} | ({_ANOMALOUS: study.anomalous} if study.anomalous else {})


def _tail(part: Bounded) -> tuple[Floats, Floats]:
    """Ascending values, and the share of the simulations from each of them upwards."""
    values = np.sort(part.values)
    above = np.unique(np.geomspace(1, len(values), 2000).round().astype(int))[::-1]
    return values[-above], above / len(values)


def _tail_rows(study: Bound) -> Iterator[Row]:
    for name, part in zip(("log_ratio", "anomalous_steps"), _parts(study).values(), strict=False):
        for value, share in np.transpose(_tail(part)).tolist():
            yield {"quantity": name, "value": value, "share_at_or_above": share}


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
    data["note"] = study.why_no_theorem
    for name in ("exact_violation_rate", "theorem_holds", "corrected_bound"):
        data[name] = getattr(study, name)
    for pair in combinations(PROCESSES, 2):
        value, se = study.statistic_gaps.get(pair, (None, math.nan))
        name = "_".join([*pair, "gap"])
        data[name], data[f"{name}_se"] = value, None if math.isnan(se) else se
    return data


def rows(study: Bound) -> list[Row]:
    """The results as one row."""
    return [as_json(study)]


def swept_rows(study: Bound) -> list[Row]:
    """The results as a row of a sweep, with `quantile` again under a name that says of what."""
    row = as_json(study)
    row |= {f"log_ratio_{key}": row[key] for key in ("quantile", "quantile_se")}
    return [row | {"on_a_lattice": study.spec.model.pre.discrete}]


def describe(study: Bound) -> str:
    """The bounds beside the simulated quantiles, and whether the theorem holds."""
    spec, names = study.spec, labels(study.spec)
    table = [("after the change", f"{_level(study)} quantile", "bound", "share over the bound")]
    for name, part in _parts(study).items():
        bound = figure(part.bound, 5) if part.bound else "none"
        rate = with_error(*part.violation_rate) if part.violation_rate else "-"
        table.append((name, with_error(*part.quantile), bound, rate))
    for (one, other), gap in study.statistic_gaps.items():
        name = f"largest gap of the statistics, {names[one]} and {names[other]}"
        table.append((name, with_error(*gap), "", ""))
    return (
        f"{spec.name}: n0 = {spec.n0:,}, n1 = {spec.n1:,}, "
        f"{counted(len(study.gap.values), 'simulation')}\n{columns(table, '<>>>')}\n"
        + _verdict(study)
    )


def _verdict(study: Bound) -> str:
    if study.corrected_bound is None:
        return f"{study.why_no_theorem}, so these are the simulated gaps alone."
    verdict = {
        True: "Theorem 5's stated bound holds here",
        False: "Theorem 5's stated bound fails here",
        None: "These simulations cannot tell whether Theorem 5's stated bound holds here",
    }[study.theorem_holds]
    exact = "n0 and n1 are too large for the exact share to be worked out"
    if (rate := study.exact_violation_rate) is not None:
        exact = "the exact share is " + (f"{rate:.4g}" if rate > 1e-12 else "under 1e-12")
    return (
        f"{verdict}: it allows a share of {study.epsilon:g} over it, and {exact}.\n"
        f"The corrected bound, which holds for every Bernoulli pair, is "
        f"{figure(study.corrected_bound, 5)}."
    )


def _level(study: Bound) -> str:
    return f"{100 * (1 - study.epsilon):.8g}%"


def draw(study: Bound) -> "Canvas":
    """The simulated tails beside the bounds."""
    spec, parts = study.spec, _parts(study)
    title = "How far the CTM falls behind the LRM after the change"
    note = "LRM: likelihood ratio martingale; CTM: conformal test martingale."
    layout = Page(title, setting(spec, change_at=spec.n0), note, len(parts), height=1.6)
    with page(layout) as (canvas, panels):
        for axes, (name, part) in zip(panels, parts.items(), strict=True):
            _draw_tail(axes, part, study)
            axes.set_xlabel(f"{name} in the {spec.n1:,} steps after the change")
            axes.set_ylabel("share of simulations at or above")
    return canvas


def _draw_tail(axes: "Axes", part: Bounded, study: Bound) -> None:
    axes.step(*_tail(part), where="pre", label="Simulated")
    label = f"{_level(study)} quantile"
    axes.plot(part.quantile.value, study.epsilon, "o", color="tab:blue", label=label)
    if part.bound:
        axes.plot(part.bound, study.epsilon, "D", color="tab:red", label="Stated bound")
    if part is study.gap and study.corrected_bound:
        axes.plot(study.corrected_bound, study.epsilon, "s", color="black", label="Corrected bound")
    axes.axhline(study.epsilon, linestyle=":", label=f"ε = {study.epsilon:g}", zorder=1, **GUIDE)
    axes.set_yscale("log")
    plain_ticks(axes.yaxis)
