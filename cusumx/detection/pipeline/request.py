"""What a call of ``detect`` asks for, and where its results go."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from cusumx.core.arrays import Floats
from cusumx.detection.changes.filter import Filter
from cusumx.detection.online.duration import Duration
from cusumx.detection.online.settings import Settings
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.table.batch import Batch, Hints
from cusumx.table.inputs import Inputs

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options for the detectors as the user gave them, which a `Mode` checks."""

    arl: object
    seed: object
    transform: object
    method: object
    period: object
    batch: object
    min_change: object
    only: object
    spec: object
    all_columns: bool = False
    stale: object = None

    @property
    def longest_silence(self) -> Duration | None:
        """The time that `stale` names."""
        return None if self.stale is None else Duration.checked(self.stale, "stale")


@dataclass(frozen=True)
class Request:
    """What to watch, and how. Unless the user `chose_method`, a saved state keeps its own."""

    inputs: Inputs
    hints: Hints
    settings: Settings
    wanted: Filter = field(default_factory=Filter)
    spec: "Spec | None" = None
    state: Path | None = None
    chose_method: bool = True
    reference: Inputs | None = None
    newer: bool = False  # whether to take only the rows that are later than the state's
    stale: Duration | None = None  # the longest that a series may send nothing, without an alarm


# What a listener calls after each alarm that it has delivered, before it delivers the next.
Receipt = Callable[[LocatedChange], None]


class Listener(Protocol):
    """Where the results go."""

    wants_values: bool

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        """Take a series' new values, and the conformal statistic after each, if they are wanted."""

    def hits(self, hits: list[LocatedChange], may_wait: bool, receipt: Receipt | None) -> None:
        """Take new alarms, and deliver them at once unless they `may_wait` for `flush`."""

    def flush(self, receipt: Receipt | None) -> None:
        """Deliver the alarms that are waiting."""

    def forget(self) -> None:
        """Drop the values so far, which will come again in another order."""

    def remark(self, text: str) -> None:
        """Take a note or a warning."""
