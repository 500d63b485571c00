"""The public detector for whole rows."""

from dataclasses import dataclass
from typing import Any, Self, cast

from cusumx.errors import InputError, about
from cusumx.monitor.alarm import Change, Guarantee
from cusumx.monitor.base import BaseDetector
from cusumx.monitor.filter import Filter
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.joint import Joint
from cusumx.monitor.methods.joint.roles import PASSED_OVER
from cusumx.monitor.rows import as_matrix
from cusumx.monitor.settings import Settings
from cusumx.monitor.stream import Stream


@dataclass(frozen=True)
class JointAlarm:
    """A change that a `JointDetector` found.

    Attributes
    ----------
    index, change_index, log10_statistic, guarantee
        As on an `Alarm`.
    columns : tuple
        The names, or the positions in an array, of the columns that moved, plainest first. It is
        empty if no column moved alone, as when the link between some has broken.
    measures : tuple of str
        What moved in each of those, such as ``"median"``, ``"spread"`` or ``"share missing"``.
    before, after : tuple of float
        That measure on either side of the change.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> rows = np.random.default_rng(0).normal(size=(600, 5))
    >>> rows[500:, 3] += 4
    >>> alarm = cusumx.JointDetector().update_many(rows)[0]
    >>> alarm.change_index, alarm.columns, alarm.measures
    (500, (3,), ('median',))
    """

    index: int
    change_index: int
    log10_statistic: float
    guarantee: Guarantee
    columns: tuple[Any, ...]
    measures: tuple[str, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]


class JointDetector(BaseDetector):
    """A change detector for whole rows, which gives one false alarm in `arl` IID rows.

    It sees a shift in one column or in many, a change of spread or of categories, more missing
    cells, and a broken link between columns. Times, counters, IDs and free text are passed over.
    After an alarm it goes on, and the rows that follow become what is usual.

    Parameters
    ----------
    arl, seed
        As for `Detector`, and likewise read-only attributes.
    reference
        Rows that are known to be usual, such as a model's training set, in any order. Without it
        the first 100 rows serve, and raise no alarm.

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

    def __init__(self, arl: float = 10_000, seed: int = 0, *, reference: Any = None) -> None:
        settings = Settings.for_rows(arl, seed)
        super().__init__(Stream(CalibratedModel.for_settings(settings), settings), Filter())
        if reference is not None:
            with about("reference"):
                self._method.refer_to(self._matrix(reference))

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
            changes = self._reported(stream.feed(matrix)) if len(matrix) else []
            return [joint_alarm(change, self._method.columns) for change in changes]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A detector that has seen nothing, with these settings and reference or `new_params`.

        With `include_attributes` it is a copy, as for `Detector`.
        """
        if include_attributes:
            return self._copied(new_params)
        params, method = self._get_params() | (new_params or {}), self._method
        twin = type(self)(**params)
        if "reference" not in params and len(method.reference):
            twin._method.name(list(method.columns), method.categories)
            twin._method.refer_to(method.reference, method.history.roles)
        return twin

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
        with self._turn():
            method = self._method
            if method.history.features is None:
                return ()
            roles = zip(method.columns, method.history.roles, strict=True)
            return tuple(column for column, role in roles if role == PASSED_OVER)

    def __repr__(self) -> str:
        reference = ", reference=..." if len(self._method.reference) else ""
        return f"JointDetector(arl={self.arl:g}, seed={self.seed}{reference})"

    @property
    def _method(self) -> Joint:
        return cast(Joint, self._stream.method)

    def _get_params(self) -> dict[str, Any]:
        return {"arl": self.arl, "seed": self.seed}

    def _matrix(self, rows: Any) -> Any:
        method = self._method
        columns, matrix = as_matrix(rows, method.columns, method.categories)
        if not method.columns:
            method.name(columns, method.categories)
        return matrix


def joint_alarm(change: Change, columns: list[Any]) -> JointAlarm:
    """The public record of a `change`, with the names of the `columns` that moved."""
    alarm = change.alarm
    return JointAlarm(
        index=alarm.index,
        change_index=alarm.change_index,
        log10_statistic=alarm.log10_statistic,
        guarantee=alarm.guarantee,
        columns=tuple(columns[move.column] for move in change.moved),
        measures=tuple(move.measure for move in change.moved),
        before=tuple(move.before for move in change.moved),
        after=tuple(move.after for move in change.moved),
    )
