"""Files that are written whole or not at all."""

import glob
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from cusumx.errors import InputError


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block has ended."""
    caught: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other thread is interrupted
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda n, _: caught.append(n))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def remove_drafts(target: Path) -> None:
    """Remove the drafts of `target` that killed processes left. Only its sole writer may."""
    for draft in target.parent.glob(f".{glob.escape(target.name)}.*.part"):
        if draft.name.removeprefix(f".{target.name}.").removesuffix(".part").isdigit():
            with suppress(OSError):
                draft.unlink()


class Transaction:
    """Files that take their places together when the ``with`` block ends without an error.

    Until then each is a hidden draft beside its target. An error or an interrupt removes the
    drafts, and any folder made for them.
    """

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._new_folders: list[Path] = []

    @contextmanager
    def open(self, target: Path) -> Iterator[BinaryIO]:
        """The draft of `target`, open for writing."""
        if target.is_dir():
            raise InputError(f"{target}: a folder has this name; move it or write elsewhere")
        draft = self._drafts[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            self.make_folder(target.parent)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(target)) from None

    def make_folder(self, folder: Path) -> None:
        """Create `folder` and its parents, for as long as the transaction holds."""
        for step in (*reversed(folder.parents), folder):
            if not step.exists():
                step.mkdir(exist_ok=True)
                self._new_folders.append(step)
            elif not step.is_dir():
                raise InputError(f"{step}: this is a file where a folder is needed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                with uninterrupted():
                    for target, draft in self._drafts.items():
                        draft.replace(target)
        finally:
            for draft in self._drafts.values():
                with suppress(OSError):
                    draft.unlink()
            for folder in reversed(self._new_folders):
                with suppress(OSError):  # a folder that now holds results stays
                    folder.rmdir()
