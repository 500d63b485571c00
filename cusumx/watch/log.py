"""Which rows of a growing log have been seen."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cusumx.errors import InputError
from cusumx.table.batch import Batch, Label
from cusumx.table.inputs import Inputs


class Mark(NamedTuple):
    """A number of rows, with checksums of their values and their times.

    The checksums are of what was read, not of the bytes, so a log may be saved in another way.
    """

    rows: int = 0
    values: int = 0
    times: int = 0

    def after(self, batch: Batch, labels: Sequence[Label]) -> "Mark":
        """The mark of these rows followed by `batch`, whose `labels` count as values."""
        columns: list[Any] = list(batch.values)
        if len(batch) and labels[0]:
            used, places = np.unique(batch.labels, return_inverse=True)
            sums = [zlib.crc32(ascii(labels[label]).encode()) for label in used.tolist()]
            columns.append(np.array(sums, float)[places])
        values = np.column_stack(columns)
        values[np.isnan(values)] = np.nan  # NaN has many bit patterns
        times = b"\n".join([*(() if batch.times is None else batch.times.tolist()), b""])
        return Mark(
            self.rows + len(batch),
            zlib.crc32(values.astype("<f8").tobytes(), self.values),
            zlib.crc32(times, self.times),
        )


_NO_ROWS = Mark()


class Log:
    """The marks of all the rows seen, and of those from the latest file.

    They differ after ``--append``. The next call may then give either: the rotated log, grown
    further, or everything in one file.
    """

    def __init__(self, whole: Mark = _NO_ROWS, latest: Mark = _NO_ROWS) -> None:
        self.whole, self.latest = whole, latest
        self._file = Mark()  # of the rows of the present input

    def unseen(
        self, batches: Iterator[Batch], labels: Sequence[Label], inputs: Inputs
    ) -> Iterator[Batch]:
        """The rows of a whole log that follow those seen, which are verified first."""
        marks = sorted({self.whole, self.latest} - {Mark()})
        for batch in batches:
            while marks and self._file.rows + len(batch) >= marks[0].rows:
                count = marks[0].rows - self._file.rows
                self._file, batch = self._file.after(batch[:count], labels), batch[count:]
                if self._file == marks.pop(0):
                    marks = []
                elif not marks:
                    raise mismatch(inputs, "its first rows are not those")
            if marks:
                self._file = self._file.after(batch, labels)
            else:
                yield batch
        # A row taken under --append may still lack its line break.
        if marks and not (inputs.unfinished and self._file.rows + 1 == marks[0].rows):
            raise mismatch(inputs, "it is shorter than the log")

    def add(self, batch: Batch, labels: Sequence[Label]) -> None:
        """Count `batch` as seen."""
        same = self._file == self.whole
        self.latest = self._file = self._file.after(batch, labels)
        self.whole = self._file if same else self.whole.after(batch, labels)


def mismatch(inputs: Inputs, cause: str) -> InputError:
    """The refusal of a file that is not the log."""
    return InputError(
        f"{inputs.name}: {cause} that the state has seen; if the log was rotated and every row "
        "is new, pass --append"
    )
