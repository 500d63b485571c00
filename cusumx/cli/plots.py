"""The flag ``--plot``."""

import os
from pathlib import Path

import click

from cusumx.cli.groups import OptionGroup
from cusumx.errors import InputError

option = OptionGroup.OUTPUT.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw the series and their changes in this file, whose name must end in .png, .pdf or "
    ".svg.",
)


def check(plot: Path, *others: Path | None) -> None:
    """Refuse now what would otherwise fail, or do harm, after the last row."""
    from cusumx.detection.report.series_panel import FORMATS

    if plot.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{plot}: --plot needs a name that ends in .png, .pdf or .svg")
    if any(other and other.resolve() == plot.resolve() for other in others):
        raise InputError(f"{plot}: --plot would overwrite the input or the state; rename it")
    folder = next(parent for parent in plot.absolute().parents if parent.exists())
    if plot.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{plot}: cannot write a figure there; give --plot another path")


def write(plot: Path, content: bytes) -> None:
    """Replace the file in one step."""
    from cusumx.files import Transaction

    with Transaction() as transaction, transaction.open(plot) as file:
        file.write(content)
