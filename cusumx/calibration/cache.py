"""Simulated thresholds, kept on disk so that a repeated run need not find them again."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np

from cusumx.calibration.result import Calibration
from cusumx.core.jit.cache import user_cache
from cusumx.errors import InputError
from cusumx.files import Transaction


def remembered(key: tuple[object, ...], find: Callable[[], Calibration]) -> Calibration:
    """What `find` gives, which must depend on `key` alone. A fault of the cache only costs time."""
    name = _digest(repr((key, _code(), np.__version__)).encode())
    with suppress(OSError, RuntimeError, ValueError, TypeError):
        digest, content = (_folder() / name).read_bytes().split(b"\n")
        if digest.decode() == _digest(content):
            procedure, threshold, arl, method, (low, high), (lower, upper) = json.loads(content)
            return Calibration(procedure, threshold, arl, method, (low, high), (lower, upper))
    content = json.dumps(astuple(found := find())).encode()
    with (
        suppress(OSError, RuntimeError, InputError),
        Transaction() as transaction,
        transaction.open(_folder() / name) as file,
    ):
        file.write(_digest(content).encode() + b"\n" + content)
    return found


def _folder() -> Path:
    return user_cache() / "thresholds"


@cache
def _code() -> str:
    """A digest of the code that simulates, since any change to it outdates what it found."""
    root, packages = Path(__file__).parents[1], ("bets", "calibration", "core", "simulation")
    paths = (path for package in packages for path in sorted((root / package).glob("*.py")))
    return _digest(b"".join(path.read_bytes() for path in paths))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
