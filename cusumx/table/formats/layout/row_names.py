"""Tables as R's ``write.table`` saves them: each row begins with a name, which has no heading."""

from cusumx.table.cells.kinds import content_of
from cusumx.table.formats.layout.heading import is_comment
from cusumx.table.formats.layout.records import Record


def with_row_names(rows: list[Record], text: str, delimiter: str, line: int) -> list[Record]:
    """The `rows` of a `text` that begins on `line`, with an empty heading over any row names.

    A header is also one cell short if each row has a stray delimiter, as in ``1,5`` or ``Jan 5``.
    So where that may be, the names must be in quotes, as R has them unless it is told otherwise.
    """
    first = next((place for place, (_, row) in enumerate(rows) if not is_comment(row)), len(rows))
    if len(rows) < first + 2:
        return rows
    (header_line, header), body = rows[first], rows[first + 1 :]
    names = [row[0] for _, row in body]
    if (
        any(len(row) != len(header) + 1 for _, row in body)
        or "text" not in map(content_of, header)
        or len(set(names)) < len(names)
        or not any(row[-1].strip() for _, row in body)  # each line ends in a delimiter
    ):
        return rows
    lines = text.split("\n")
    is_quoted = all(lines[own - line].lstrip().startswith('"') for own, _ in rows[first:])
    is_numbered = names == [str(number + 1) for number in range(len(names))]
    is_unambiguous = len(header) > 1 and (delimiter in "\t;|" or (delimiter == " " and is_numbered))
    if is_quoted or is_unambiguous:
        return [*rows[:first], (header_line, ["", *header]), *body]
    return rows
