"""Words and numbers as LaTeX, with the width that they take in Computer Modern at 10 points."""

import math
import re
from typing import NamedTuple

from cusumx.text import printable
from cusumx.wording import figure

_COMMANDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_COMMANDS |= {"<": "textless", ">": "textgreater", "|": "textbar"}

# Widths in points, rounded up to allow for kerning. Any other character is taken to be a W.
_WIDTHS = {
    2.8: ",.:;!'|[]il",
    3.4: " -fj",
    4.0: "()rstI",
    4.5: "cez",
    5.0: '0123456789ag/*_–$"?{}\\~^',
    5.6: "dhknoquvxyJS",
    5.9: "bp",
    6.9: "EFLPZ",
    7.9: "wABCDGHKNOQRTUVXY+=<>&−",
    8.4: "m%#",
}
_WIDTH_OF = {character: width for width, group in _WIDTHS.items() for character in group}
_WIDEST = 10.3
_RELATION = 10.6  # such as ≥, with the space after it
_TIMES = 12.3  # ×, with the spaces around it
_SCRIPT = 0.82  # the width of an exponent, over that of ordinary type


class Typeset(NamedTuple):
    """LaTeX's `source` for something, and an upper bound on its `width` in points."""

    source: str
    width: float

    def __add__(self, other: "Typeset") -> "Typeset":  # type: ignore[override]
        return Typeset(self.source + other.source, self.width + other.width)


NOTHING = Typeset("", 0.0)


def words(text: str) -> Typeset:
    """A user's `text`, so that LaTeX prints it as it is."""

    def spelt(found: re.Match[str]) -> str:
        mark = found[0]
        if mark in _COMMANDS:
            return rf"\{_COMMANDS[mark]}{{}}"
        # After the \\ that ends a row, LaTeX would read a bare [ or * as part of that command.
        return f"{{{mark}}}" if mark in "[*" else f"\\{mark}"

    text = printable(text)
    source = re.sub(r"[\\~^<>|&%$#_{}\[*]", spelt, text).replace("–", "--")
    return Typeset(source, _width(text))


def lines_of(text: str, width: float) -> list[Typeset]:
    """The `text` in lines no wider than `width`. A word is broken only if it alone is wider."""
    lines = [""]
    for word in text.split():
        if lines[-1] and words(f"{lines[-1]} {word}").width <= width:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if lines[-1] and words(lines[-1] + character).width > width:
                lines.append("")
            lines[-1] += character
    return list(map(words, lines))


def number(value: float, relation: str = "") -> Typeset:
    """A number with no error, after any `relation` such as ``>``."""
    if math.isinf(value):
        return Typeset(r"$\infty$" if value > 0 else r"$-\infty$", 17.8)
    if isinstance(value, int):
        return _in_maths(f"{value:,}", relation)
    if 1e6 <= abs(value) < 1e15 and float(f"{value:.2g}") == value:  # such as a threshold of 10⁶
        return _in_maths(f"{value:.2g}", relation)
    is_whole = value == round(value) or abs(value) >= 99.95
    return _in_maths(figure(value, 3) if is_whole else f"{value:#.3g}", relation)


def exact_number(value: float) -> Typeset:
    """A number that was chosen, and not measured, with all its digits."""
    return number(value) if value == round(value) else _in_maths(f"{value:.10g}", "")


def estimate(value: float, error: float, relation: str = "") -> tuple[Typeset, Typeset]:
    """A `value`, and its standard `error` in brackets, both rounded to that error.

    The error keeps two digits if it begins with 1 or 2, and otherwise one.
    """
    if not (0 < error < math.inf and math.isfinite(value)):
        return number(value, relation), NOTHING
    leading, exponent = f"{error:.1e}".split("e")
    places = -int(exponent) + (1 if float(leading) < 3 else 0)
    if not -9 < places < 9:
        return number(value, relation), words("(") + number(float(f"{error:.1g}")) + words(")")

    def rounded(x: float) -> str:
        return f"{round(x, places) + 0.0:,.{max(places, 0)}f}"  # adding 0 turns -0 into 0

    return _in_maths(rounded(value), relation), words(f"({rounded(error)})")


def _in_maths(text: str, relation: str) -> Typeset:
    digits, _, exponent = text.partition("e")
    source, width = digits.replace(",", "{,}"), _width(digits.replace("-", "−"))
    if exponent:
        power = str(int(exponent))
        source, width = ("", 0.0) if digits == "1" else (rf"{source} \times ", width + _TIMES)
        source += f"10^{{{power}}}"
        width += _width("10") + _SCRIPT * _width(power.replace("-", "−")) + 0.5
    if relation:
        source, width = f"{relation} {source}", width + _RELATION
    return Typeset(f"${source}$", width)


def _width(text: str) -> float:
    # After a comma or a full stop, TeX widens a space by up to a third.
    extra = 1.2 * len(re.findall(r"[.,:;?!] ", text))
    return sum(_WIDTH_OF.get(character, _WIDEST) for character in text) + extra
