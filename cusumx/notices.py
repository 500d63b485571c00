"""Remarks on the machine, which any layer may make. Only a command shows them."""

import sys

_said: set[str] | None = None


def show_notices() -> None:
    """From now on, print them on standard error."""
    global _said
    _said = set()


def say_once(text: str, only_on_a_terminal: bool = False) -> None:
    """Say `text`, unless it has been said."""
    if _said is None or text in _said or sys.stderr is None:
        return
    _said.add(text)
    if sys.stderr.isatty() or not only_on_a_terminal:
        print(text, file=sys.stderr, flush=True)
