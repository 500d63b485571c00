"""Tables as R's ``write.table`` saves them: each row begins with a name, which has no heading."""

from cusumx.table.cells.kinds import content_of
from cusumx.table.cells.recognising import is_time_name
from cusumx.table.formats.layout.heading import is_comment
from cusumx.table.formats.layout.records import Record


def with_row_names(rows: list[Record], text: str, delimiter: str, line: int) -> list[Record]:
    """The `rows` of a `text` that begins on `line`, with an empty heading over any row names.

    A header is also one cell short if each row has a stray delimiter, as in ``1,5`` or ``Jan 5``.
    So where that may be, the names must be in quotes, as R has them unless it is told otherwise,
    or else the shift must bring a time column under its name.
    """
    first = len(rows) - 1
    while first >= 0 and len(rows[first][1]) == len(rows[-1][1]):
        first -= 1
    if first < 0 or is_comment(rows[first][1]):
        return rows
    (header_line, header), body = rows[first], rows[first + 1 :]
    names = [row[0] for _, row in body]
    if (
        len(body[0][1]) != len(header) + 1
        or set(map(content_of, header)) != {"text"}
        or "number" not in map(content_of, body[0][1][1:])  # the header itself, under a title
        or len(set(names)) < len(names)
        or not any(row[-1].strip() for _, row in body)  # each line ends in a delimiter
    ):
        return rows
    lines = text.split("\n")
    is_quoted = all(lines[own - line].lstrip().startswith('"') for own, _ in rows[first:])
    is_numbered = names == [str(number + 1) for number in range(len(names))]
    is_unambiguous = len(header) > 1 and (delimiter in "\t;|" or (delimiter == " " and is_numbered))
    shifted = zip(header, body[0][1][1:], strict=True)
    is_over_its_times = content_of(names[0]) != "time" and any(
        is_time_name(name) and content_of(cell) == "time" for name, cell in shifted
    )
    if is_quoted or is_unambiguous or is_over_its_times:
        return [*rows[:first], (header_line, ["", *header]), *body]
    return rows
