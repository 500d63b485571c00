"""`Detector`, the public class for online detection in one series."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.filter import Filter
from cusumx.detection.detectors.alarm import Alarm, as_alarm
from cusumx.detection.detectors.base import BaseDetector, setting
from cusumx.detection.detectors.values import as_value, as_values
from cusumx.detection.names import MethodName, TransformName
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings, implied_method
from cusumx.detection.univariate.methods.shortcut import CLOSED
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import InputError

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec


class Detector(BaseDetector[UnivariateStream]):
    """A change detector that gives one false alarm in `arl` values.

    While the stream looks IID, the conformal CUSUM decides, and that rate is exact whatever the
    distribution. On a stream with drift or seasonality, a change is a step larger than those the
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
        The seasonal period: a number of values, or a time such as ``"1h"``. Values that come with
        times need none, since daily and weekly seasonality are found. ``"none"`` turns that off.
    min_change
        Drop alarms for changes smaller than this: a size, or a share of the level such as ``"5%"``.
    only
        Keep only alarms of this kind, or of these kinds. ``"recovery"`` keeps those that undo a
        change which the filter has passed.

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

    transform, method, period = map(setting, ("transform", "method", "period"))
    min_change, only = map(setting, ("min_change", "only"))

    def __init__(
        self,
        arl: float = 10_000,
        seed: int = 0,
        *,
        spec: "Spec | None" = None,
        transform: TransformName | None = None,
        method: MethodName | None = None,
        period: int | str | None = None,
        min_change: float | str | None = None,
        only: str | Iterable[str] | None = None,
    ) -> None:
        settings = Settings.checked(arl, seed, transform, method, period, spec is not None)
        wanted = Filter.checked(min_change, only)
        super().__init__(
            UnivariateStream(CalibratedModel.for_arl(settings.arl, spec), settings), wanted
        )

    @property
    def spec(self) -> "Spec | None":
        """A spec with the soft model and the procedure that it bets with, if it was given one."""
        return self._stream.model.spec()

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

    def update(self, x: float | None, time: Any = None) -> Alarm | None:
        """Take one value, and return the alarm that it raises, if any.

        Parameters
        ----------
        x
            The value, or None or NaN if it is missing.
        time
            When it was observed: a datetime, text such as ``"2025-03-03 09:00"``, or seconds since
            1970. With times, each value is judged against what is usual at its hour and on its day
            of the week, and the alarms are those that `detect` gives.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> print(detector.update(0.7), detector.drift_detected)
        None False
        """
        value = x if type(x) is float else as_value(x)
        shortcut = self._shortcut if time is None else None
        event = CLOSED if shortcut is None else shortcut.take(value)
        if not event:
            self.drift_detected = False
            return None
        with self._turn() as stream:
            if shortcut and event != CLOSED:
                changes = self._reported(shortcut.changes)
            else:
                seconds = self._seconds(None if time is None else [time], 1)
                changes = self._reported(stream.feed(np.array([value]), seconds=seconds))
            self._shortcut = stream.shortcut()
        return as_alarm(changes[0]) if changes else None

    def update_many(self, xs: Iterable[float | None], times: Any = None) -> list[Alarm]:
        """Take a list, an array or a pandas Series. The alarms are those that `update` would give.

        `times` has one time for each value, as for `update`. If any is refused, none is taken.

        Examples
        --------
        >>> import cusumx, numpy as np
        >>> noise = np.random.default_rng(1).normal(size=2000)
        >>> noise[1000:] *= 0.3
        >>> [alarm.kind for alarm in cusumx.Detector().update_many(noise)]
        ['less spread']
        """
        values = as_values(xs)
        seconds = self._seconds(times, len(values))
        with self._turn() as stream:
            changes = self._reported(stream.feed(values, seconds=seconds)) if len(values) else []
        return [as_alarm(change) for change in changes]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A detector with the same settings, or with `new_params` changed, that has seen nothing.

        With river's `include_attributes` it keeps what it has seen, and so takes no `new_params`.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector(arl=500)
        >>> _ = detector.update(1.5)
        >>> detector.clone().n_seen, detector.clone({"seed": 2})
        (0, Detector(arl=500, seed=2))
        """
        if include_attributes:
            return self._copied(new_params)
        stream, params = self._stream, self._get_params()
        if params | (new_params or {}) == params:  # the threshold need not be found again
            fresh = UnivariateStream(stream.model, stream.settings)
            return self._holding(fresh, self._filter)
        return type(self)(**{"spec": self.spec, **params, **(new_params or {})})

    def __repr__(self) -> str:
        params = self._get_params()
        parts = [f"arl={params.pop('arl'):g}", f"seed={params.pop('seed')}"]
        if self._stream.model.soft_model:
            parts.append("spec=...")
        parts += [f"{name}={value!r}" for name, value in params.items() if value is not None]
        return f"Detector({', '.join(parts)})"

    def _seconds(self, times: Any, count: int) -> Floats | None:
        """The `times` of so many values, which a period of time cannot do without."""
        seconds = None
        if times is not None:
            from cusumx.detection.detectors.times import as_seconds  # which loads the reader

            seconds = as_seconds(times, count)
        settings = self._stream.settings
        if settings.needs_times and count and (seconds is None or np.isnan(seconds).any()):
            raise InputError(
                f"a period of {settings.period} needs a time for each value; "
                "pass it, or give the period as a number of values"
            )
        return seconds

    def _catch_up(self) -> None:
        shortcut, self._shortcut = self._shortcut, None
        if shortcut:
            shortcut.changes += self._stream.absorb(shortcut)

    def _get_params(self) -> dict[str, Any]:
        """The arguments that make such a detector, but for the spec. river calls this too."""
        implied = implied_method(self.transform, bool(self._stream.model.soft_model))
        params = {
            name: value
            for name, value in self._settings().items()
            if name not in ("batch", "arl_time")
        }
        return params | {"method": None if self.method == implied else self.method}
