"""Numbers as people and spreadsheets write them in one cell."""

import math
import re

from cusumx.table.cells.units import CURRENCY, DURATIONS

_NOTHING = "na n/a #n/a <na> nan null none nil \\n - -- --- ---- – — ? . .. ... … :"
MISSING = frozenset(["", *_NOTHING.split()])
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_LOOKALIKES = str.maketrans("−－．，", "--.,")
_CURRENCIES = "$€£¥"
# A footnote's mark, or a letter for estimated, provisional, revised, unreliable.
_FLAG = re.compile(r"(?<=\d)(\s?[*#†‡]+|\s[epru]{1,2}|\s?[(\[][epru][)\]])$")
_BRACKETED = re.compile(r"^\((.*)\)$")  # an accountant's negative
_SYMBOL = re.compile(rf"^([-+]?)[{_CURRENCIES}]\s*|\s*[{_CURRENCIES}%]$")
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


def _pattern(decimal: str, separators: str) -> re.Pattern[str]:
    """A number whose digits may be grouped in threes, or as in India."""
    whole = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}(?!,)"
    return re.compile(rf"([-+]?)({whole}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", r",'’\s_"), ",": _pattern(",", r".'’\s_")}


def value_of(cell: str, decimal: str) -> float | None:
    """The number in a cell, NaN if it is missing, or None if it is text."""
    if decimal == "." and _PLAIN.fullmatch(cell):  # as most are, and the rest is slow
        return float(cell)
    text = cell.strip().casefold().translate(_LOOKALIKES)
    if text in MISSING:
        return math.nan
    if text in _TRUTHS:
        return _TRUTHS[text]
    if len(text) > 400:
        return None
    if text.lstrip("+-") in ("inf", "infinity", "∞", "nan"):
        return math.nan if "nan" in text else -math.inf if text[0] == "-" else math.inf
    if text[0] in "<>≤≥" and (bound := value_of(text[1:].lstrip("= <>≤≥"), decimal)) is not None:
        return bound / 2 if text[0] in "<≤" and bound > 0 else bound  # below a limit of detection
    text = _FLAG.sub("", text)
    text = _BRACKETED.sub(r"-\1", text)
    text = _SYMBOL.sub(r"\1", text, count=1)
    found = _PATTERNS[decimal].fullmatch(text)
    if not (found and (found[2] or found[3])):
        return None
    sign, whole, fraction, exponent = found.groups("")
    return float(f"{sign}{''.join(filter(str.isdecimal, whole))}.{fraction}{exponent}")


_QUANTITY = re.compile(
    rf"([-+−(]?)\s*({CURRENCY})?\s*([-+−]?[\d.,'’\s]*\d(?:[eE][-+]?\d+)?)\s*"
    r"((?:[^\W\d_]|[°%/$€£¥₹₩₽₺])[^\d,;|\t()]{0,15}[23]?)?(\)?)"
)
_PART = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-zµμ]+)[\s,]*")
_STOPWATCH = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")


def quantity_of(cell: str, decimal: str) -> tuple[float, str] | None:
    """The number in a cell and its unit, which may be empty or unknown. None if it is text."""
    text = cell.strip()
    if (value := value_of(text, decimal)) is not None:
        return value, "".join(mark for mark in _CURRENCIES + "%" if mark in text)
    if len(text) > 60:
        return None
    if not (found := _QUANTITY.fullmatch(text)):
        return _duration(text)
    sign, currency, digits, unit, bracket = found.groups("")
    value = value_of(sign + digits + bracket, decimal)
    return None if value is None else (value, f"{currency} {unit}".strip())


def _duration(text: str) -> tuple[float, str] | None:
    """Read a duration that is written in parts, as ``1m30s`` or ``0:01:30``."""
    if found := _STOPWATCH.fullmatch(text):
        parts = list(zip(found.groups("0"), "dhms", strict=True))
    else:
        parts = [] if _PART.sub("", text) else _PART.findall(text)
    if len(parts) < 2 or any(unit not in DURATIONS for _, unit in parts):
        return None
    return sum(float(count.replace(",", ".")) * DURATIONS[unit] for count, unit in parts), "s"


_TOTAL = re.compile(
    r"\W*(?:(?:grand|sub|sous)[- ]?)?(?:totals?|totale?s?|totaa?l|totalt|totaux|sum|summary|summe"
    r"|summa|suma|soma|somme|somma|gesamt\w*|insgesamt|ergebnis|eindtotaal|i alt|yhteensä|razem"
    r"|ogółem|celkem|spolu|ukupno|összesen|(?:genel )?toplam|jumlah|tổng|σύνολο|итого?|всего"
    r"|общий итог|разом|всього|المجموع|الإجمالي|סה.כ|कुल|รวม|[合总總小共累][计計]|总和|합계|총계"
    r"|average|mean|overall|durchschnitt|mittelwert|moyenne|promedio|média|平均值?)(?![^\W\d])",
    re.IGNORECASE,
)


def is_total(cell: str) -> bool:
    """Whether a cell begins with a word for a total, in one of the common languages."""
    return bool(_TOTAL.match(cell[:40]))
