"""The results of ``validity``."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cusumx.drawing.panels import plain
from cusumx.errors import InputError, counted
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import QUANTILE_LEVELS
from cusumx.studies.report.latex import Column, tabular
from cusumx.studies.report.output import Output, Row, labelled, quantile_key
from cusumx.studies.report.page import Page, page, wrapped
from cusumx.studies.report.processes import (
    initials_explained,
    labels,
    model_in_words,
    printed_names,
    setting,
)
from cusumx.studies.report.sweep import Curve, View
from cusumx.studies.validity import UNIFORM, Summary, Validity
from cusumx.wording import columns, with_error

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas


def _is_plain_distance(row: Row) -> bool:
    """Whether a row's KS distance is well above sampling noise, and well below its maximum of 1."""
    return bool(row["ks_p_value"] < _SIGNIFICANT and row["ks_distance"] < 0.5)


_MEDIAN = Column("q50", "Median, log10")
_TEST = Column("ks_distance", "KS distance", optional=2), Column("ks_p_value", "KS p-value")

SWEPT = View(
    "How far the final values are from their distribution under the null",
    "Kolmogorov–Smirnov distance",
    [Curve("ks_distance", follows_power=_is_plain_distance)],
    shown=(_MEDIAN, *_TEST),
)

_SUMMARY = "summary"
_SIGNIFICANT = 0.001
_QUANTILES = [quantile_key(level) for level in QUANTILE_LEVELS]


@dataclass(frozen=True)
class Case:
    """What is kept of a study once its final values have been written."""

    spec: Spec
    sims: int
    summaries: list[Summary]

    @classmethod
    def of(cls, study: Validity) -> Self:
        """The case of a `study`, which leaves out its final values to save memory."""
        return cls(study.spec, study.sims, study.summaries)


def check_name(spec: Spec) -> None:
    """Refuse a spec whose file would be the summary's."""
    if spec.name.casefold() == _SUMMARY:
        raise InputError(f"name: validity writes its own {_SUMMARY}.csv; choose another name")


def table(study: Validity) -> dict[str, Any]:
    """The final values, as columns."""
    values = {f"log10_{process}": column for process, column in study.finals.items()}
    return {"sim": np.arange(1, study.sims + 1), **values}


def rows(case: Case | Validity) -> list[Row]:
    """The rows of ``summary.csv``: one for each process."""
    return [
        {"spec": case.spec.name, "process": s.process}
        | dict(zip(_QUANTILES, s.quantiles, strict=True))
        | {"ks_distance": s.ks_distance, "ks_p_value": s.ks_p_value, "against": s.against}
        | _alarmed(s, case.spec)
        for s in case.summaries
    ]


def _alarmed(summary: Summary, spec: Spec) -> Row:
    if not (summary.ever_alarmed and spec.threshold):
        return {}
    share, error = summary.ever_alarmed
    return {"ever_alarmed": share, "ever_alarmed_se": error, "ville_bound": 1 / spec.threshold}


def swept_rows(study: Validity) -> list[Row]:
    """The summary's rows, with an upper bound on the standard error of each KS distance."""
    error = math.sqrt(0.5 / study.sims)
    return [row | {"ks_distance_se": error if row["against"] else None} for row in rows(study)]


def write_case(study: Validity, output: Output) -> Case:
    """Write one spec's final values."""
    output.numbers(f"validity/{study.spec.name}.csv", table(study))
    return Case.of(study)


def write_summary(cases: Sequence[Case], output: Output) -> None:
    """Write the summary, the boxplots and the record."""
    # The last digits depend on the processor, and simulation has long since blurred them.
    rounded = (
        {key: float(f"{x:.8g}") if isinstance(x, float) else x for key, x in row.items()}
        for case in cases
        for row in rows(case)
    )
    output.table(f"validity/{_SUMMARY}.csv", rounded)
    output.latex(f"validity/{_SUMMARY}", latex(cases))
    output.record("validity/validity.json", [case.spec for case in cases], sims=cases[0].sims)
    output.figure(boxplots(cases), "validity/boxplots")


def latex(cases: Sequence[Case]) -> str:
    """The summary, as LaTeX."""
    printed = [
        Column("spec", "Case", names_row=True),
        Column("process", "Process", names_row=True),
        Column("q05", "5%, log10", optional=1),
        _MEDIAN,
        Column("q95", "95%, log10", optional=1),
        *_TEST,
        Column("ever_alarmed", "Ever alarmed, %", 100),
    ]
    every = [row for case in cases for row in labelled(case.spec, rows(case))]
    remark = f"Quantiles of log10 of the final value, in {counted(cases[0].sims, 'simulation')}."
    return tabular(printed[1:] if len(cases) == 1 else printed, every, [remark])


def describe(case: Case) -> str:
    """The quantiles, and the verdict of each test."""
    names = labels(case.spec)
    against = next(s.against for s in case.summaries if s.against)
    reference = "uniform p-values" if against == UNIFORM else f"the {names[against]}"
    lines = [("process", *(f"{level:.0%}" for level in QUANTILE_LEVELS), f"against {reference}")]
    for s in case.summaries:
        verdict = "" if s.process == against else "other bets"
        if s.ks_p_value is not None:
            p = f"p = {s.ks_p_value:.2g}" if s.ks_p_value > 1e-300 else "p < 1e-300"
            verdict = f"differs ({p})" if s.ks_p_value < _SIGNIFICANT else f"consistent ({p})"
        quantiles = (f"{q:.2f}" if abs(q) < 1e9 else f"{q:.3g}" for q in s.quantiles)
        lines.append((names[s.process], *quantiles, verdict))
    return (
        f"{case.spec.name}: log10 of the final value, {counted(case.sims, 'simulation')} of "
        f"{counted(case.spec.n0, 'observation')}\n{columns(lines, '<>>>>><')}"
    ) + "".join(f"\n{line}" for line in _remarks(case))


def _remarks(case: Case) -> Iterator[str]:
    if any(_SIGNIFICANT <= (s.ks_p_value or 0) < 0.05 for s in case.summaries):
        yield (
            f"Only p under {_SIGNIFICANT} is called a difference, since among many such tests a p "
            "under 0.05 often comes by chance. More --sims would settle it."
        )
    names = labels(case.spec)
    shares = [
        (names[s.process], with_error(*s.ever_alarmed)) for s in case.summaries if s.ever_alarmed
    ]
    if shares and (c := case.spec.threshold):
        yield f"The share of streams that ever alarm, beside Ville's bound 1/c = {1 / c:.3g}:"
        yield columns(shares, "<>")


def boxplots(cases: Sequence[Case]) -> "Canvas":
    """A panel of notched boxplots for each case, with whiskers at 5% and 95%."""
    most = max(len(case.summaries) for case in cases)
    across = 2 if len(cases) > 1 and most <= 4 else 1
    explained = max((initials_explained(case.spec) for case in cases), key=len)
    note = (
        f"Whiskers: the 5% and 95% quantiles of {counted(cases[0].sims, 'simulation')}. {explained}"
    )
    title = "Final values when nothing changes"
    layout = Page(title, note=note.strip(), panels=len(cases), across=across, height=1.8)
    with page(layout) as (canvas, panels):
        for axes, case in zip(panels, cases, strict=True):
            room = 3.8 / across / len(case.summaries)
            boxes = [_box(summary, case, room) for summary in case.summaries]
            median = {"color": "tab:orange", "linewidth": 1.5}
            axes.bxp(boxes, shownotches=True, showfliers=False, widths=0.5, medianprops=median)
            axes.grid(False, axis="x")
            axes.set_title(_title(case.spec))
            axes.set_ylabel(f"log₁₀ Sₙ at n = {case.spec.n0:,}")
    return canvas


def _title(spec: Spec) -> str:
    if spec.is_under_q0 and spec.score is None:
        return plain(f"Betting on a change {model_in_words(spec.model)}", 200)
    return setting(spec, has_change=False)


def _box(summary: Summary, case: Case, room: float) -> dict[str, object]:
    """What Matplotlib draws a box from. Its label must fit in so many inches of `room`."""
    box = dict(zip(("whislo", "q1", "med", "q3", "whishi"), summary.quantiles, strict=True))
    # The notch is Matplotlib's default, as in the paper.
    notch = 1.57 * (box["q3"] - box["q1"]) / math.sqrt(case.sims)
    name = plain(printed_names(case.spec)[summary.process], 24)
    label = wrapped(re.sub(r"([/–_-])", r"\1 ", name), room)
    label = re.sub(r"([/–_-]) ", r"\1", label)
    return {**box, "cilo": box["med"] - notch, "cihi": box["med"] + notch, "label": label}
