"""Which columns of a table hold its values, its time and its labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark, Schema
from cusumx.table.formats.reader import Block, Reader
from cusumx.table.tidy import columns, grouping
from cusumx.table.tidy.sample import Sample
from cusumx.table.tidy.time_columns import (
    TimeColumns,
    commit_column,
    guessed_time,
    is_commit_name,
    named_time,
)


@dataclass(frozen=True)
class Shape:
    """Places among the columns."""

    values: list[int]
    time: TimeColumns
    by: list[int]
    candidates: list[int]  # that may yet turn out to hold labels
    passed_over: list[int]  # columns of numbers that are not watched
    units: dict[int, int]  # for a column of values, the one that holds its unit
    commit: int | None  # the column that names each row's commit
    warned: bool  # whether there is no more to say about several series being pooled


def shape_of(
    reader: Reader,
    sample: Sample,
    hints: Hints,
    schema: Schema,
    evidence: Callable[[list[int]], Sequence[Block]],
    remark: Remark,
) -> Shape:
    """The user's word comes first, then a saved state's, then the format's, and then a guess.

    `evidence` gives enough rows to show whether some columns hold labels.
    """

    def places(names: Sequence[str], flag: str) -> list[int]:
        found = (columns.place_of(name, flag, sample.names, reader.other_names) for name in names)
        return list(dict.fromkeys(found))

    if reader.facts:
        return _defined_shape(reader)
    if hints.joint:
        sample.keep_features()
    values = places(hints.columns or schema.columns or reader.defaults.columns, "column")
    if hints.has_repeats:  # a revision's number names a run, as a commit's hash does
        for place, name in enumerate(sample.names):
            if is_commit_name(name) and place not in values and sample.is_whole(place):
                sample.contents[place] = "text"
    is_open = schema.by is None or (reader.has_open_labels and schema.by == schema.header[2:])
    named_by = hints.by or (reader.defaults.by if is_open else schema.by or ())
    by = places([name for name in named_by if name], "by")
    if both := [place for place in by if place in values]:
        raise InputError(f"{quoted(sample.names[both[0]])} cannot be both values and labels")

    named = next(
        (t for t in (hints.time, schema.time, reader.defaults.time) if t is not None), None
    )
    if named is None:
        time = guessed_time(sample, values + by, bool(values))
    elif columns.find(named, sample.names, reader.other_names) or "+" not in named:
        time = named_time(sample, places([named] if named else [], "time"))
    else:
        time = named_time(sample, places(named.split("+"), "time"))

    warned = "" in hints.by
    candidates = grouping.candidates(sample, [*values, *time.places, *by], bool(values))
    verdict = None
    if time.places and not warned:
        verdict = grouping.by_times(evidence(candidates), time, by, candidates, sample.names)
    elif sample.has_a_file_a_block and not (warned or by or hints.joint):
        verdict = grouping.by_files(evidence([]), candidates, sample.names)
    if verdict and verdict.places and not hints.by and schema.by is None:
        by = [*by, *verdict.places]
        remark(verdict.note)
    elif verdict and verdict.warning and not hints.joint:
        warned = True
        if not (hints.has_repeats and verdict.warning == grouping.UNEXPLAINED):
            remark(verdict.warning)

    if not (time.places or by or named_by or schema.by is not None):
        by = grouping.parents(evidence([]), [p for p in candidates if p in reader.inherited])
    # What rows inherit describes them, and is watched only if they have no numbers of their own.
    own = columns.numeric_columns(sample, [*time.places, *by, *reader.inherited])
    taken = [*time.places, *by, *(reader.inherited if own else ())]
    if hints.joint and not values:
        free = [place for place in range(len(sample.names)) if place not in taken]
        if sample.has_a_trailing_delimiter():
            free = [place for place in free if place < len(sample.names) - 1]
        values = [place for place in free if sample.contents[place] != "time"]
        passed_over = sorted(set(free) - set(values))
        values = values or [columns.only_column(sample, taken)]
        return Shape(values, time, by, [], passed_over, units={}, commit=None, warned=True)
    if hints.all_columns and not values:
        values = columns.numeric_columns(sample, taken)
    values = values or [columns.only_column(sample, taken)]
    candidates = [place for place in candidates if place not in values + by]
    passed_over = columns.numeric_columns(sample, taken + values)
    units = columns.unit_columns(sample, values, [*values, *time.places])
    return Shape(values, time, by, candidates, passed_over, units, commit_column(sample), warned)


def _defined_shape(reader: Reader) -> Shape:
    """The shape of a benchmark tool's results, which their format defines."""
    names, defaults = reader.names, reader.defaults
    return Shape(
        values=[names.index(name) for name in defaults.columns],
        time=TimeColumns((names.index(defaults.time),) if defaults.time else ()),
        by=[names.index(name) for name in defaults.by],
        candidates=[],
        passed_over=[],
        units={},
        commit=names.index("commit"),
        warned=True,
    )
