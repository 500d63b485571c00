"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cusumx.errors import InputError
from cusumx.simulation import MAX_SIMS

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Number(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A number as a spec may spell it, such as 1e4 or 10_000.

    A whole number lies from `low` to `high`, and any other strictly between them.
    """

    name = "number"

    def __init__(self, low: float, high: float = float("inf"), whole: bool = False) -> None:
        self._low, self._high, self._whole = low, high, whole

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from cusumx.spec.values import above, number, whole_number

        try:
            if not self._whole:
                if above(self._low, value) >= self._high:
                    raise InputError(f"must be less than {self._high:g}")
                return number(value)
            if not self._low <= whole_number(value) <= self._high:
                raise InputError(f"must be from {self._low:,} to {self._high:,}")
            return whole_number(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class NumberOrTime(Number):
    """A `Number`, or a text that ends in a letter, which is left to be read as a time."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and value[:1].isdigit() and value[-1].isalpha():
            return value
        return super().convert(value, param, ctx)


SEED = Number(0, whole=True)

seed = click.option("--seed", type=SEED, metavar="N", help="Use this seed, not the spec's.")
out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results",
    show_default=True,
    metavar="DIR",
    help="The folder for the results.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=V1,V2",
    help="Change a key of the spec, such as post.mean; may be repeated. With several values, "
    "run every combination and write sweep.csv and sweep.png to DIR/NAME.",
)


def sims(default: int, help: str = "The number of simulations.") -> _Decorator:
    """The flag ``--sims``."""
    kind = Number(1, MAX_SIMS, whole=True)
    return click.option(
        "--sims", type=kind, default=default, show_default=True, metavar="N", help=help
    )


def together(*options: _Decorator) -> _Decorator:
    """Several flags as one decorator."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


machines = together(
    click.option(
        "--jobs",
        type=Number(1, 1024, whole=True),
        metavar="N",
        help="Cores to use; results do not depend on it.  [default: all cores]",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Simulate on the Dask cluster at this address."
    ),
)
latex = click.option("--latex", is_flag=True, help="Also write the table as LaTeX.")
resume = click.option(
    "--resume", is_flag=True, help="Go on with a sweep that was stopped, from its saved points."
)
workload = together(settings, resume, seed, out, latex, machines)
"""The flags that a `Workload` takes."""

own_bets = click.option(
    "--bet",
    "own_bets",
    multiple=True,
    metavar="FILE.py:NAME",
    help="Add your own bet: a function of p, or a class with bet(p) and update(p). "
    "May be repeated.",
)
own_detectors = click.option(
    "--detector",
    "own_detectors",
    multiple=True,
    metavar="[LABEL=]FILE.py:NAME",
    help="Add your own detector: a class whose update(z) returns a statistic. One with its own "
    "threshold, such as river.drift:ADWIN, runs as it is. May be repeated.",
)
calibrate_on = click.option(
    "--calibrate-on",
    type=click.Choice(["model", "data"], case_sensitive=False),
    default="model",
    show_default=True,
    help="Set the thresholds on the soft model, or on the spec's data with no change.",
)
