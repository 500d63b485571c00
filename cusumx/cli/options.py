"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cusumx.cli.groups import Decorator, OptionGroup
from cusumx.errors import InputError
from cusumx.simulation import MAX_SIMS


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

seed = OptionGroup.SIMULATE.option(
    "--seed",
    type=SEED,
    metavar="N",
    help="The seed of the random numbers.  [default: the spec's]",
)
out = OptionGroup.OUTPUT.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results",
    show_default=True,
    metavar="DIR",
    help="The folder in which to write the results.",
)
as_json = OptionGroup.OUTPUT.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the result as one JSON object. A sweep prints one object for each combination.",
)
settings = OptionGroup.SIMULATE.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=V1,V2",
    help="Change a key of the spec, as in --set post.mean=0.5. Repeat the flag for more keys. "
    "Giving several values makes a sweep, which runs every combination and writes "
    "sweep.csv and sweep.png to DIR/NAME.",
)


def sims(default: int, help: str = "The number of streams to simulate.") -> Decorator:
    """The flag ``--sims``."""
    kind = Number(1, MAX_SIMS, whole=True)
    return OptionGroup.SIMULATE.option(
        "--sims", type=kind, default=default, show_default=True, metavar="N", help=help
    )


def together(*options: Decorator) -> Decorator:
    """Several flags as one decorator."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


machines = together(
    OptionGroup.MACHINES.option(
        "--jobs",
        type=Number(1, 1024, whole=True),
        metavar="N",
        help="The number of processor cores to use. The results are the same for any number."
        "  [default: all cores]",
    ),
    OptionGroup.MACHINES.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Simulate on the Dask cluster whose scheduler has this address.",
    ),
)
latex = OptionGroup.OUTPUT.option(
    "--latex",
    is_flag=True,
    help="Also write the table of results as a LaTeX file.",
)
resume = OptionGroup.MACHINES.option(
    "--resume",
    is_flag=True,
    help="Continue a sweep that was stopped, and skip the combinations that it finished.",
)
workload = together(settings, seed, out, latex, machines, resume)
"""The flags that a `Workload` takes."""

own_bets = OptionGroup.COMPARE.option(
    "--bet",
    "own_bets",
    multiple=True,
    metavar="FILE.py:NAME",
    help="Add a conformal martingale that uses your own betting function. NAME is a function "
    "of the p-value, or a class with the methods bet(p) and update(p). Repeat the flag to "
    "add more.",
)
own_detectors = OptionGroup.COMPARE.option(
    "--detector",
    "own_detectors",
    multiple=True,
    metavar="[LABEL=]FILE.py:NAME",
    help="Add your own detector. NAME is a class whose method update(z) takes an observation "
    "and returns a statistic, and cusumx finds its threshold. A detector that has a "
    "threshold of its own, such as river.drift:ADWIN, keeps it. Repeat the flag to add "
    "more.",
)
calibrate_on = OptionGroup.THRESHOLD.option(
    "--calibrate-on",
    type=click.Choice(["model", "data"], case_sensitive=False),
    default="model",
    show_default=True,
    help="Where the streams that set the thresholds come from: the spec's soft model (its pre "
    "distribution), or the spec's data with no change.",
)
