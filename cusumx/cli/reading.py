"""The flags that say how to read a table, and what to look for in it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from cusumx.cli.groups import Decorator, OptionGroup
from cusumx.cli.options import Number, together
from cusumx.text import UNDIVIDED

if TYPE_CHECKING:
    from cusumx.table.batch import Hints

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": UNDIVIDED}


def _delimiter(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is None or text.casefold() in _NAMED_DELIMITERS:
        return text and _NAMED_DELIMITERS[text.casefold()]
    if len(text) != 1 or text in '"\r\n':
        raise click.BadParameter("give one character, or tab, space or none")
    return text


def _encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode("ascii" if name is None else name)
    except (LookupError, ValueError):
        raise click.BadParameter("give the name of an encoding, such as cp1251") from None
    return name


hints = together(
    OptionGroup.READING.option(
        "--time",
        metavar="NAME",
        help="The column that holds the times. Join two columns as in Date+Time, or give '' if "
        "there are no times."
        "  [default: detected]",
    ),
    OptionGroup.READING.option(
        "--delimiter",
        callback=_delimiter,
        metavar="CHAR",
        help="What separates the cells: one character, or the word tab, space or none."
        "  [default: detected]",
    ),
    OptionGroup.READING.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark of the numbers.  [default: detected]",
    ),
    OptionGroup.READING.option(
        "--missing",
        multiple=True,
        metavar="TEXT",
        help="Treat cells with this text, such as -999, as missing values. Repeat the flag for "
        "more texts.",
    ),
    OptionGroup.READING.option(
        "--encoding",
        callback=_encoding,
        metavar="NAME",
        help="The encoding of the text, such as cp1251. UTF-8, UTF-16 and Windows-1252 are "
        "detected.",
    ),
    OptionGroup.READING.option(
        "--skip",
        type=Number(0, 1_000_000, whole=True),
        metavar="N",
        help="The number of lines to skip before the line that names the columns."
        "  [default: detected]",
    ),
    OptionGroup.READING.option(
        "--pattern",
        metavar="REGEX",
        help="Read a log with this regular expression, as in 'time=(?P<ms>[0-9.]+)'. Each named "
        "group becomes a column.",
    ),
    OptionGroup.READING.option(
        "--sheet",
        metavar="NAME",
        help="The sheet to read from a workbook.  [default: the first that holds a table]",
    ),
)


series = together(
    click.argument("files", nargs=-1, required=True, metavar="FILE..."),
    OptionGroup.WATCH.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME",
        help="The column of values, by its name or its position from 1. Repeat the flag for more "
        "columns."
        "  [default: the only column of numbers]",
    ),
    OptionGroup.WATCH.option(
        "--all-columns",
        is_flag=True,
        help="Watch every column of numbers, except for times and row counters.",
    ),
    OptionGroup.WATCH.option(
        "--by",
        multiple=True,
        metavar="NAME",
        help="Split the rows into one series for each label in this column, such as each host. "
        "Repeat the flag to split by more columns, or give '' not to split."
        "  [default: detected]",
    ),
)


def changes(kinds: Sequence[str], more_on_size: str = "") -> Decorator:
    """The flags for seasonality, and for the changes that are worth reporting."""
    spelt = ", ".join(kind.replace(" ", "-") for kind in kinds)
    return together(
        OptionGroup.JUDGE.option(
            "--period",
            metavar="N|1h|1d|none",
            help="The period of the seasonality, as a number of rows or as a time. Without "
            "this flag, daily and weekly seasonality are found from the times. The word none "
            "turns that off.",
        ),
        OptionGroup.JUDGE.option(
            "--min-change",
            metavar="SIZE",
            help="Report only changes of at least this size, in the units of the values (12.5) or "
            f"as a percentage of the earlier level (5%). {more_on_size}",
        ),
        OptionGroup.JUDGE.option(
            "--only",
            multiple=True,
            metavar="KIND",
            help=f"Report only changes of this kind, which is one of: {spelt}. "
            "Repeat the flag for more kinds.",
        ),
    )


def checked(hints: dict[str, Any]) -> "Hints":
    """What the flags say of the table."""
    from cusumx.table.batch import Hints

    if hints["columns"] and hints["all_columns"]:
        raise click.UsageError("give --column or --all-columns, not both")
    return Hints(**hints)
