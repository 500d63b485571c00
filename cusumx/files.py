"""Files that are written whole or not at all."""

import glob
import os
import shutil
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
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


def destination(target: Path) -> Path:
    """The file that writing to `target` should replace: a symbolic link stays, and is followed."""
    return Path(os.path.realpath(target)) if target.is_symlink() else target


def remove_drafts(target: Path) -> None:
    """Remove the drafts of `target` that killed processes left. Only its sole writer may."""
    for draft in target.parent.glob(f".{glob.escape(target.name)}.*.part"):
        if draft.name.removeprefix(f".{target.name}.").removesuffix(".part").isdigit():
            with suppress(OSError):
                draft.unlink()


class Transaction:
    """Files that take their places together when the ``with`` block ends without an error.

    Until then each is a hidden draft beside its target. An error or an interrupt removes the
    drafts, and any folder made for them. A file that is replaced keeps its mode and its owner.
    """

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._removals: list[Path] = []
        self._new_folders: list[Path] = []

    @contextmanager
    def open(self, target: Path) -> Iterator[BinaryIO]:
        """The draft of `target`, open for writing."""
        if target.is_dir():
            raise InputError(f"{target}: a folder has this name; move it or write elsewhere")
        real = destination(target)
        if real.is_symlink() or (real.exists() and not real.is_file()):
            raise InputError(f"{target}: this is not an ordinary file; write elsewhere")
        draft = self._drafts[real] = _beside(real, "part")
        try:
            self.make_folder(real.parent)
            with _created_like(real, draft) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(target)) from None

    def remove(self, target: Path) -> None:
        """Have the file `target` removed when the drafts take their places."""
        self._removals.append(target)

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
                    self._commit()
        finally:
            for draft in self._drafts.values():
                with suppress(OSError):
                    draft.unlink()
            for folder in reversed(self._new_folders):
                with suppress(OSError):  # a folder that now holds results stays
                    folder.rmdir()

    def _commit(self) -> None:
        """Make the removals, and put every draft in its place.

        If one file cannot be replaced, as an open one cannot on Windows, put back the others.
        """
        undoable = [*self._removals, *list(self._drafts)[:-1]]  # nothing can fail after the last
        spares = {target: _beside(target, "old") for target in undoable}
        replaced: list[Path] = []
        try:
            for target in self._removals:
                target.replace(spares[target])
                replaced.append(target)
            for target, draft in self._drafts.items():
                if target in spares:
                    _keep(target, spares[target])
                draft.replace(target)
                replaced.append(target)
        except OSError as error:
            for done in replaced:
                spare = spares.pop(done)  # if even this fails, the earlier content stays there
                with suppress(OSError):
                    spare.replace(done) if spare.exists() else done.unlink()
            cause = f"{error.strerror}; if another program has it open, close it there"
            raise OSError(error.errno, cause, str(target)) from None
        finally:
            for spare in spares.values():
                with suppress(OSError):
                    spare.unlink()
        for folder in {path.parent for path in (*self._drafts, *self._new_folders)}:
            _sync(folder)


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.{os.getpid()}.{suffix}")


def _created_like(target: Path, draft: Path) -> BinaryIO:
    """A new file that is never open to more readers than `target` is."""
    draft.unlink(missing_ok=True)
    if not target.exists():
        return draft.open("xb")
    earlier = target.stat()
    file = open(draft, "xb", opener=partial(os.open, mode=0o600))  # noqa: SIM115
    for owner in (-1, earlier.st_uid):  # only root may give a file away; Windows has no owners
        with suppress(AttributeError, OSError):
            os.chown(draft, owner, earlier.st_gid)
    with suppress(OSError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(earlier.st_mode))
    return file


def _keep(target: Path, spare: Path) -> None:
    """Give the present content a second name, or where there are no hard links, copy it."""
    spare.unlink(missing_ok=True)
    if target.exists():
        try:
            spare.hardlink_to(target)
        except OSError:
            shutil.copy2(target, spare)


def _sync(folder: Path) -> None:
    """Make new names survive a loss of power. Windows cannot open a folder, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
