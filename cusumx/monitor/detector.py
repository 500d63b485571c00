"""The public detector."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, quoted
from cusumx.monitor.loop import FULL
from cusumx.monitor.plans import Plan
from cusumx.monitor.stream import Alarm, Settings, Stream

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec


class Detector:
    """A change detector whose mean time between false alarms is `arl` on any IID stream.

    It ranks each value among those since the last alarm, and bets on the resulting conformal
    p-values that the level or the spread has moved. After an alarm it starts afresh. Missing
    values (NaN or None) are skipped, and infinities rank as extremes.

    The guarantee needs independent values. If an alarm comes when they are plainly dependent, a
    ``UserWarning`` says so, once.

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
        running autoregression, and its ARL is approximate.

    Attributes
    ----------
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
    increase from 501 found at 506

    References
    ----------
    Vovk, Nouretdinov and Gammerman, *Validity and efficiency of the conformal CUSUM procedure*.
    """

    warning_detected = False

    def __init__(
        self,
        arl: float = 10_000,
        seed: int = 0,
        *,
        spec: "Spec | None" = None,
        transform: Literal["none", "diff", "ar"] = "none",
    ) -> None:
        settings = Settings.checked(arl, seed, transform)
        if spec is not None and not hasattr(spec, "model"):
            raise InputError("spec must be what cusumx.load_spec returns")
        self._adopt(Stream(Plan.calibrated(settings.arl, spec), settings))

    def _adopt(self, stream: Stream) -> None:
        self._stream = stream
        self._shortcut: Callable[[float], float] | None = None
        self._warned = self.drift_detected = False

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
        return self._stream.seen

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
        return self._stream.missing

    def update(self, x: float | None) -> Alarm | None:
        """Take one value, and return the alarm that it raises, if any.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> print(detector.update(0.7), detector.drift_detected)
        None False
        """
        value = x if type(x) is float else _number(x)
        if self._shortcut and value == value:
            outcome = self._shortcut(value)
            if not outcome:
                self.drift_detected = False
                return None
            if outcome != FULL:
                return self._reported([self._stream.raise_alarm(outcome)])[0]
        alarms = self._reported(self._stream.feed(np.array([value])))
        self._shortcut = self._stream.shortcut()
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
        values, self._shortcut = _numbers(xs), None
        return self._reported(self._stream.feed(values)) if len(values) else []

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything that the detector remembers, replacing `path` in one step.

        Examples
        --------
        >>> import cusumx, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cusumx.Detector().save(path := pathlib.Path(folder, "latency.state"))
        ...     path.read_bytes().splitlines()[0]
        b'cusumx state 1'
        """
        from cusumx.monitor import state

        state.save(Path(path), [self._stream])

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

        streams, _ = state.load(Path(path))
        if len(streams) > 1:
            raise InputError(f"{path}: holds {len(streams)} columns; resume it with cusumx detect")
        detector = cls.__new__(cls)
        detector._adopt(streams[0])
        return detector

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shortcut": None}  # compiled code does not pickle

    def __repr__(self) -> str:
        settings = self._stream.settings
        transform = "" if settings.transform == "none" else f", transform={settings.transform!r}"
        spec = ", spec=..." if self._stream.plan.model else ""
        return f"Detector(arl={settings.arl:g}, seed={settings.seed}{spec}{transform})"

    def _reported(self, alarms: list[Alarm]) -> list[Alarm]:
        stream = self._stream
        self.drift_detected = bool(alarms) and alarms[-1].index == stream.seen - 1
        if alarms and not self._warned and (text := stream.dependence_warning("transform={!r}")):
            self._warned = True
            warnings.warn(text, stacklevel=3)
        return alarms


def _number(x: Any) -> float:
    try:
        return float(x)
    except OverflowError:
        return math.inf if x > 0 else -math.inf
    except (TypeError, ValueError):
        if x is None or x is getattr(sys.modules.get("pandas"), "NA", None):
            return math.nan
        raise InputError(
            f"{quoted(x)} is not a number; give None or NaN where one is missing"
        ) from None


def _numbers(xs: Any) -> Floats:
    if isinstance(xs, str | bytes | dict | set) or not isinstance(xs, Iterable):
        raise InputError("update_many takes a sequence of numbers; for one, call update")
    xs = xs if hasattr(xs, "__array__") or isinstance(xs, list) else list(xs)
    if getattr(getattr(xs, "dtype", None), "kind", "f") in "cmMV":
        raise InputError(f"the values are of type {xs.dtype}; give real numbers")
    try:
        values = np.ma.filled(xs.astype(float), np.nan) if hasattr(xs, "filled") else xs
        values = np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        values = np.array([_number(x) for x in xs], float)
    if values.ndim != 1:
        raise InputError(f"the values have shape {values.shape}; give one stream, as a 1-D array")
    return np.require(values, requirements=["C", "W", "A"])
