"""A study's table as LaTeX, for the package booktabs."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from cusumx.text import printable
from cusumx.wording import figure, with_error

_WORDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_WORDS |= {"<": "textless", ">": "textgreater", "|": "textbar"}

# The form of the tables of releases up to 0.4, which had no signature.
_UNSIGNED = re.compile(
    rb"\\begin\{tabular\}\{[lr]+\}\n\\toprule\n[a-z][a-z0-9 .&]+ \\\\\n\\midrule\n"
    rb"(\S.*\$.* \\\\\n)*\\bottomrule\n\\end\{tabular\}\n"
)


def tabular(header: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    """Each estimate shares a cell with its standard error, and is rounded by it."""
    shown = [key for key in header if not (key.endswith("_se") and key[:-3] in header)]
    is_text = [any(isinstance(row.get(key), str) for row in rows) for key in shown]
    alignment = "".join("l" if own else "r" for own in is_text)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    lines += [_line([escaped(key.replace("_", " ")) for key in shown]), r"\midrule"]
    lines += [_line([_cell(row.get(key), row.get(f"{key}_se")) for key in shown]) for row in rows]
    body = "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
    return body + _signature(body.encode()).decode()


def is_untouched(content: bytes) -> bool:
    """Whether a file with this `content` is a table that cusumx wrote, and nobody has edited."""
    body = content.rpartition(b"%")[0]
    return content == body + _signature(body) or bool(_UNSIGNED.fullmatch(content))


def _signature(body: bytes) -> bytes:
    return f"% Written by cusumx; checksum {hashlib.sha256(body).hexdigest()[:12]}.\n".encode()


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""

    def spelt(found: re.Match[str]) -> str:
        mark = found[0]
        if mark in _WORDS:
            return rf"\{_WORDS[mark]}{{}}"
        return f"{{{mark}}}" if mark in "[*" else f"\\{mark}"  # a line's end would take these two

    return re.sub(r"[\\~^<>|&%$#_{}\[*]", spelt, printable(text))


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(value: Any, error: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "--"
    if not isinstance(value, int | float):
        return escaped(str(value))
    text = figure(value) if error is None else with_error(value, error)
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + text.replace("±", r"\pm").replace(",", "{,}").replace("inf", r"\infty") + "$"
