"""The public detector."""

import copy
import os
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cusumx.errors import InputError
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.shortcut import CLOSED, Shortcut
from cusumx.monitor.names import Kind, Method, TransformName
from cusumx.monitor.settings import Filter, Settings, implied_method
from cusumx.monitor.stream import Stream
from cusumx.monitor.values import as_value, as_values

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec

    _Base = object
else:
    # A river model clones only those of its parts that inherit from river's base class. It copies
    # the others, so the model's clone would begin with a detector that had already seen data.
    try:
        from river.base import Base as _Base
    except Exception:  # river is absent, or broken
        _Base = object


def _setting(name: str) -> Any:
    return property(lambda self: self._settings()[name], doc=f"The detector's `{name}`.")


class Detector(_Base):
    """A change detector that gives one false alarm in `arl` values.

    While the stream looks IID, the conformal CUSUM decides, and that rate is exact whatever the
    distribution. On a stream that drifts or cycles, a change is a step larger than those the
    stream usually makes, and the rate is approximate. Each alarm says which applied.

    Missing values (NaN or None) are skipped, and infinities count as extremes. Threads may share
    a detector: their calls take turns.

    Parameters
    ----------
    arl
        The mean number of values between false alarms, from 10 to 1e12.
    seed
        For the random numbers that break ties. The same seed and values give the same alarms.
    spec
        From `load_spec`: bet with its soft model and procedure, not the built-in bets.
    transform
        ``"diff"`` monitors differences, for a random walk. ``"ar"`` monitors the errors of a
        running autoregression.
    method
        ``"auto"`` is the default. ``"conformal"`` uses the conformal CUSUM alone, and gives one
        ``UserWarning`` if the values are plainly dependent. A spec or a transform selects it.
    period
        The number of values in a cycle, which is learnt and taken out.
    min_change
        Drop alarms for changes smaller than this: a size, or a share of the level such as ``"5%"``.
    only
        Keep only alarms of this kind, or of these kinds.

    Attributes
    ----------
    arl, seed, spec, transform, method, period, min_change, only
        The settings, which are read-only. `method` is the one in use, even if it was not named.
    drift_detected : bool
        Whether the last value raised an alarm.
    warning_detected : bool
        Always False: there is no warning zone. river's ``DriftRetrainingClassifier`` reads it.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> rng = np.random.default_rng(1)
    >>> latencies = np.append(rng.lognormal(3, 0.5, 500), rng.lognormal(4, 0.5, 100))
    >>> detector = cusumx.Detector(arl=10_000)
    >>> for x in latencies:
    ...     if alarm := detector.update(x):
    ...         print(alarm.kind, "from", alarm.change_index, "found at", alarm.index)
    increase from 500 found at 506

    References
    ----------
    Vovk, Nouretdinov and Gammerman, *Validity and efficiency of the conformal CUSUM procedure*.
    """

    warning_detected = False
    arl, seed, transform, method = map(_setting, ("arl", "seed", "transform", "method"))
    period, min_change, only = map(_setting, ("period", "min_change", "only"))

    def __init__(
        self,
        arl: float = 10_000,
        seed: int = 0,
        *,
        spec: "Spec | None" = None,
        transform: TransformName | None = None,
        method: Method | None = None,
        period: int | None = None,
        min_change: float | str | None = None,
        only: Kind | Iterable[Kind] | None = None,
    ) -> None:
        settings = Settings.checked(arl, seed, transform, method, period, spec is not None)
        if settings.period_seconds:
            raise InputError(
                "a Detector knows no times; give the period as a number of values, "
                "or call cusumx.detect with a time column"
            )
        wanted = Filter.checked(min_change, only)
        self._adopt(Stream(CalibratedModel.for_arl(settings.arl, spec), settings), wanted)

    def _adopt(self, stream: Stream, wanted: Filter) -> Self:
        self._stream, self._filter, self._lock = stream, wanted, threading.RLock()
        self._shortcut: Shortcut | None = None
        self._warned = self.drift_detected = False
        return self

    @property
    def spec(self) -> "Spec | None":
        """A spec with the soft model and the procedure that it bets with, if it was given one."""
        return self._stream.model.spec()

    @property
    def n_seen(self) -> int:
        """How many values it has been given, the missing ones included.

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

    @property
    def n_missing(self) -> int:
        """How many missing values it has skipped.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> _ = detector.update_many([1.5, None, float("nan")])
        >>> detector.n_missing
        2
        """
        with self._lock:
            return self._stream.missing + (self._shortcut.missing if self._shortcut else 0)

    def update(self, x: float | None) -> Alarm | None:
        """Take one value, and return the alarm that it raises, if any.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> print(detector.update(0.7), detector.drift_detected)
        None False
        """
        value = x if type(x) is float else as_value(x)
        shortcut = self._shortcut
        event = CLOSED if shortcut is None else shortcut.take(value)
        if not event:
            self.drift_detected = False
            return None
        with self._turn() as stream:
            taken = shortcut.changes if shortcut and event != CLOSED else None
            alarms = self._reported(stream.feed(np.array([value])) if taken is None else taken)
            self._shortcut = stream.shortcut()
        return alarms[0] if alarms else None

    def update_many(self, xs: Iterable[float | None]) -> list[Alarm]:
        """Take a list, an array or a pandas Series. The alarms are those that `update` would give.

        If a value is refused, none is taken.

        Examples
        --------
        >>> import cusumx, numpy as np
        >>> noise = np.random.default_rng(1).normal(size=2000)
        >>> noise[1000:] *= 0.3
        >>> [alarm.kind for alarm in cusumx.Detector().update_many(noise)]
        ['less spread']
        """
        values = as_values(xs)
        with self._turn():
            return self._reported(self._stream.feed(values)) if len(values) else []

    def clone(self, new_params: dict[str, Any] | None = None) -> Self:
        """A detector with the same settings, or with `new_params` changed, that has seen nothing.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector(arl=500)
        >>> _ = detector.update(1.5)
        >>> detector.clone().n_seen, detector.clone({"seed": 2})
        (0, Detector(arl=500, seed=2))
        """
        stream, params = self._stream, self._get_params()
        if params | (new_params or {}) == params:  # the threshold need not be found again
            fresh = Stream(stream.model, stream.settings)
            return object.__new__(type(self))._adopt(fresh, self._filter)
        return type(self)(**{"spec": self.spec, **params, **(new_params or {})})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything that the detector remembers, replacing `path` in one step.

        Examples
        --------
        >>> import cusumx, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cusumx.Detector().save(path := pathlib.Path(folder, "latency.state"))
        ...     path.read_bytes().splitlines()[0]
        b'cusumx state 3'
        """
        from cusumx.monitor import state

        with self._turn():
            state.save(Path(path), state.Saved([self._stream], self._filter))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The detector saved at `path`, which goes on exactly as the original would have.

        Raises
        ------
        InputError
            If the file is missing or damaged.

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
        from cusumx.monitor import state

        saved = state.load(Path(path))
        if len(saved.streams) != 1 or saved.streams[0].settings.period_seconds:
            raise InputError(f"{path}: this state needs its table; resume it with cusumx detect")
        return object.__new__(cls)._adopt(saved.streams[0], saved.wanted)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what `save` writes, so it does not depend on the classes inside."""
        from cusumx.monitor import state

        with self._turn():
            content = b"".join(state.encode(state.Saved([self._stream], self._filter)))
            return self._attributes() | {"_state": content}

    def __setstate__(self, entries: dict[str, Any]) -> None:
        from cusumx.monitor import state

        entries = dict(entries)
        if "_stream" in entries:
            self._adopt(state.format_1.from_pickle(vars(entries.pop("_stream"))), Filter())
        else:
            saved = state.decode(entries.pop("_state"))
            self._adopt(saved.streams[0], saved.wanted)
        vars(self).update(entries)

    def __copy__(self) -> Self:
        with self._turn():
            twin = object.__new__(type(self))._adopt(self._stream.copy(), self._filter)
            vars(twin).update(self._attributes())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self.__copy__()
        vars(twin).update(copy.deepcopy(twin._attributes(), memo))
        return twin

    def __repr__(self) -> str:
        params = self._get_params()
        parts = [f"arl={params.pop('arl'):g}", f"seed={params.pop('seed')}"]
        parts += ["spec=..."] * bool(self._stream.model.soft_model)
        parts += [f"{name}={value!r}" for name, value in params.items() if value is not None]
        return f"Detector({', '.join(parts)})"

    def __str__(self) -> str:
        return repr(self)

    def _settings(self) -> dict[str, Any]:
        settings, wanted = self._stream.settings, self._filter
        transform = None if settings.transform == "none" else settings.transform
        chosen = vars(settings) | {"transform": transform}
        return chosen | {"min_change": wanted.min_change, "only": wanted.only or None}

    def _get_params(self) -> dict[str, Any]:
        """The arguments that make such a detector, but for the spec. river calls this too."""
        implied = implied_method(self.transform, bool(self._stream.model.soft_model))
        return self._settings() | {"method": None if self.method == implied else self.method}

    @contextmanager
    def _turn(self) -> Iterator[Stream]:
        """Sole use of the stream, which first catches up with the shortcut."""
        with self._lock:
            shortcut, self._shortcut = self._shortcut, None
            if shortcut:
                shortcut.changes += self._stream.absorb(shortcut)
            yield self._stream

    def _attributes(self) -> dict[str, Any]:
        """The flags, and whatever a caller or a subclass has added."""
        own = "_stream", "_filter", "_lock", "_shortcut"
        return {name: value for name, value in vars(self).items() if name not in own}

    def _reported(self, changes: list[Change]) -> list[Alarm]:
        stream = self._stream
        alarms = [change.alarm for change in changes if not self._filter.objection(change)]
        self.drift_detected = bool(alarms) and alarms[-1].index == stream.seen - 1
        if alarms and not self._warned and (text := stream.method.warning("transform={!r}")):
            self._warned = True
            warnings.warn(text, stacklevel=3)
        return alarms
