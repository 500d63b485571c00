"""Round ticks for a horizontal axis of times or of numbers, with room for each label."""

import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.drawing.labels import text_width

Calendar = Literal["dates", "no years", "clock only"]  # how much of a date the times have

_MOST_TICKS = 12
_GAP = 0.22  # inches between two labels
_OVERHANG = 0.24  # inches by which the last label may pass the end of the axis
_MONDAY = 4  # the first one, in days since 1970
_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "D": 86_400, "M": 2_629_746, "Y": 31_556_952}
_TIME_STEPS = {
    "ms": (1, 2, 5, 10, 20, 50, 100, 200, 500),
    "s": (1, 2, 5, 10, 15, 30),
    "m": (1, 2, 5, 10, 15, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 4, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000),
}
_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"


class Ticks(NamedTuple):
    """The places of ticks and their labels, with the `day` if no label says which it is."""

    places: Floats
    labels: list[str]
    day: str = ""


def number_ticks(low: float, high: float, inches: float, is_whole: bool, commas: bool) -> Ticks:
    """Ticks at the multiples of 1, 2 or 5 times a power of ten."""

    def choices() -> Iterator[Ticks]:
        first = math.floor(math.log10((high - low) / _MOST_TICKS))
        for power in count(max(first, 0) if is_whole else first):
            for step in (10.0**power, 2 * 10.0**power, 5 * 10.0**power):
                places = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1.0)
                form = f"{',' if commas else ''}.{max(0, -power)}f"
                if max(abs(low), abs(high)) > 1e20 or power < -12:
                    form = ".12g"
                yield Ticks(places, [format(place, form) for place in places])

    return first_with_room(choices(), low, high, inches)


def time_ticks(
    low: float, high: float, inches: float, calendar: Calendar, finest: float = 0.0
) -> Ticks:
    """Ticks at round times, which are seconds since 1970. No step is under `finest` seconds."""
    choices = (
        _at_round_times(low, high, unit, step, calendar)
        for unit, steps in _TIME_STEPS.items()
        for step in steps
        if step * _SECONDS[unit] >= max(finest, (high - low) / (_MOST_TICKS + 1))
    )
    return first_with_room(choices, low, high, inches)


def first_with_room(choices: Iterable[Ticks], low: float, high: float, inches: float) -> Ticks:
    """The first of the `choices` whose labels keep apart, on an axis of so many `inches`.

    A last label that would run off the figure is left out.
    """
    for ticks in choices:
        if len(ticks.places) > _MOST_TICKS:
            continue
        middles = inches * (ticks.places - low) / (high - low)
        halves = np.array([text_width(label) / 2 for label in ticks.labels])
        if (np.diff(middles) >= halves[:-1] + halves[1:] + _GAP).all():
            fits = middles + halves <= inches + _OVERHANG
            labels = [label if own else "" for label, own in zip(ticks.labels, fits, strict=True)]
            return ticks._replace(labels=labels)
    return Ticks(np.empty(0), [])


def _at_round_times(low: float, high: float, unit: str, step: int, calendar: Calendar) -> Ticks:
    kind = f"datetime64[{unit}]"
    ends = np.array([low * 1e3, high * 1e3]).astype("datetime64[ms]").astype(kind)
    first, last = ends.astype(np.int64).tolist()
    origin = -1970 if unit == "Y" else _MONDAY if unit == "D" and step % 7 == 0 else 0
    times = np.arange(first - (first - origin) % step, last + 1, step).astype(kind)
    places = times.astype("datetime64[ms]").astype(np.int64) / 1e3
    times, places = times[places >= low], places[places >= low]
    texts = np.datetime_as_string(times.astype("datetime64[ms]")).tolist()
    labels = [_time_label(text, unit, calendar) for text in texts]
    if calendar == "clock only" or not texts or not all(":" in label for label in labels):
        return Ticks(places, labels)
    return Ticks(places, labels, day=_time_label(texts[0], "D", calendar))


def _time_label(text: str, unit: str, calendar: Calendar) -> str:
    """What tells a time from the other ticks, from its ISO `text`. Midnight shows its date."""
    date, clock = text.split("T")
    year, month, day = date.rsplit("-", 2)
    is_dated = _SECONDS[unit] >= _SECONDS["D"] or clock == "00:00:00.000"
    if calendar == "clock only" or not is_dated:
        return clock[: {"ms": 12, "s": 8}.get(unit, 5)]
    if calendar == "no years":
        return f"{_MONTHS[int(month) - 1]} {int(day)}"
    return {"Y": str(int(year)), "M": f"{year}-{month}"}.get(unit, date)
