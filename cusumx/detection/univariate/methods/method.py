"""The interface of an online method: it scans values, proposes a change point, and describes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from cusumx.core.arrays import Floats
from cusumx.detection.changes.describe import Candidate, described
from cusumx.detection.changes.record import Change
from cusumx.detection.stateful import Stateful
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.detection.univariate.regime import Regime

# Says whether the observed values bear out a change that was found in the transformed ones.
Confirmation = Callable[[Candidate], bool]


class Method(Stateful, ABC):
    """A way to scan values in a kernel, which stops for Python wherever it may have a change."""

    allows_for_dependence = True  # whether it keeps near its ARL on values that are not IID

    @abstractmethod
    def scan(self, values: Floats, observed: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        """Take some `values`, whose indices begin at `first`. NaN is a missing one.

        `observed` has the same values before any transform.
        Returns how many it took, and whether it stopped at a possible change. If `trace` is not
        empty, it gets the conformal statistic after each value.
        """

    @abstractmethod
    def propose(self, regime: Regime, confirms: Confirmation) -> Candidate | None:
        """The change at which the scan stopped, if its alarm stands. A new regime then begins."""

    @abstractmethod
    def why_approximate(self, regime: Regime) -> str | None:
        """Why the exact guarantee does not cover the values so far, if it does not."""

    def describe(self, regime: Regime, found: Candidate) -> Change:
        """The record of the change that was `found`."""
        return described(regime.values, regime.indices, found)

    def caveat(self, why: str, rate: str) -> str:
        """The summary's sentence on a guarantee that is approximate, for that reason."""
        return f"The guarantee is approximate: {why}."

    def statistic_decides(self, regime: Regime) -> bool:
        """Whether the conformal statistic explains its alarms, and so is worth drawing."""
        return False

    def warning(self, cure: str) -> str | None:
        """A warning if the method does not suit the values. `cure` formats a transform's option."""
        return None

    def shortcut(self, first: int) -> Shortcut | None:
        """A quicker way to `scan` one value at a time, if the method has one."""
        return None

    # The rest matters only to the default method, which makes use of times and of seasonality.

    @property
    def is_timed(self) -> bool:
        """Whether it treats the series as one that has times."""
        return False

    @property
    def components(self) -> int:
        """How many seasonal components its values are being adjusted for."""
        return 0

    def begin_timed(self) -> None:
        """Note that the series has times, or a period."""

    def switch_adjustment(self, regime: Regime, components: int) -> None:
        """Note a new profile, of so many `components`. The `regime` is already adjusted anew."""

    def set_usual_level(self, level: float) -> None:
        """Note the median of the recent weeks' values, adjusted as the next ones will be."""

    def begin_regime(self, regime: Regime, found: Candidate) -> None:
        """Note a change that was `found` by other means than its own alarm."""
