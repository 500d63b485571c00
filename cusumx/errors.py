"""The one exception that stands for bad input, and helpers for wording it."""

import difflib
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cusumx refuses. The message names the cause and, where there is one, the cure.

    Examples
    --------
    >>> import cusumx
    >>> try:
    ...     cusumx.conformal_p_values([1.0, 2.0], tau=1.5)
    ... except cusumx.InputError as error:
    ...     print(error)
    tau must lie between 0 and 1
    """


USER_TRACEBACK = "_cusumx_traceback"  # an attribute of an exception that a user's own code raised


def user_traceback(error: BaseException) -> str | None:
    """The traceback within the user's own code, if that is what raised the `error`."""
    return getattr(error, USER_TRACEBACK, None)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put `subject`, a file or a key, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{subject}: {error}",)
        raise


def quoted(value: object) -> str:
    """A user's text as a message shows it: quoted, escaped and short."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    """Some names as a message shows them: quoted, and not too many."""
    return first_few(list(map(quoted, names)), most=30)


def first_few(texts: Sequence[str], most: int = 5) -> str:
    """The first `most` of some `texts`, joined by commas, and then the number of the others."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun, which is plural unless the count is 1."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """Point to the choice nearest to `word`; failing that, say `otherwise` or list them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word[:100].casefold(), by_folded, n=1):
        return f"did you mean {quoted(by_folded[near[0]])}?"
    return otherwise or "choose from " + ", ".join(by_folded.values())


_IN_PYTHON = ContextVar("in_python", default=False)


@contextmanager
def called_from_python() -> Iterator[None]:
    """Inside, messages spell options as arguments, and not as the command's flags."""
    token = _IN_PYTHON.set(True)
    try:
        yield
    finally:
        _IN_PYTHON.reset(token)


def either(for_command: str, for_python: str) -> str:
    """The words that suit the front end in use."""
    return for_python if _IN_PYTHON.get() else for_command


def option(name: str, value: object = None) -> str:
    """An option as the front end spells it: ``--min-change 5%``, or ``min_change='5%'``."""
    flag = "--" + name.replace("_", "-")
    argument = "columns" if name == "column" else name
    if value is True:
        return either(flag, f"{argument}=True")
    if value is None:
        return either(flag, f"{argument}=")
    return either(f"{flag} {shlex.quote(str(value))}", f"{argument}={value!r}")
