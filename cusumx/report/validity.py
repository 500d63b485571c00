"""The results of ``validity``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.experiments.validity import LEVELS, Summary, summarise
from cusumx.report.drawing import Grid, drawing, plain
from cusumx.report.output import Output
from cusumx.report.wording import LABELS, columns, counted
from cusumx.spec.schema import Spec

_SUMMARY = "summary"
_SIGNIFICANT = 0.001
_QUANTILES = [f"q{round(100 * level):02}" for level in LEVELS]


@dataclass(frozen=True)
class Case:
    """What is kept of one spec's simulations."""

    spec: Spec
    sims: int
    summaries: list[Summary]


def check(spec: Spec) -> None:
    """Refuse a spec that gives nothing to simulate, or whose file would be the summary's."""
    if not spec.n0:
        raise InputError("n0: validity simulates the n0 observations before the change; set n0 > 0")
    if spec.name.casefold() == _SUMMARY:
        raise InputError(f"name: validity writes its own {_SUMMARY}.csv; choose another name")


def write_case(spec: Spec, finals: dict[str, Floats], output: Output) -> Case:
    """Write one spec's final values, and summarise them."""
    sims = len(finals["lrm"])
    values = {f"log10_{process}": column for process, column in finals.items()}
    output.numbers(f"validity/{spec.name}.csv", {"sim": np.arange(1, sims + 1), **values})
    return Case(spec, sims, summarise(finals))


def write_summary(cases: Sequence[Case], output: Output) -> None:
    """Write the summary, the boxplots and the record."""
    header = ["spec", "process", *_QUANTILES, "ks_distance", "ks_p_value", "against"]
    rows = (
        (case.spec.name, s.process, *s.quantiles, s.ks_distance, s.ks_p_value, s.against)
        for case in cases
        for s in case.summaries
    )
    output.table(f"validity/{_SUMMARY}.csv", header, rows)
    output.record("validity/validity.json", [case.spec for case in cases], sims=cases[0].sims)
    output.figure("validity/boxplots", boxplots(cases))


def describe(case: Case) -> str:
    """The quantiles, and the verdict of each test."""
    against = next(LABELS[s.against] for s in case.summaries if s.against)
    rows = [("process", *(f"{level:.0%}" for level in LEVELS), f"against the {against}")]
    for s in case.summaries:
        verdict = ""
        if s.ks_p_value is not None:
            p = f"p = {s.ks_p_value:.2g}" if s.ks_p_value > 1e-300 else "p < 1e-300"
            verdict = f"differs ({p})" if s.ks_p_value < _SIGNIFICANT else f"consistent ({p})"
        quantiles = (f"{q:.2f}" if abs(q) < 1e9 else f"{q:.3g}" for q in s.quantiles)
        rows.append((LABELS[s.process], *quantiles, verdict))
    return (
        f"{case.spec.name}: log10 of the final value, {counted(case.sims, 'simulation')} of "
        f"{counted(case.spec.n0, 'observation')}\n{columns(rows, '<>>>>><')}"
    )


def boxplots(cases: Sequence[Case]) -> dict[str, bytes]:
    """A panel of notched boxplots for each case, with whiskers at 5% and 95%."""
    titles = [_title(case.spec) for case in cases]
    grid = Grid(len(cases), title_lines=max(title.count("\n") + 1 for title in titles))
    with drawing(grid) as (_, panels, images):
        for axes, case, title in zip(panels, cases, titles, strict=True):
            boxes = [_box(summary, case.sims) for summary in case.summaries]
            median = {"color": "tab:orange", "linewidth": 1.5}
            axes.bxp(boxes, shownotches=True, showfliers=False, widths=0.5, medianprops=median)
            axes.grid(False, axis="x")
            axes.set_title(title)
            axes.set_xlabel(f"{counted(case.sims, 'simulation')}; whiskers at 5% and 95%")
            axes.set_ylabel(f"log₁₀ Sₙ at n = {case.spec.n0:,}")
    return images


def _title(spec: Spec) -> str:
    model = spec.model
    post = f"a mixture of {len(model.pairs)}" if model.is_mixture else model.pairs[0].post
    lines = [spec.name, f"{model.pre} → {post}"]
    if spec.data_pre != model.pre:
        lines.append(f"data: {spec.data_pre}")
    return "\n".join(plain(line, 54) for line in lines)


def _box(summary: Summary, sims: int) -> dict[str, object]:
    box = dict(zip(("whislo", "q1", "med", "q3", "whishi"), summary.quantiles, strict=True))
    notch = (
        1.57 * (box["q3"] - box["q1"]) / math.sqrt(sims)
    )  # Matplotlib's default, as in the paper
    label = LABELS[summary.process]
    return {**box, "cilo": box["med"] - notch, "cihi": box["med"] + notch, "label": label}
