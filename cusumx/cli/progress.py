"""The progress bar of a command."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int, unit: str = " runs") -> Iterator[Callable[[int], object]]:
    """A function to call with each amount done. It draws a bar if there is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, leave=False, dynamic_ncols=True) as bar:
        yield bar.update
