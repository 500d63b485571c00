"""Online detection in one series: transform the values, scan them, and describe each change."""

from cusumx.core.arrays import Floats
from cusumx.detection import stateful
from cusumx.detection.changes.record import Change
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.online.stream import NO_TRACE, OnlineStream
from cusumx.detection.stateful import require
from cusumx.detection.univariate.methods import method_for
from cusumx.detection.univariate.methods.method import Method
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.detection.univariate.regime import Regime, missing_in
from cusumx.detection.univariate.transforms import transform_for
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.errors import InputError


class UnivariateStream(OnlineStream):
    """A stream of single values."""

    transform: Transform = stateful.part()
    method: Method = stateful.part()
    regime: Regime = stateful.part("regime")

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        model.check_suits(settings.transform)
        super().__init__(model, settings)
        self.transform = transform_for(settings)
        self.method = method_for(model, settings)
        self.regime = Regime()

    @property
    def allows_for_dependence(self) -> bool:
        return self.method.allows_for_dependence

    @property
    def earliest_start(self) -> int:
        """The index before which no later alarm will put its change."""
        return int(self.regime.indices[0]) if len(self.regime.indices) else self.seen

    def feed(
        self, values: Floats, trace: Floats = NO_TRACE, seconds: Floats | None = None
    ) -> list[Change]:
        if (refusal := self.model.refusal(values)) is not None:
            raise InputError(refusal[1])
        self.missing += missing_in(values)
        changes: list[Change] = []
        first, times = self.seen, NO_TRACE if seconds is None else seconds
        while (done := self.seen - first) < len(values):
            changes += self._feed_some(values[done:], trace[done:], times[done:])
        return changes

    def shortcut(self) -> Shortcut | None:
        """A quick way to take one value at a time, if there is one. End it with `absorb`."""
        return None if self.transform.effect else self.method.shortcut(self.seen)

    def absorb(self, shortcut: Shortcut) -> list[Change]:
        """Close the `shortcut`, and catch up with the values that it took."""
        values, stopped = shortcut.close()
        self.missing += shortcut.missing
        return self._advance(values, stopped)

    def why_approximate(self) -> str | None:
        return self.transform.effect or self.method.why_approximate(self.regime)

    def caveat(self, why: str, rate: str) -> str:
        return self.method.caveat(why, rate)

    def warning(self, cure: str) -> str | None:
        return self.method.warning(cure)

    def after_restoring(self) -> None:
        super().after_restoring()
        require((self.regime.indices < self.seen).all())

    def _feed_some(self, values: Floats, trace: Floats, seconds: Floats) -> list[Change]:
        """Take as many values as the transform gives at once."""
        prepared = self.transform.apply(values, self.seen, seconds)
        shown = prepared if self.transform.shown else values
        changes, done = [], 0
        while done < len(prepared):
            count, stopped = self.method.scan(prepared[done:], self.seen, trace[done:])
            found = self._advance(shown[done : done + count], stopped)
            changes += found
            done += count
            if found and self.transform.restart(values[:done]):
                break
        return changes

    def _advance(self, values: Floats, stopped: bool) -> list[Change]:
        """Record the values that the method scanned. If it `stopped` at the last, ask it why."""
        self.regime.extend(values, self.seen)
        self.seen += len(values)
        if not (stopped and (found := self.method.propose(self.regime))):
            return []
        change = self.method.describe(self.regime, found)
        self.regime.begin_with(
            self.regime.values[found.start :], self.regime.indices[found.start :]
        )
        return [change]
