"""Running a researcher's own code: saying where it failed, and making it repeatable."""

import random
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from cusumx.errors import USER_TRACEBACK, user_traceback


class _Numbering(NamedTuple):
    """The streams that are being worked on: which part of a study, and the number of each."""

    label: str
    numbers: Sequence[int]


_NUMBERING: ContextVar[_Numbering | None] = ContextVar("numbering", default=None)
_GLOBAL_GENERATORS = threading.RLock()


@contextmanager
def numbering_streams(label: str, numbers: Sequence[int]) -> Iterator[None]:
    """Inside the block, row i of an array of streams is the stream with the i-th number."""
    token = _NUMBERING.set(_Numbering(label, numbers))
    try:
        yield
    finally:
        _NUMBERING.reset(token)


@contextmanager
def among_streams(rows: Sequence[int]) -> Iterator[None]:
    """Inside the block, arrays hold only these `rows` of the streams that were numbered."""
    outer = _NUMBERING.get()
    if outer is None:
        yield
    else:
        with numbering_streams(outer.label, [outer.numbers[row] for row in rows]):
            yield


def place_of(row: int, step: int | None = None) -> str:
    """Words such as "at step 7 of stream 12 (no change)". They are empty outside a simulation."""
    numbering = _NUMBERING.get()
    if numbering is None:
        return ""
    stream = f"stream {numbering.numbers[row]:,} ({numbering.label})"
    return f"in {stream}" if step is None else f"at step {step:,} of {stream}"


def blame(error: Exception, culprit: str, place: str = "") -> None:
    """Note on an `error`, which has just been caught, that the user's code raised it."""
    if user_traceback(error):
        return
    error.add_note(f"This was raised by {culprit} {place}".rstrip() + ".")
    # The first frame is that of cusumx, which caught the error.
    frames = error.__traceback__ and error.__traceback__.tb_next
    vars(error)[USER_TRACEBACK] = "".join(traceback.format_exception(type(error), error, frames))


@contextmanager
def blaming(culprit: str, place: str = "") -> Iterator[None]:
    """Put any exception from inside the block down to the user's code."""
    try:
        yield
    except Exception as error:
        if error.__traceback__:  # its first frame is that of this context manager
            error.__traceback__ = error.__traceback__.tb_next
        blame(error, culprit, place)
        raise


@contextmanager
def seeded_globals(seed: np.random.SeedSequence) -> Iterator[None]:
    """Seed the global generators of Python and NumPy for the block, and then put them back.

    Users' code often draws from those, as scikit-learn does when it has no ``random_state``. Only
    one thread at a time can be inside the block.
    """
    # The simulation's own generator takes the first eight words.
    words = seed.generate_state(12)[8:]
    with _GLOBAL_GENERATORS:
        of_python, of_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
        random.seed(words.tobytes())
        np.random.seed(words)  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(of_python)
            np.random.set_state(of_numpy)  # noqa: NPY002
