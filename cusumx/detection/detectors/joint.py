"""`JointDetector`, the public class for multivariate online detection."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self

from cusumx.detection.changes.filter import Filter
from cusumx.detection.detectors.alarm import JointAlarm, as_joint_alarm
from cusumx.detection.detectors.base import BaseDetector, setting
from cusumx.detection.detectors.matrix import as_matrix
from cusumx.detection.multivariate.roles import PASSED_OVER
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.errors import InputError, about, quoted


class JointDetector(BaseDetector[MultivariateStream]):
    """Detect changes in the joint distribution of several columns, as the rows arrive.

    Use this detector on multivariate data, such as the inputs of a model. It finds a shift in one
    column or in many, a change in spread or in the shares of categories, a rise in missing cells,
    and a change in the relation between columns. The change may be sudden or a slow drift.

    On independent and identically distributed (IID) rows, it raises one false alarm in `arl` rows
    on average. It keeps running after an alarm, and the rows that follow the alarm become its new
    baseline.

    Parameters
    ----------
    arl : float
        The mean number of rows between false alarms, from 10 to 1e12.
    seed : int
        The seed of the detector's random numbers. The same seed and the same rows give the same
        alarms.
    reference : array, data frame or list of rows, optional
        At least 20 rows that are known not to have drifted, such as a model's training set. Their
        order does not matter. Without a reference, the first 100 rows take its place, and they
        raise no alarm.
    batch : int, optional
        Ignore the order of the rows within each batch of this many rows, such as one day's. Alarms
        then come at the ends of batches. For batches that span a length of time, use `detect`.
    min_change : float or str, optional
        Report an alarm only if one of its ``sizes`` is at least this large. A size is in standard
        deviations, or is a share of the rows. ``"20%"`` means 0.2.
    columns : list, optional
        The columns to watch, by name, or by position from 0 if the rows have no names. By default,
        the detector watches every column except those that `passed_over` lists.

    Attributes
    ----------
    arl, seed, batch, min_change, columns
        The settings, which are read-only. `columns` is None unless you chose the columns.
    drift_detected : bool
        True if the latest row raised an alarm.
    warning_detected : bool
        Always False, as on a `Detector`.

    Examples
    --------
    In the reference, y follows x closely. In the later rows the two are unrelated, although each
    column alone looks much as it did. So the alarm comes quickly, and names no column.

    >>> import cusumx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> training = [{"x": x, "y": x + rng.normal(0, 0.2)} for x in rng.normal(size=1000)]
    >>> detector = cusumx.JointDetector(arl=10_000, reference=training)
    >>> later = [{"x": rng.normal(), "y": rng.normal()} for _ in range(20)]
    >>> alarm = detector.update_many(later)[0]
    >>> alarm.index < 10, alarm.columns
    (True, ())
    """

    _takes_rows = True
    batch, min_change = map(setting, ("batch", "min_change"))

    def __init__(
        self,
        arl: float = 10_000,
        seed: int = 0,
        *,
        reference: Any = None,
        batch: int | None = None,
        min_change: float | str | None = None,
        columns: Iterable[str | int] | None = None,
    ) -> None:
        settings = Settings.for_rows(arl, seed, batch)
        if settings.needs_times:
            raise InputError(
                "a JointDetector knows no times; give the batch as a number of rows, "
                "or call cusumx.detect with a time column"
            )
        stream = MultivariateStream(CalibratedModel.for_settings(settings), settings)
        super().__init__(stream, Filter.for_rows(min_change))
        if columns is not None:
            stream.name(_checked_columns(columns), are_chosen=True)
        if reference is not None:
            with about("reference"):
                stream.refer_to(self._matrix(reference))

    def update(self, row: Any) -> JointAlarm | None:
        """Give the detector the next row.

        Parameters
        ----------
        row : dict, Series or sequence
            The cells of the row. Named cells are matched to the columns by name. A data frame with
            exactly one row is also accepted.

        Returns
        -------
        JointAlarm or None
            The alarm that this row raised, or None if it raised none.

        Examples
        --------
        >>> import cusumx
        >>> detector = cusumx.JointDetector()
        >>> print(detector.update({"age": 41, "country": "NO"}))
        None
        >>> detector.n_seen
        1
        """
        if hasattr(row, "columns"):
            if len(row) != 1:
                raise InputError("update takes one row; for a frame of them, call update_many")
            rows = row
        else:
            rows = row[None] if hasattr(row, "flat") else [row]
        return next(iter(self.update_many(rows)), None)

    def update_many(self, rows: Any) -> list[JointAlarm]:
        """Give the detector several rows at once.

        This is faster than calling `update` for each row, and it gives the same alarms.

        Parameters
        ----------
        rows : array, data frame or list of rows
            The rows, in the order in which they were observed. A data frame may be of pandas or of
            polars.

        Returns
        -------
        list of JointAlarm
            The alarms that these rows raised, in order.

        Raises
        ------
        InputError
            If a row cannot be read. The detector then takes none of the rows.

        Examples
        --------
        >>> import cusumx, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> detector = cusumx.JointDetector(reference=rng.normal(size=(500, 2)))
        >>> shifted = rng.normal([0, 5], size=(30, 2))
        >>> [alarm.columns for alarm in detector.update_many(shifted)]
        [(1,)]
        """
        with self._turn() as stream:
            matrix = self._matrix(rows)
            stream.describer.least = float(self._filter.min_change or 0)
            changes = self._reported(stream.feed(matrix)) if len(matrix) else []
            return [as_joint_alarm(change, stream.columns) for change in changes]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Make a new detector that has the same settings and reference, and has seen no rows.

        Parameters
        ----------
        new_params : dict, optional
            Settings to change in the new detector, under the names of the constructor's arguments.
            To change the columns of a detector that has a reference, give the reference again.
        include_attributes : bool
            If True, the new detector is a full copy, which remembers the rows that this one has
            seen. You cannot then give `new_params`.

        Returns
        -------
        JointDetector
            The new detector.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.JointDetector(arl=500).clone({"seed": 2})
        JointDetector(arl=500, seed=2)
        """
        if include_attributes:
            return self._copied(new_params)
        new_params = new_params or {}
        twin = type(self)(**self._get_params() | new_params)
        with self._turn() as stream:
            if "reference" not in new_params and stream.has_reference:
                if twin.columns != self.columns:
                    raise InputError("a clone with other columns needs its reference again")
                twin._stream.refer_like(stream)
        return twin

    @property
    def columns(self) -> tuple[Any, ...] | None:
        """The columns that the caller chose to watch, or None if the detector chooses them."""
        return tuple(self._stream.columns) if self._stream.are_chosen else None

    @property
    def passed_over(self) -> tuple[Any, ...]:
        """The columns that are not watched, as they seem to be times, counters, IDs or free text.

        This is a tuple of names, or of positions if the rows have no names. Without a reference, it
        stays empty until the detector has seen 100 rows.

        Examples
        --------
        >>> import cusumx
        >>> rows = [{"number": k, "size": k * k % 17} for k in range(200)]
        >>> cusumx.JointDetector(reference=rows).passed_over
        ('number',)
        """
        with self._turn() as stream:
            if not stream.ensemble.has_begun:
                return ()
            roles = zip(stream.columns, stream.ensemble.reference.roles, strict=True)
            return tuple(column for column, role in roles if role == PASSED_OVER)

    def __repr__(self) -> str:
        params = self._get_params()
        arguments = [f"arl={params.pop('arl'):g}", f"seed={params.pop('seed')}"]
        arguments += ["reference=..."] if self._stream.has_reference else []
        arguments += [f"{name}={value!r}" for name, value in params.items() if value is not None]
        return f"JointDetector({', '.join(arguments)})"

    def _get_params(self) -> dict[str, Any]:
        names = "arl", "seed", "batch", "min_change", "columns"
        return {name: getattr(self, name) for name in names}

    def _matrix(self, rows: Any) -> Any:
        stream = self._stream
        columns, matrix = as_matrix(rows, stream.columns, stream.categories, stream.are_chosen)
        if not stream.columns:
            stream.name(columns)
        return matrix


def _checked_columns(given: object) -> list[Any]:
    """Names as text, and positions as Python's own integers."""
    each = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    columns = [int(one) if isinstance(one, Integral) else str(one) for one in each]
    is_negative = any(isinstance(one, int) and one < 0 for one in columns)
    if not columns or is_negative or len(set(columns)) < len(columns):
        raise InputError(
            f"columns must be distinct names, or positions from 0, not {quoted(given)}"
        )
    return columns
