"""What the public detectors share: their lock, their saved state, and their place in river."""

import copy
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.errors import InputError, called_from_python, listed


class _WithoutRiver:
    """The detectors' base class where river is not installed.

    It cannot be `object`, which Python does not allow before `Generic` in a list of bases.
    """


if TYPE_CHECKING:
    _Base = _WithoutRiver
else:
    # A river model clones only those of its parts that inherit from river's base class. It copies
    # the others, so the model's clone would begin with a detector that had already seen data.
    try:
        from river.base import Base as _Base
    except Exception:  # river is absent, or broken
        _Base = _WithoutRiver

_Stream = TypeVar("_Stream", bound=OnlineStream)


def setting(name: str) -> Any:
    """A read-only attribute."""
    return property(lambda self: self._settings()[name], doc=f"The detector's `{name}`.")


class BaseDetector(_Base, Generic[_Stream]):
    """A public detector, which holds one stream."""

    warning_detected, _takes_rows = False, False
    arl, seed = map(setting, ("arl", "seed"))

    def __init__(self, stream: _Stream, wanted: Filter) -> None:
        self._stream = stream
        self._filter = stream.wanted = wanted
        self._lock = threading.RLock()
        self._shortcut: Shortcut | None = None
        self._warned = False
        self.drift_detected = False

    @classmethod
    def _holding(cls, stream: _Stream, wanted: Filter) -> Self:
        """A detector around a `stream` that exists already."""
        detector = object.__new__(cls)
        BaseDetector.__init__(detector, stream, wanted)
        return detector

    @property
    def n_seen(self) -> int:
        """The number of observations that the detector has been given, missing ones included.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> _ = detector.update_many([1.5, None, 2.5])
        >>> detector.n_seen
        3
        """
        with self._lock:
            return self._stream.seen + (self._shortcut.taken if self._shortcut else 0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the detector's whole state to a file, from which `load` can restore it.

        The file holds plain data, including recent observations. Later releases will open it.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is replaced in one step, so a crash cannot leave it
            half written.

        Examples
        --------
        >>> import cusumx, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "latency.state")
        ...     cusumx.Detector().save(path)
        ...     print(path.read_bytes().splitlines()[0])
        b'cusumx state 6'
        """
        from cusumx.detection import state

        with self._turn():
            state.save(Path(path), state.Saved([self._stream], self._filter))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Restore a detector from a file that `save` wrote. Call this method on the class.

        Parameters
        ----------
        path : str or path-like
            The file to read.

        Returns
        -------
        Detector or JointDetector
            A detector that raises exactly the alarms that the saved one would have raised.

        Raises
        ------
        InputError
            If the file is missing or damaged, if it was saved by the other class of detector, or if
            it is a state of ``cusumx detect`` that only the command can continue.

        Examples
        --------
        >>> import cusumx, pathlib, tempfile
        >>> detector = cusumx.Detector()
        >>> _ = detector.update_many([3, 1, 4])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     detector.save(path := pathlib.Path(folder, "latency.state"))
        ...     cusumx.Detector.load(path).n_seen
        3
        """
        from cusumx.detection import state

        saved = state.load(Path(path))
        settings = saved.streams[0].settings
        if len(saved.streams) != 1 or (settings.is_joint and settings.needs_times):
            raise InputError(f"{path}: this state needs its table; resume it with cusumx detect")
        if settings.is_joint != cls._takes_rows:
            other = "Detector" if cls._takes_rows else "JointDetector"
            raise InputError(f"{path}: open this state with {other}.load")
        return cls._holding(cast(_Stream, saved.streams[0]), saved.wanted)

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Refuse to change a setting in place.

        The library river calls this method to tune a model. A detector's settings are read-only, so
        use `clone` to get a detector with other settings.

        Parameters
        ----------
        new_attrs : dict
            The settings to change. Only an empty dict is accepted.

        Raises
        ------
        InputError
            If `new_attrs` is not empty.

        Examples
        --------
        >>> import cusumx
        >>> try:
        ...     cusumx.Detector().mutate({"arl": 500})
        ... except cusumx.InputError as error:
        ...     print(error)
        cannot change 'arl': a detector's settings are read-only; pass new ones to clone
        """
        if new_attrs:
            raise InputError(
                f"cannot change {listed(list(new_attrs))}: a detector's settings are read-only; "
                "pass new ones to clone"
            )

    def __getstate__(self) -> dict[str, Any]:
        """The content of a pickle: what `save` writes, so that it depends on no class inside."""
        from cusumx.detection import state

        with self._turn():
            content = b"".join(state.encode(state.Saved([self._stream], self._filter)))
            return self._attributes() | {"_state": content}

    def __setstate__(self, entries: dict[str, Any]) -> None:
        from cusumx.detection import state

        entries = dict(entries)
        if "_stream" in entries:
            saved = state.Saved([state.format_1.from_pickle(vars(entries.pop("_stream")))])
        else:
            saved = state.decode(entries.pop("_state"))
        BaseDetector.__init__(self, cast(_Stream, saved.streams[0]), saved.wanted)
        vars(self).update(entries)

    def __copy__(self) -> Self:
        with self._turn():
            twin = self._holding(self._stream.copy(), self._filter)
            vars(twin).update(self._attributes())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self.__copy__()
        vars(twin).update(copy.deepcopy(twin._attributes(), memo))
        return twin

    def __str__(self) -> str:
        return repr(self)

    def _copied(self, new_params: dict[str, Any] | None) -> Self:
        """What river means by a clone with its attributes."""
        if new_params:
            raise InputError("a detector that has seen values cannot change its settings")
        return copy.deepcopy(self)

    def _settings(self) -> dict[str, Any]:
        settings, wanted = self._stream.settings, self._filter
        transform = None if settings.transform == "none" else settings.transform
        chosen = vars(settings) | {"transform": transform}
        return chosen | {"min_change": wanted.min_change, "only": wanted.only or None}

    @contextmanager
    def _turn(self) -> Iterator[_Stream]:
        """Sole use of the stream, which first catches up with the shortcut."""
        with self._lock:
            self._catch_up()
            yield self._stream

    def _catch_up(self) -> None:
        """Give the stream whatever a shortcut has taken."""

    def _attributes(self) -> dict[str, Any]:
        """The flags, and whatever a caller or a subclass has added."""
        own = "_stream", "_filter", "_lock", "_shortcut"
        return {name: value for name, value in vars(self).items() if name not in own}

    def _reported(self, changes: list[Change]) -> list[Change]:
        stream = self._stream
        alarms = [change for change in changes if not self._filter.objection(change)]
        self.drift_detected = bool(alarms) and alarms[-1].alarm_index == stream.seen - 1
        if (alarms or stream.excludes_columns) and not self._warned:
            with called_from_python():
                text = stream.warning("transform={!r}")
            if text:
                self._warned = True
                warnings.warn(text, stacklevel=3)
        return alarms
