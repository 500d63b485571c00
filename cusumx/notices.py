"""Remarks that any layer may make, and that a command prints on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_said: set[str] | None = None  # None unless a command is running


@contextmanager
def showing_notices() -> Iterator[None]:
    """Inside the block, which is a command's whole run, notices are printed."""
    global _said
    _said = set()
    try:
        yield
    finally:
        _said = None


def say_once(text: str, only_on_a_terminal: bool = False) -> None:
    """Print `text` in a command, unless it has been printed already."""
    if _said is None or text in _said or sys.stderr is None:
        return
    _said.add(text)
    if sys.stderr.isatty() or not only_on_a_terminal:
        print(text, file=sys.stderr, flush=True)


def note_or_warn(text: str, stacklevel: int) -> None:
    """Print `text` as a note in a command, and give it as a warning to a caller in Python."""
    if _said is None:
        warnings.warn(text, stacklevel=stacklevel + 1)
    else:
        say_once(f"Note: {text}.")
