"""The interface for all that differs between univariate and multivariate runs of ``detect``.

The pipeline takes the same steps for both. A `Mode` says which options apply and how the columns
form series, and its `Reviewer` follows the series through one pass. The two implementations are in
`univariate.py` and `multivariate.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, Generic, TypeVar

from cusumx.core.arrays import Floats
from cusumx.detection.changes.filter import Filter
from cusumx.detection.online.settings import Settings
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.pipeline.arrival import Arrival
from cusumx.detection.pipeline.request import Options, Request
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.errors import either
from cusumx.table.batch import Batch, Remark
from cusumx.table.messages import once_for_all
from cusumx.table.table import Table

_Series = TypeVar("_Series", bound=Series)


class Reviewer(ABC, Generic[_Series]):
    """Follows the series of one pass, to give notes on them and to hold or revise their alarms."""

    def __init__(self, request: Request, arrival: Arrival, table: Table, remark: Remark) -> None:
        self._arrival = arrival
        self._has_state = request.state is not None
        self._remark = remark
        self._warned: set[Series] = set()

    @abstractmethod
    def before_feeding(self, series: _Series, observations: Floats, batch: Batch) -> None:
        """Note the `observations` that a series is about to take."""

    def passed_on(self, hits: list[LocatedChange]) -> list[LocatedChange]:
        """Take the alarms of one batch. Returns those that are to be delivered now."""
        return hits

    @abstractmethod
    def after_batch(self, fed: Iterable[_Series], hits: list[LocatedChange]) -> None:
        """Give any warnings on the series that were `fed` that cannot wait for the end."""

    def at_interruption(self) -> list[LocatedChange]:
        """The alarms that are still to be delivered, when the pass ends early."""
        return []

    def at_end(self, every: list[_Series]) -> list[LocatedChange]:
        """The alarms that are still to be delivered, when every row has been read."""
        return []

    def advise(self, every: list[_Series], alarmed: Collection[Series]) -> None:
        """Give the last notes and warnings, once all the alarms have been delivered."""
        self._warn_if_unsuited(every)

    def _warn_if_unsuited(self, every: Iterable[Series]) -> None:
        """Warn, once for all the series, if their method does not suit their observations."""
        warnings = []
        for series in dict.fromkeys(every):
            if series in self._warned:
                continue
            if text := series.stream.warning(either("--transform {}", "transform={!r}")):
                self._warned.add(series)
                has_name = series.column or series.label
                where = f"in {series.name}, " if has_name else ""
                warnings.append(f"Warning: {where}{text}.")
        for text in once_for_all(warnings):
            self._remark(text)


class Mode(ABC):
    """A way to watch a table: each column as a series of its own, or all of them together."""

    detector_name: str  # of the public class that watches one such series
    stream_type: type[OnlineStream]
    series_type: type[Series]
    reviewer_type: type[Reviewer[Any]]
    finding_type: type  # the public record of a change

    @abstractmethod
    def configured(self, options: Options) -> tuple[Settings, Filter]:
        """The settings and the filter that the user's `options` ask for, if those are valid."""

    @abstractmethod
    def series_columns(self, columns: list[str]) -> list[str]:
        """The `Series.column` of each series that one label has, when these are watched."""

    @abstractmethod
    def observations(self, batch: Batch) -> Iterable[Floats]:
        """The observations in a `batch` of one label, for each of those series."""
