"""The flags that say how to read a table."""

import click

from cusumx.cli.options import together
from cusumx.text import UNDIVIDED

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
        "--sheet", metavar="NAME", help="Of a workbook.  [default: the first with a table]"
    ),
)
