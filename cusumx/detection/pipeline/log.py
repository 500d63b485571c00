"""Which rows of a growing log have been seen."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cusumx.errors import InputError
from cusumx.table.batch import Batch, Label
from cusumx.table.inputs import Inputs

_TAILS = 4  # files


class Mark(NamedTuple):
    """A number of rows, with checksums of their values and their times.

    The checksums are of what was read, not of the bytes, so a log may be saved in another way.
    """

    rows: int = 0
    values: int = 0
    times: int = 0  # or -1, if they are not to be compared
    loose: int = 0  # 1 if one more row was taken, whose line may have been half written

    def matches(self, found: "Mark") -> bool:
        """Whether the `found` rows are these."""
        has_same_values = (self.rows, self.values) == (found.rows, found.values)
        return has_same_values and self.times in (-1, found.times)


def _extended(marks: Iterable[Mark], batch: Batch, labels: Sequence[Label]) -> list[Mark]:
    """The marks of their rows followed by `batch`, whose `labels` count as values."""
    columns: list[Any] = list(batch.values)
    if len(batch) and labels[0]:
        used, places = np.unique(batch.labels, return_inverse=True)
        sums = [zlib.crc32(ascii(labels[label]).encode()) for label in used.tolist()]
        columns.append(np.array(sums, float)[places])
    matrix = np.column_stack(columns)
    matrix[np.isnan(matrix)] = np.nan  # NaN has many bit patterns
    # A typed format shows a time with as many trailing zeros as the other rows need.
    texts = () if batch.times is None else np.strings.rstrip(batch.times, b"0.:T ").tolist()
    values, times = matrix.astype("<f8").tobytes(), b"\n".join([*texts, b""])
    return [
        Mark(
            rows=mark.rows + len(batch),
            values=zlib.crc32(values, mark.values),
            times=mark.times if mark.times < 0 else zlib.crc32(times, mark.times),
        )
        for mark in marks
    ]


class Log:
    """The mark of all the rows seen, and the `tails`: those from the start of each recent file.

    The next call may begin with any of them, as the oldest files of a rotated log drop away.
    """

    def __init__(self, whole: Mark | None = None, tails: Sequence[Mark] = ()) -> None:
        self.whole, self._earlier = whole or Mark(), list(tails)
        self._files: dict[int, Mark] = {}  # from the start of each file of the present input
        self._loose: list[Mark] = []  # the same, but for the last row
        self._ended = False
        self.may_be_new = Mark() in (self.whole, *tails)  # whether the last file had no rows

    def tails(self, inputs: Inputs) -> list[Mark]:
        """What to save, once the `inputs` have been read as far as they will be."""
        every = [*self._earlier, *self._files.values()][-_TAILS:]
        if inputs.unfinished and not inputs.growing:
            every += self._loose
        if self._ended and len(inputs.files) - 1 not in self._files:
            every.append(Mark())  # a last file that has no rows yet may hold anything next time
        return list(dict.fromkeys(every))

    def end(self) -> None:
        """Note that every input has been read."""
        self._ended = True

    def unseen(
        self, batches: Iterator[Batch], labels: Sequence[Label], inputs: Inputs
    ) -> Iterator[Batch]:
        """The rows of a whole log that follow those seen, which are verified first."""
        marks = sorted({self.whole, *self._earlier} - {Mark()})
        # If all the rows may be new, they are held until every mark has been ruled out.
        held: list[Batch] = []
        read = Mark()  # the rows so far
        found = False  # whether they have matched a mark
        loose = 0  # rows still to skip, past the mark that matched
        keep = held.append if self.may_be_new else partial(self._pass, labels=labels)
        for batch in batches:
            while marks and read.rows + len(batch) >= marks[0].rows:
                mark = marks.pop(0)
                head, batch = batch[: mark.rows - read.rows], batch[mark.rows - read.rows :]
                (read,) = _extended([read], head, labels)
                keep(head)
                if found := mark.matches(read):
                    marks, loose = [], mark.loose
                    while held:
                        self._pass(held.pop(0), labels)
            if marks:
                (read,) = _extended([read], batch, labels)
                keep(batch)
                continue
            if not (found or self.may_be_new):
                raise mismatch(inputs, "its first rows are not those")
            self._pass(batch[:loose], labels)
            yield from held
            yield batch[loose:]
            held, loose = [], max(0, loose - len(batch))
        if marks and not self.may_be_new:
            raise mismatch(inputs, "it is shorter than the log")
        yield from held

    def add(self, batch: Batch, labels: Sequence[Label]) -> None:
        """Count `batch` as seen."""
        earlier = [mark for mark in self._earlier if not mark.loose]
        self.whole, *self._earlier = _extended([self.whole, *earlier], batch, labels)
        self._pass(batch[:-1], labels)
        self._loose = [mark._replace(loose=1) for mark in self._files.values()][-1:]
        self._pass(batch[-1:], labels)

    def _pass(self, batch: Batch, labels: Sequence[Label]) -> None:
        assert batch.inputs is not None
        starts = np.flatnonzero(np.diff(batch.inputs, prepend=-2)).tolist()
        for start, end in pairwise([*starts, len(batch)]):
            files = self._files
            files.setdefault(int(batch.inputs[start]), Mark())
            recent = list(files)[-_TAILS:]
            marks = _extended(map(files.__getitem__, recent), batch[start:end], labels)
            self._files = dict(zip(recent, marks, strict=True))


def mismatch(inputs: Inputs, cause: str) -> InputError:
    """The refusal of a file that is not the log."""
    return InputError(
        f"{inputs.name}: {cause} that the state has seen; if the log was rotated and every row "
        "is new, pass --append; if an old line or --missing has changed, undo that, or give "
        "--state another path"
    )
