"""What `detect` and `segment` share: the caller's data on the way in, and on the way out."""

import importlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

from cusumx.table.batch import Hints, Schema
from cusumx.table.formats.frame import Frame
from cusumx.table.tidy.columns import find

Names = str | int | Iterable[str | int] | None

_Result = TypeVar("_Result", bound=Any)


class Results(list[_Result]):
    """A list of results, which can become a frame."""

    _by: tuple[str, ...] = ()
    _library = "pandas"

    def _conclude(self, data: Any, schema: Schema, remarks: Sequence[str]) -> None:
        self._by = tuple(schema.by or ())
        if type(data).__module__.startswith("polars"):
            self._library = "polars"
        for remark in remarks:
            if remark.startswith("Warning: "):
                warnings.warn(remark.removeprefix("Warning: "), stacklevel=3)

    def _frame(self, kind: Any) -> Any:
        names = [field.name for field in fields(kind) if field.name not in ("group", "file")]
        table = {
            f"group_{name}" if name in names else name: [found.group[name] for found in self]
            for name in self._by
        }
        table |= {name: [getattr(found, name) for found in self] for name in names}
        try:
            library = importlib.import_module(self._library)
        except ModuleNotFoundError as error:
            message = f"to_frame needs {self._library}; run: pip install {self._library}"
            raise ModuleNotFoundError(message, name=self._library) from error
        return library.DataFrame(table)


def hints_for(frame: Frame, by: Names, columns: Names, time: Names) -> Hints:
    """What the arguments say of the table."""
    everything = isinstance(columns, str) and columns == "all" and "all" not in frame.names
    return Hints(
        columns=() if everything else _names(columns),
        all_columns=everything,
        time=None if time is None else "+".join(_names(time)),
        by=() if by is None else _names(by) or ("",),
    )


def with_own_objects(found: _Result, frame: Frame, schema: Schema) -> _Result:
    """Give back the caller's own times and labels, not their text."""
    own = {}
    for place in find(schema.time, frame.names)[:1] if schema.time else ():
        for name in vars(found).keys() & {"time", "change_time", "earliest_time", "latest_time"}:
            own[name] = frame.cell(place, getattr(found, name.replace("time", "row")))
    labels = {n: frame.cell(find(n, frame.names)[0], found.change_row) for n in found.group or ()}
    return replace(found, **own, group=labels or None)


def _names(given: Names) -> tuple[str, ...]:
    if given is None:
        return ()
    return (str(given),) if isinstance(given, str | int) else tuple(map(str, given))
