"""The progress of a command: a bar on a terminal, and elsewhere an occasional line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

SECONDS_BETWEEN_LINES = 30


def _has_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(label: str, total: int, unit: str = " runs") -> Iterator[Callable[[int], object]]:
    """A function to call with each amount done. It draws a bar if there is a terminal."""
    if not _has_terminal():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, leave=False, dynamic_ncols=True) as bar:
        yield bar.update


class ProgressDisplay:
    """Shows the progress of each part of a study in turn, in a log as well as on a terminal."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()

    @contextmanager
    def part(
        self, label: str, total: int, unit: str = " runs"
    ) -> Iterator[Callable[[int], object]]:
        """A function to call with each amount done."""
        if _has_terminal():
            with progress_bar(label, total, unit) as update:
                yield update
            return
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            self._print_if_due(f"{label}: {done:,} of {total:,}{unit}")

        yield advance

    def _print_if_due(self, line: str) -> None:
        if sys.stderr and time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            with suppress(OSError):  # a log that has been closed must not end a long run
                print(line, file=sys.stderr, flush=True)
