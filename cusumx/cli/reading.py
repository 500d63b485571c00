"""The flags that say how to read a table, and what to look for in it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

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
    click.option("--time", metavar="NAME", help="The time column.  [default: recognised]"),
    click.option(
        "--delimiter",
        callback=_delimiter,
        metavar="CHAR",
        help="Between cells: a character, tab, space or none.  [default: recognised]",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: recognised]"
    ),
    click.option(
        "--missing",
        multiple=True,
        metavar="TEXT",
        help="Skip cells with this text; may be repeated.",
    ),
    click.option(
        "--encoding",
        callback=_encoding,
        metavar="NAME",
        help="For text that is not UTF-8, UTF-16 or Windows-1252.",
    ),
    click.option(
        "--skip",
        type=Number(0, 1_000_000, whole=True),
        metavar="N",
        help="The lines before the names of the columns.  [default: recognised]",
    ),
    click.option(
        "--pattern", metavar="REGEX", help="Read a log: the named groups are the columns."
    ),
    click.option(
        "--sheet", metavar="NAME", help="Of a workbook.  [default: the first with a table]"
    ),
)


series = together(
    click.argument("files", nargs=-1, required=True, metavar="FILE..."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME",
        help="A column to watch, by name or position; may be repeated.  [default: the only one]",
    ),
    click.option("--all-columns", is_flag=True, help="Watch every column of numbers."),
    click.option(
        "--by",
        multiple=True,
        metavar="NAME",
        help="Watch each label in this column as a series of its own; may be repeated.",
    ),
)


def changes(kinds: Sequence[str]) -> Callable[..., Any]:
    """The flags for a cycle, and for the changes that are worth reporting."""
    return together(
        click.option(
            "--period",
            metavar="N|1h|1d|none",
            help="The seasonal period, in rows or as a time.  [default: a day and a week, if the "
            "times show them]",
        ),
        click.option(
            "--min-change",
            metavar="SIZE",
            help="Drop changes under this size: 12.5, or 5%. With --joint, in sd or a share.",
        ),
        click.option(
            "--only",
            multiple=True,
            metavar="KIND",
            help=f"Keep only changes of this kind ({', '.join(kinds)}); may be repeated.",
        ),
    )


def checked(hints: dict[str, Any]) -> "Hints":
    """What the flags say of the table."""
    from cusumx.table.batch import Hints

    if hints["columns"] and hints["all_columns"]:
        raise click.UsageError("give --column or --all-columns, not both")
    return Hints(**hints)
