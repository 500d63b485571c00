"""The results of a sweep: one study at every point of a grid."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumx.drawing.panels import plain, plain_ticks
from cusumx.errors import counted
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate, exponent
from cusumx.studies.report.latex import PROCESS_COLUMN, Column, tabular
from cusumx.studies.report.output import Output, Row
from cusumx.studies.report.page import Page, page, wrapped
from cusumx.studies.report.processes import key_in_words, labels, line_style, styles
from cusumx.text import printable
from cusumx.wording import columns, figure, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cusumx.drawing.canvas import Canvas

_MOST_PANELS = 12
_UNEQUAL = 1.5  # rates of false alarms that differ by this factor make delays incomparable
_WIDE = 8  # values that span this factor get a logarithmic axis, and an exponent


@dataclass(frozen=True)
class Curve:
    """A column to draw. Without a `label`, there is a line for each process."""

    column: str
    label: str = ""
    beside: str = ""  # a column without which this one is not worth drawing
    follows_power: Callable[[Row], bool] = lambda _: True  # whether a power law may use a point


@dataclass(frozen=True)
class View:
    """How a study looks in a sweep. `settings` are its own columns that tell rows apart."""

    title: str
    quantity: str  # on the y axis
    curves: Sequence[Curve]
    shown: Sequence[Column]  # the columns to print
    settings: Sequence[Column] = ()
    # If the processes' false alarms differ, the legend gives them: their column, and their unit.
    false_alarms: tuple[Column, str] | None = None


@dataclass(frozen=True)
class _Line:
    label: str
    style: dict[str, Any]
    x: list[Any]
    y: list[float]
    errors: list[float]
    fitted: list[bool]

    def exponent(self) -> Estimate | None:
        """The exponent of a power law, if the points that can follow one span a wide range."""
        x, y, errors = (list(compress(own, self.fitted)) for own in (self.x, self.y, self.errors))
        return exponent(x, y, errors) if _is_wide(self.x) and x and max(x) >= 4 * min(x) else None


class Sweep:
    """The rows of every point. The figure has the first key that varies along its x axis."""

    def __init__(self, view: View, name: str) -> None:
        self._view, self._name = view, name
        self._specs: list[Spec] = []
        self._keys: list[str] = []
        self._rows: list[tuple[Row, Row]] = []  # the keys' values, and the study's own row

    def add(self, point: Row, spec: Spec, rows: list[Row]) -> None:
        """The `rows` that the study gave at one `point`."""
        self._keys = list(point)
        self._specs.append(spec)
        self._rows += [(point, row) for row in rows]

    def rows(self) -> list[Row]:
        """The rows of ``sweep.csv``. The ARL that was set need not be the one that was obtained."""
        renamed = {"arl": "obtained_arl"} if "arl" in self._keys else {}
        return [
            point | {renamed.get(key, key): value for key, value in row.items()} | point
            for point, row in self._rows
        ]

    def write(self, output: Output, **details: Any) -> None:
        """Write the table, the figure and the record."""
        output.table(f"{self._name}/sweep.csv", self.rows())
        keys = [Column(f"set {key}", _heading_for(key), names_row=True) for key in self._keys]
        printed = [
            {f"set {key}": value for key, value in point.items()}
            | row
            | {"process": self._labels.get(row.get("process", ""))}
            for point, row in self._rows
        ]
        shown = [*keys, *self._own_settings, PROCESS_COLUMN, *self._view.shown]
        output.latex(f"{self._name}/sweep", tabular(shown, printed))
        output.record(f"{self._name}/sweep.json", self._specs, **details)
        output.figure(self._draw(), f"{self._name}/sweep")

    def describe(self) -> str:
        """The main columns, and the exponents of those that have standard errors."""
        own = [
            column
            for column in (*self._own_settings, PROCESS_COLUMN, *self._view.shown)
            if any(row.get(column.key) is not None for _, row in self._rows)
            and (column.key == "arl" or column.key not in self._keys)
        ]
        table = [[*self._keys, *(_in_lower_case(column.heading) for column in own)]]
        for point, row in self._rows:
            row = row | {"process": self._labels.get(row.get("process", ""))}
            table.append([*map(_shown, point.values()), *(_cell(row, column) for column in own)])
        text = f"{self._name}: {counted(len(self._specs), 'point')}\n"
        text += columns(table, ">" * len(table[0]))
        fits = [
            (title, line.label, with_error(*fit))
            for title, lines in self._panels().items()
            for line in lines
            if (fit := line.exponent())
        ]
        if fits:
            text += f"\nFitted exponents of {self._swept}:\n{columns(fits, '<<>')}"
        return text

    @property
    def _swept(self) -> str:
        return self._varying(self._keys)[0]

    @property
    def _own_settings(self) -> list[Column]:
        """The study's own settings that tell rows apart, and are not keys of the grid."""
        varying = self._varying(column.key for column in self._view.settings)
        return [own for own in self._view.settings if own.key in set(varying) - set(self._keys)]

    @property
    def _labels(self) -> dict[str, str]:
        return {key: label for spec in self._specs for key, label in labels(spec).items()}

    def _varying(self, keys: Iterable[str]) -> list[str]:
        """The `keys` that have several values, but for a setting that only repeats the grid's."""
        merged, found = [row | point for point, row in self._rows], list[str]()
        for key in keys:
            others = [] if key in self._keys else self._keys
            values = {tuple(row[k] for k in (*others, key)) for row in merged}
            if len(values) > len({value[:-1] for value in values}):
                found.append(key)
        return found

    def _panels(self) -> dict[str, list[_Line]]:
        swept, *others = [*self._varying(self._keys), *(own.key for own in self._own_settings)]
        names, of_process = self._labels, styles(*self._specs)
        for process, text in self._unequal_false_alarms().items():
            of_process[process]["label"] += f" ({text})"
        panels = defaultdict[str, dict[str, _Line]](dict)
        for point, row in self._rows:
            title = ", ".join(f"{key} = {_shown((row | point)[key])}" for key in others)
            for place, curve in enumerate(self._view.curves):
                value = row[curve.column]
                if None in (value, row[curve.beside or curve.column]) or not math.isfinite(value):
                    continue
                label = curve.label or names[row["process"]]
                own = line_style(place) | {"label": label}
                new = _Line(
                    label, own if curve.label else of_process[row["process"]], [], [], [], []
                )
                line = panels[title].setdefault(label, new)
                line.x.append(point[swept])
                line.y.append(value)
                line.errors.append(row.get(f"{curve.column}_se") or math.nan)
                # A value within three errors of 0 is mostly noise.
                line.fitted.append(curve.follows_power(row) and value > 3 * line.errors[-1])
        return {title: list(lines.values()) for title, lines in panels.items()} or {"": []}

    def _unequal_false_alarms(self) -> dict[str, str]:
        """The range of each process's false alarms, unless the processes have much the same."""
        if self._view.false_alarms is None:
            return {}
        column, unit = self._view.false_alarms
        rates = defaultdict(list)
        for _, row in self._rows:
            rates[row["process"]].append(column.factor * row[column.key])
        means = [np.mean(own) for own in rates.values()]
        if max(means) <= _UNEQUAL * min(means):
            return {}
        ends = {
            p: dict.fromkeys([figure(min(own), 2), figure(max(own), 2)]) for p, own in rates.items()
        }
        return {process: " to ".join(own) + unit for process, own in ends.items()}

    def _draw(self) -> "Canvas":
        every = self._panels()
        drawn = dict(list(every.items())[:_MOST_PANELS])
        lines = [line for own in drawn.values() for line in own]
        note = "Bars: two standard errors." if any(np.nansum(own.errors) for own in lines) else ""
        if len(drawn) < len(every):
            note += f" These are the first {len(drawn)} of {len(every):,} settings."
        swept = plain(key_in_words(self._swept))
        layout = Page(
            title=f"{self._view.title}, against {swept}",
            note=note.strip(),
            panels=len(drawn),
            across=2,
            height=2.1 if len(drawn) == 1 else 1.6,
            shared=True,
        )
        with page(layout) as (canvas, panels):
            for axes, (title, own) in zip(panels, drawn.items(), strict=True):
                for line, size in zip(own, np.linspace(7.5, 4, len(own)), strict=True):
                    self._plot(axes, line, size if len(own) > 1 else 5)
                axes.set(
                    title=plain(title, 90),
                    xlabel=swept.removeprefix("the "),
                    ylabel=self._view.quantity,
                )
            if _is_wide([x for line in lines for x in line.x]):
                panels[0].set_xscale("log")
                plain_ticks(panels[0].xaxis, sparse=len(panels) > 1)
            if _is_wide([y for line in lines for y in line.y]):
                panels[0].set_yscale("log")
                plain_ticks(panels[0].yaxis)
        return canvas

    def _plot(self, axes: "Axes", line: _Line, marker_size: float) -> None:
        """Draw a `line`, with bars of two standard errors. Values that are words are not joined.

        Later lines are given a smaller `marker_size`, so that lines which coincide all show.
        """
        words = any(isinstance(point[self._swept], str) for point, _ in self._rows)
        x = np.array([wrapped(plain(_shown(x), 48), 0.9) for x in line.x] if words else line.x)
        order = np.arange(len(x)) if words else x.argsort()
        y, bars = np.array(line.y)[order], 2 * np.nan_to_num(line.errors)[order]
        colour = line.style["color"]
        style: dict[str, Any] = line.style | {"markersize": marker_size}
        style |= {"linestyle": ""} if words else {}
        axes.errorbar(x[order], y, bars, fmt="none", color=colour, linewidth=0.8)
        axes.plot(x[order], y, **style)


def misses_few(row: Row) -> bool:
    """Whether so few changes were missed that the `row`'s mean delay may join a fit."""
    return bool(row["missed"] < 0.05)


def _heading_for(key: str) -> str:
    """A key in words, if those are short enough for the head of a column."""
    text = key_in_words(key).removeprefix("the ")
    return key if text == key or len(text) > 40 else text[0].upper() + text[1:]


def _is_wide(values: Sequence[Any]) -> bool:
    if not values or any(isinstance(value, str) for value in values):
        return False
    return max(values) >= _WIDE * min(values) > 0


def _shown(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return printable(value)
    return f"{value:,}" if isinstance(value, int) else figure(value)


def _in_lower_case(heading: str) -> str:
    """A heading without its first capital, unless that begins an abbreviation."""
    return heading if heading[:2].isupper() else heading[0].lower() + heading[1:]


def _cell(row: Row, column: Column) -> str:
    value, se = row.get(column.key), row.get(f"{column.key}_se")
    if value is not None and column.factor != 1:
        value *= column.factor
    text = with_error(value, column.factor * se) if se and value is not None else _shown(value)
    if column.key == "arl" and row.get("arl_is_lower_bound"):
        return f">= {text} (median {_shown(row['median_run_length'])})"
    return text
