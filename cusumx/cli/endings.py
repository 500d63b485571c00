"""How a command ends when it cannot finish: with one message and an exit code.

Only a fault in the user's own Python code gets a traceback.
"""

import atexit
import errno
import gc
import io
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any, NoReturn

import click

from cusumx.errors import InputError, user_traceback
from cusumx.notices import showing_notices
from cusumx.text import printable

FOUND_EXIT = 3  # for a change that the user asked to fail on
_BROKEN_PIPE = 141  # what a shell reports for a tool that SIGPIPE has ended
_MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class Commands(click.Group):
    """A group of commands that turns each failure or interruption into a message and a code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        # The only matrices are small, and the cores go to simulations.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make most of the objects, and none of the garbage. Collecting it seldom, and not
        # at all on the way out, saves half a second a command.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        ctx.with_resource(showing_notices())
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))
        try:
            return self._showing_users_faults(ctx)
        except InputError as error:
            _fail(str(error), 2)
        except BrokenPipeError:
            _end_quietly()
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            _fail(
                where + (error.strerror or str(error)), 1 if error.errno in _MACHINE_FAULTS else 2
            )
        except MemoryError:
            _fail("out of memory; lower n0, n1, --sims or --jobs", 1)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(128 + signal.SIGINT)

    def _showing_users_faults(self, ctx: click.Context) -> Any:
        """Run the command. An exception in the user's own code ends it with that traceback."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            if (report := user_traceback(error)) is None:
                raise
            click.echo(report, err=True, nl=False)
            sys.exit(1)


def deliver(text: str) -> None:
    """Print alarms, or fail. With standard output closed, Python would drop them in silence."""
    if sys.stdout is None:
        raise OSError(errno.EIO, "standard output is closed, so the alarms were not delivered")
    click.echo(text)


def _end_quietly() -> NoReturn:
    """The reader has left, as ``head`` does. Python would complain when it flushes at exit."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(_BROKEN_PIPE)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(code)
