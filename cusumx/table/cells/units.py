"""Units in cells, and the factors between those that can be compared."""

import re
from functools import lru_cache

CURRENCY = r"(?:[A-Z]{1,2})?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr|zł"

_DURATIONS = {
    1e-9: "ns nsec nanosecond",
    1e-6: "µs μs us usec microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "m min minute",
    3600.0: "h hr hour",
    86_400.0: "d day",
    604_800.0: "w wk week",
    31_557_600.0: "y yr year",
}
DURATIONS = {
    name + plural: seconds
    for seconds, names in _DURATIONS.items()
    for name in names.split()
    for plural in ("", "s")
    if not plural or (len(name) > 1 and not name.endswith("s"))
}
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Mio": 1e6, "G": 1e9, "B": 1e9}
_MULTIPLES |= {"Bil": 1e9, "bn": 1e9, "T": 1e12, "Tri": 1e12}
_PREFIXES = {"": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_METRIC = re.compile(rf"([{''.join(_PREFIXES)}]?)(Wh|W|VA|V|Ah|A|Hz|Pa|bar|J|N|g|m|l|L|Ω)")
_DATA = re.compile(r"([kmgtp]?)(i?)(b|bytes?|bits?|(?<=i))", re.IGNORECASE)
_RATE = re.compile(r"(.*?)\s*(?:/|\bper )\s*(\w+)|(.*(?:b|B|bit|r|q|t|f|p|io|o))p([sm])")
_EACH = re.compile(r"\s*/\s*(op|iter|iteration|call)$")  # as in ns/op, which is a duration
_UNSCALED = re.compile(r"%|° ?[CF]?|℃|dBm?|pp[mb]|rpm|psi|mph|req|requests?|ops?|msgs?|allocs/op")


def is_unit(unit: str) -> bool:
    """Whether this is a unit that cusumx knows."""
    return bool(unit and (_sizes(unit) or _UNSCALED.fullmatch(unit)))


def more_is_better(unit: str) -> bool | None:
    """True for a rate, False for time or memory, and None for any other unit."""
    measures = _sizes(unit).keys()
    if any(measure.endswith("/s") for measure in measures) or "Hz" in measures:
        return True
    is_unclear = unit in ("m", "K", "M", "G", "T")
    return False if measures & {"seconds", "bytes"} and not is_unclear else None


def is_optional(unit: str) -> bool:
    """Whether cells without this unit may stand among cells with it, as with ``$`` and ``%``."""
    return unit == "%" or bool(re.fullmatch(CURRENCY, unit))


def reported(unit: str) -> str:
    """The unit for a series whose first cell has this one. Thousands and millions are undone."""
    if unit != "B" and unit in _MULTIPLES:
        return ""
    return money[0] if (money := re.search(CURRENCY, unit)) and "/" not in unit else unit


@lru_cache(1024)
def factors(unit: str, into: str) -> tuple[float, ...]:
    """What to multiply by to turn one unit into another, for each thing that it may mean."""
    if unit == into or ("" in (unit, into) and is_optional(unit or into)):
        return (1.0,)
    own, other = _sizes(unit), _sizes(into)
    if not own and not other:  # unknown words
        return (1.0,) if unit.casefold().rstrip("s") == into.casefold().rstrip("s") else ()
    found = tuple(size / other[measure] for measure, size in own.items() if measure in other)
    if (unit, into) == ("B", ""):  # bytes, as well as billions
        return (*found, 1.0)
    return found


def converted(value: float, factor: float) -> float:
    """A `value` times the `factor` between two units, rounded so that 1.19 s ties with 1190 ms."""
    return float(f"{value * factor:.15g}")


def _sizes(unit: str) -> dict[str, float]:
    """The unit's size for each thing that it may measure: ``m`` may be a minute or a metre."""
    unit = _EACH.sub("", unit)
    rate = _RATE.fullmatch(unit)
    if rate and (seconds := DURATIONS.get(rate[2] or rate[4])):
        amount = rate[1] or rate[3] or ""
        multiple, _, noun = amount.rpartition(" ")
        if short := re.fullmatch("([kKM])(req|ops|r|p)", amount):
            multiple, noun = short.groups()
        sizes = _sizes(amount) or {noun: _MULTIPLES.get(multiple, 1.0)}
        return {f"{measure}/s": size / seconds for measure, size in sizes.items()}
    if money := re.search(CURRENCY, unit):
        times = (_MULTIPLES | {"m": 1e6}).get(unit.replace(money[0], "").strip())
        return {money[0]: times} if times else {}
    sizes = {}
    if data := _DATA.fullmatch(unit):
        power = " kmgtp".index(data[1].lower() or " ")
        sizes["bytes"] = (1024 if data[2] else 1000) ** power / (8 if _is_bits(unit) else 1)
    if unit in DURATIONS or (len(unit) > 2 and unit.lower() in DURATIONS):
        sizes["seconds"] = DURATIONS[unit.lower()]
    if metric := _METRIC.fullmatch(unit):
        sizes[metric[2].replace("L", "l")] = _PREFIXES[metric[1]]
    if unit in _MULTIPLES:
        sizes["count"] = _MULTIPLES[unit]
    if unit in ("K", "M", "G", "T"):
        sizes["bytes"] = _MULTIPLES[unit]
    return sizes


def _is_bits(unit: str) -> bool:
    return "bit" in unit.lower() or unit.endswith("b")
