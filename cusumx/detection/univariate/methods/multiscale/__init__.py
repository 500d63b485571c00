"""The multiscale method: a change is a step that is unusual for this series, at some time scale."""

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import SPREAD, Candidate
from cusumx.detection.univariate.localisation import is_one_spike, level_change, spread_change
from cusumx.detection.univariate.methods.method import Method
from cusumx.detection.univariate.methods.multiscale import contrasts
from cusumx.detection.univariate.methods.multiscale.recurring import (
    REMEMBERED,
    SavedShifts,
    Shift,
    recurs,
)
from cusumx.detection.univariate.methods.multiscale.tail import NOTHING
from cusumx.detection.univariate.regime import Regime

# An alarm adds a pseudo-observation to its tail model, of about this many times the limit. So a
# series that often makes such steps comes to need larger ones.
PSEUDO_OBSERVATION = 1.3

# How far from its schedule a recurring change may fall, as a share of the period. That of an exact
# alarm is tight, so that chance alarms on IID noise next to never seem to recur.
_SLACK = {"exact": 1 / 200, "approximate": 1 / 24}


class Multiscale(Method):
    """The multiscale method, to which trends and cycles are usual. Its ARL is approximate."""

    state: Struct = stateful.struct("multiscale")
    shifts: list[Shift] = stateful.custom(SavedShifts("multiscale.shifts"))

    def __init__(self, arl: float) -> None:
        self.state = state = new_struct(contrasts.STATE)
        state["arl"] = arl
        state["learn_from"] = state["judge_from"] = -(contrasts.QUIET << contrasts.SCALES)
        state["tails"]["current"] = state["tails"]["pending"] = NOTHING
        self.shifts = []  # the latest changes, reported or not

    def scan(self, values: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        count, stopped = contrasts.take_many(self.state.base, values)
        trace[:count] = np.nan
        return count, stopped

    def propose(self, regime: Regime) -> Candidate | None:
        found = self.locate(regime)
        return found if found and self.accept(regime, found, own=True) else None

    def locate(self, regime: Regime) -> Candidate | None:
        """Look back four widths of the contrast, for a start in the last two. Ignore a spike."""
        state = self.state
        width, sign = contrasts.width_of(state.contrast), int(state.sign)
        values = regime.values[-4 * width :]
        if len(values) < 3:  # another method has only just begun this regime
            return None
        first, earliest = len(regime.values) - len(values), max(1, len(values) - 2 * width)
        guess = max(earliest, len(values) - width)
        if state.contrast <= contrasts.EDGE:
            start = level_change(values, earliest, guess)
            return Candidate(first, first + start, sign, state.statistic)
        if sign > 0 and is_one_spike(values[-width:]):
            return None
        start = spread_change(values, earliest, guess)
        return Candidate(first, first + start, SPREAD, state.statistic, sign > 0)

    def accept(self, regime: Regime, found: Candidate, own: bool) -> bool:
        """Whether a change is to be reported. If so, keep it out of the tail models.

        It is this method's `own`, or another method's on the same values.
        """
        state, age = self.state, len(regime.values) - found.start
        tails, start = state["tails"], state["scales"]["entries"][0] - age
        if (own and self._is_negligible(regime, found)) or self._recurs(regime, found):
            state["judge_from"] = start
            return False
        state["learn_from"], tails["current"] = start, NOTHING
        tails["pending"][age + 3 >= 3 << contrasts.SCALE_OF] = NOTHING
        if own:
            height = PSEUDO_OBSERVATION * (state.limit + 1e-9) ** 0.85 * state.height**0.15
            tails["pending"][state.contrast] = height
        return True

    def has_precedent(self, regime: Regime, found: Candidate) -> bool:
        """Whether the series has made a change like this one before."""
        return any(map(_shift_of(regime, found).is_like, self.shifts))

    def why_approximate(self, regime: Regime) -> str:
        return "each step is judged by the series' earlier ones"

    def _is_negligible(self, regime: Regime, found: Candidate) -> bool:
        """Whether a shift hid in the noise for long, and the series' earlier ones dwarf it."""
        heights = [shift.height for shift in self.shifts if shift.sign != SPREAD]
        if found.sign == SPREAD or len(heights) < 2 or len(regime.values) - found.start < 48:
            return False
        height = _height(regime.values[found.first :], found.start - found.first)
        return height < min(2 * self.state.typical_jump, median(np.array(heights)) / 8)

    def _recurs(self, regime: Regime, found: Candidate) -> bool:
        """Remember the change, and return whether it repeats earlier ones."""
        shift, earlier = _shift_of(regime, found), self.shifts
        self.shifts = [*earlier[1 - REMEMBERED :], shift]
        return recurs(shift, earlier, _SLACK[found.guarantee])


def _shift_of(regime: Regime, found: Candidate) -> Shift:
    first = max(0, found.start - 12)
    height = _height(regime.values[first:], found.start - first) if found.sign else 1.0
    return Shift(int(regime.indices[found.start]), found.sign, height)


def _height(values: Floats, start: int) -> float:
    return abs(median(values[start:]) - median(values[:start]))
