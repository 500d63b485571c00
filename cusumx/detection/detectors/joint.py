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
    """A multivariate change detector, which gives one false alarm in `arl` IID rows.

    It sees a shift in one column or in many, a change of spread or of categories, more missing
    cells, and a broken link between columns, whether they come at once or by slow drift. After an
    alarm it goes on, and the rows that follow become what is usual.

    Parameters
    ----------
    arl, seed
        As for `Detector`, and likewise read-only attributes.
    reference
        Rows that are known to be usual, such as a model's training set, in any order. Without it
        the first 100 rows serve, and raise no alarm.
    batch : int, optional
        A number of rows whose order means nothing, such as a day's. Alarms then come at the ends of
        batches. A batch of time needs `cusumx.detect`.
    min_change : float, optional
        Report an alarm only if one of its `sizes` is this large.
    columns : list, optional
        The names, or the positions in an array, of the columns to watch. By default it watches all
        but times, counters, IDs and free text, which `passed_over` lists.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> usual = [{"x": x, "y": x + rng.normal(0, 0.2)} for x in rng.normal(size=1000)]
    >>> detector = cusumx.JointDetector(arl=10_000, reference=usual)
    >>> while not (alarm := detector.update({"x": rng.normal(), "y": rng.normal()})):
    ...     pass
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
        """Take a dict, a pandas Series or a sequence of cells. Returns its alarm, if any."""
        if hasattr(row, "columns"):
            if len(row) != 1:
                raise InputError("update takes one row; for a frame of them, call update_many")
            rows = row
        else:
            rows = row[None] if hasattr(row, "flat") else [row]
        return next(iter(self.update_many(rows)), None)

    def update_many(self, rows: Any) -> list[JointAlarm]:
        """Take an array, a frame or a list of rows. The alarms are those that `update` would give.

        If a row is refused, none is taken.
        """
        with self._turn() as stream:
            matrix = self._matrix(rows)
            stream.describer.least = float(self._filter.min_change or 0)
            changes = self._reported(stream.feed(matrix)) if len(matrix) else []
            return [as_joint_alarm(change, stream.columns) for change in changes]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A detector that has seen nothing, with these settings and reference or `new_params`.

        With `include_attributes` it is a copy, as for `Detector`.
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
        """The detector's `columns`, if they were named."""
        return tuple(self._stream.columns) if self._stream.are_chosen else None

    @property
    def passed_over(self) -> tuple[Any, ...]:
        """The columns that are not watched, as they seem to be times, counters, IDs or free text.

        Without a reference, that is known after 100 rows.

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
