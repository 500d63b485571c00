"""A table's one series, read whole."""

from contextlib import closing

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, listed, quoted
from cusumx.table.batch import Hints, Remark
from cusumx.table.inputs import Files
from cusumx.table.table import Table


def read_series(path: str, hints: Hints, most: int, remark: Remark) -> Floats:
    """A file's values in time order, without missing ones. It may have at `most` so many rows."""
    inputs, parts, rows = Files([path]), [np.empty(0)], 0
    with closing(Table(inputs, hints)) as table:
        if table.by:
            raise InputError(
                f"{inputs.name}: it holds several series, one for each label in "
                f"{listed(table.by)}; give a file with one"
            )
        for batch in table.batches():
            parts.append(batch.values[0])
            if (rows := rows + len(batch)) > most:
                raise InputError(f"{inputs.name}: it has over {most:,} rows; give a part of it")
        for text in table.remarks:
            remark(text)
    values = np.concatenate(parts)
    missing = int(np.isnan(values).sum())
    left_out = f"; the steps do not count {missing:,} that are missing" if missing else ""
    remark(f"Read {len(values) - missing:,} values of {quoted(table.columns[0])}{left_out}.")
    return values[~np.isnan(values)]
