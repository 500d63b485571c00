"""The numbers within a time that is written in any of the usual ways."""

import re

from cusumx.table.times.recognising import CLOCK, MONTH, MONTHS


def parts_of(text: str, day_first: bool) -> tuple[list[int], list[float]]:
    """The numbers of its date and of its time of day, each with the most significant first."""
    text, clock = text.casefold(), []
    if found := CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[5] == "p") if found[5] else int(found[1])
        clock = [hour, int(found[2]), float(f"{found[3] or 0}.{found[4] or 0}")]
        text = text.replace(found[0], " ")
    fields = re.findall(r"(?<!\s[-+])(?<!\d)\d+", text)
    numbers = list(map(int, fields))
    if month := MONTH.search(text):
        year_first = bool(fields) and len(fields[0]) == 4
        numbers = numbers if year_first else numbers[::-1]
        has_year = len(numbers) > 1 or year_first or "-" in text
        numbers.insert(int(has_year), MONTHS.index(month[1]) + 1)
    elif len(fields) > 1 and len(fields[0]) < 4:
        numbers = numbers[::-1] if day_first else numbers[-1:] + numbers[:-1]
    return numbers, clock
