"""Finding columns by name, and choosing those to watch."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from cusumx.errors import InputError, either, listed, option, quoted, suggestion
from cusumx.table.cells.recognising import words_of
from cusumx.table.cells.units import is_unit
from cusumx.table.tidy.sample import Sample

_LABEL_NAMES = re.compile(
    r"(.* )?(id|no|nr|code)|(sensor|device|station|store|node|host|channel|meter|site|machine"
    r"|shard|series|item|table|zone|room|group|server|core|worker)(id| number)?"
)
_UNIT_NAMES = re.compile(r"(\w+?)?? ?units?")


def folded(name: str) -> str:
    """A name without its letter case and its spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def find(name: str, names: list[str], other_names: Sequence[list[str]] = ()) -> list[int]:
    """The columns with this name in any letter case, at this position, or with this other name."""
    places = [place for place, own in enumerate(names) if own == name]
    places = places or [place for place, own in enumerate(names) if folded(own) == folded(name)]
    if not places and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(names):
        return [int(name) - 1]
    for row in reversed(other_names):
        places = places or [
            p for p, own in enumerate(row[: len(names)]) if folded(own) == folded(name)
        ]
    return places


def place_of(name: str, flag: str, names: list[str], other_names: Sequence[list[str]]) -> int:
    """The one column that the user means by `name`, which they gave for the option `flag`."""
    ending = f".{folded(name)}"  # a nested key may go by its last part
    places = find(name, names, other_names)
    places = places or [place for place, own in enumerate(names) if folded(own).endswith(ending)]
    if len(places) == 1:
        return places[0]
    if places:
        positions = " or ".join(str(place + 1) for place in places[:5])
        raise InputError(
            f"several columns are named {quoted(name)}; pass {option(flag)} {positions}"
        )
    advice = suggestion(name, names, f"its columns are {listed(names)}")
    raise InputError(f"{option(flag)}: it has no column {quoted(name)}; {advice}")


def name_of(place: int, names: list[str]) -> str:
    """What `place_of` would find this column by."""
    return names[place] if names.count(names[place]) == 1 else str(place + 1)


def is_identifier(sample: Sample, place: int) -> bool:
    """Whether a column holds whole numbers under a name such as "sensor_id"."""
    return is_identifier_name(sample.names[place]) and sample.is_whole(place)


def is_identifier_name(name: str) -> bool:
    """Whether whole numbers under this name are labels, and not measurements."""
    return bool(_LABEL_NAMES.fullmatch(words_of(name)))


def numeric_columns(sample: Sample, taken: Collection[int]) -> list[int]:
    """The columns of numbers, with or without units, that are not `taken` or plain counters."""
    return [
        place
        for place, content in enumerate(sample.contents)
        if content in ("number", "quantity") and place not in taken and not sample.is_counter(place)
    ]


def only_column(sample: Sample, taken: Collection[int]) -> int:
    """The one column that plainly holds the values."""
    free = [place for place in range(len(sample.names)) if place not in taken]
    numeric = numeric_columns(sample, taken)
    plain = [place for place in free if sample.contents[place] == "number"]
    measured = [p for p in numeric if not is_identifier(sample, p) and not _is_flag(sample, p)]
    if len(plain) == 1 and (plain[0] in measured or not measured):
        return plain[0]
    if len(measured) == 1:
        return measured[0]
    if several := numeric or plain:
        names = listed([name_of(place, sample.names) for place in several])
        raise InputError(
            f"it has several columns of numbers: {names}; "
            f"choose one or more with {option('column')}, or watch them all with "
            + either("--all-columns", "columns='all'")
        )
    for content in ("missing", "text"):  # such a column may yet hold numbers
        if len(places := [place for place in free if sample.contents[place] == content]) == 1:
            return places[0]
    raise InputError(
        f"none of {listed(sample.names)} is plainly the values; name it with {option('column')}"
    )


def _is_flag(sample: Sample, place: int) -> bool:
    return {"true", "false"} & {cell.strip().casefold() for cell in sample.cells[place]} != set()


def unit_columns(sample: Sample, values: list[int], taken: Collection[int]) -> dict[int, int]:
    """For each column of `values` that has one, the column of its units.

    One named like ``time_unit`` serves the columns with "time" in their names. One named ``unit``
    serves the column named ``value``, or else the only one that is watched.
    """
    found: dict[int, int] = {}
    for place, name in enumerate(sample.names):
        named = _UNIT_NAMES.fullmatch(words_of(name.rpartition(".")[2]))
        if not named or place in taken:
            continue
        cells = [cell.strip() for cell in sample.cells[place] if cell.strip()]
        if 2 * sum(map(is_unit, cells)) <= len(cells):
            continue
        measure = named[1] or "value"
        served = [own for own in values if measure in words_of(sample.names[own]).split()]
        if not served and not named[1] and len(values) == 1:
            served = values
        found |= {own: place for own in served if sample.contents[own] == "number"}
    return found
