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
    """Detect changes in the level or the spread of a series, as its values arrive.

    You choose the average run length (ARL), which is the mean number of values between false
    alarms. While the values look independent and identically distributed (IID), the conformal CUSUM
    procedure raises the alarms, and the ARL is exact whatever their distribution. If the series has
    a trend, seasonality or autocorrelation, only a step that is unusually large for this series
    raises an alarm, and the ARL is approximate. Each `Alarm` says which of the two applied.

    The detector keeps running after an alarm, so it needs no reset. It skips missing values (NaN or
    None), and ranks infinities as the most extreme values. Threads may share a detector. It can
    also serve as a drift detector in the library river.

    Parameters
    ----------
    arl : float
        The mean number of values between false alarms, from 10 to 1e12.
    seed : int
        The seed of the random numbers that break ties between ranks. The same seed and the same
        values give the same alarms.
    spec : Spec, optional
        A spec from `load_spec`. The detector then uses the betting function of the spec's soft
        model and the spec's procedure, in place of its built-in ones.
    transform : str, optional
        ``"diff"`` watches the differences between successive values, which suits a random walk.
        ``"ar"`` watches the errors of an autoregressive forecast, which suits autocorrelated noise.
        ``"none"`` watches the values themselves.
    method : str, optional
        ``"auto"`` allows for trend, seasonality and autocorrelation. ``"conformal"`` is the
        conformal CUSUM alone, which counts those as changes too, and gives one ``UserWarning`` if
        the values are clearly autocorrelated. The default is ``"auto"``, unless you give a `spec`
        or a `transform`, which select ``"conformal"``.
    period : int or str, optional
        The period of the seasonality, as a number of values or as a time such as ``"1h"``. If you
        pass times to `update`, daily and weekly seasonality are found without this argument.
        ``"none"`` turns that off.
    min_change : float or str, optional
        Report only changes of at least this size. Give it in the units of the values, or as a
        percentage of the earlier level, such as ``"5%"``.
    only : str or list of str, optional
        Report only these kinds of change: ``"increase"``, ``"decrease"``, ``"more spread"``,
        ``"less spread"`` or ``"recovery"``. A recovery is a change that undoes an earlier one, if
        that earlier change passed these filters.

    Attributes
    ----------
    arl, seed, spec, transform, method, period, min_change, only
        The settings, which are read-only. `method` is the method in use, even if you did not name
        it. `spec` has only the soft model and the procedure of the spec that you gave.
    drift_detected : bool
        True if the latest value raised an alarm.
    warning_detected : bool
        Always False, since the detector gives no early warnings. The attribute exists because
        river's ``DriftRetrainingClassifier`` reads it.

    Notes
    -----
    The conformal CUSUM turns the n-th value into a conformal p-value ``p[n]`` (see
    `conformal_p_values`). For a betting function ``f``, it raises an alarm when the statistic

        S[n] = max(S[n - 1], 1) * f(p[n])

    reaches a threshold. On IID values the p-values are independent and uniform, so one threshold
    gives the same ARL for every distribution. Without a `spec`, the detector uses several betting
    functions at once, so that it finds changes of several kinds and sizes. It then averages their
    Shiryaev–Roberts statistics, which have ``S[n - 1] + 1`` in place of the maximum. The details
    are in docs/method.md.

    References
    ----------
    Vovk, Nouretdinov and Gammerman, *Validity and efficiency of the conformal CUSUM procedure*.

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
        """A spec with the soft model and the procedure in use, or None if no spec was given."""
        return self._stream.model.spec()

    @property
    def n_missing(self) -> int:
        """The number of missing values that the detector has skipped.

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
        """Give the detector the next value of the series.

        Parameters
        ----------
        x : float or None
            The value. Pass None or NaN if it is missing.
        time : datetime, str or float, optional
            When the value was observed: a datetime, a text such as ``"2025-03-03 09:00"``, or
            seconds since 1970. With times, each value is compared with what is usual at its time of
            day and on its day of the week, and the alarms are the same as those of `detect`.

        Returns
        -------
        Alarm or None
            The alarm that this value raised, or None if it raised none.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.Detector()
        >>> print(detector.update(0.7, time="2025-03-03 09:00"))
        None
        >>> detector.drift_detected
        False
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
        """Give the detector several values at once.

        This is faster than calling `update` for each value, and it gives the same alarms.

        Parameters
        ----------
        xs : list, array or Series
            The values, in the order in which they were observed.
        times : list, array or Series, optional
            One time for each value, in any form that `update` takes.

        Returns
        -------
        list of Alarm
            The alarms that these values raised, in order.

        Raises
        ------
        InputError
            If a value or a time cannot be read. The detector then takes none of the values.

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
        """Make a new detector that has the same settings and has seen no values.

        Parameters
        ----------
        new_params : dict, optional
            Settings to change in the new detector, under the names of the constructor's arguments.
        include_attributes : bool
            If True, the new detector is a full copy, which remembers the values that this one has
            seen. You cannot then give `new_params`. The name follows the library river.

        Returns
        -------
        Detector
            The new detector.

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
