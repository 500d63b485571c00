"""The multiscale method: a change is a step that is unusual for this series, at some time scale.

This is a scan statistic with empirical thresholds, for series that are not IID:

1. `contrasts.py` compares the last w values with the 2w before, for w = 3, 6, 12, ..., 96. It
   does so in location and in dispersion, and also looks for a sharp edge.
2. `tail.py` models the largest block maxima of each contrast, as in extreme value theory. Whatever
   trend, seasonality or autocorrelation does to a contrast thus comes to count as usual.
3. A contrast of width w raises an alarm if a block exceeds it with a chance under about w / ARL,
   times its share of the false alarms.
4. This module estimates the change point, withholds a change that is negligible or that recurs on a
   schedule (`recurring.py`), and keeps a reported change out of the tail models.
"""

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import SPREAD, Candidate
from cusumx.detection.stateful import Stateful
from cusumx.detection.timeseries.outliers import is_one_spike
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.timeseries.scale import typical_jump
from cusumx.detection.univariate.localisation import level_change, spread_change
from cusumx.detection.univariate.methods.multiscale import contrasts
from cusumx.detection.univariate.methods.multiscale.recurring import SavedShifts, Shift, recurs
from cusumx.detection.univariate.methods.multiscale.tail import NOTHING, relearn
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import MULTISCALE

_FEWEST_TO_SPLIT = 3  # values; a regime has fewer only if another method has just begun it
_LEAST_LIMIT = 1e-9  # keeps a pseudo-observation above 0 where a series has been constant


class Multiscale(Stateful):
    """The multiscale test's state. It has no `scan`, as it only serves the default method."""

    state: Struct = stateful.struct("multiscale")
    shifts: list[Shift] = stateful.custom(SavedShifts("multiscale.shifts"))

    def __init__(self, arl: float) -> None:
        self.state = _new_state(arl)
        self.shifts = []  # the latest changes, whether they were reported or not

    def go_on_from(self, latest: Floats, relearns: bool) -> None:
        """Go on from these `latest` values, which are adjusted in another way than the earlier."""
        state = self.state
        state["learn_from"] = state["scales"]["entries"][0]
        if not relearns:
            return
        relearn(state["tails"], MULTISCALE.blocks_to_relearn)
        new_jump = typical_jump(latest.clip(-HUGE, HUGE)) if len(latest) > 1 else 0.0
        if state.typical_jump / HUGE < new_jump < state.typical_jump:
            is_slow = MULTISCALE.slow_to_relearn <= contrasts.WIDTHS
            is_slow[contrasts.FIRST_OF_SPREAD :] = False  # as those are ratios
            state["tails"]["elder"][is_slow] *= state.typical_jump / new_jump

    def locate(self, regime: Regime) -> Candidate | None:
        """Estimate the change point behind the contrast that has just passed its limit.

        The result is None if the regime is too short to split, or if a single spike explains a
        rise in scale.
        """
        state = self.state
        width, sign = int(contrasts.WIDTHS[state.contrast]), int(state.sign)
        sample = regime.values[-MULTISCALE.sample_widths * width :]
        if len(sample) < _FEWEST_TO_SPLIT:
            return None
        first = len(regime.values) - len(sample)
        earliest = max(1, len(sample) - MULTISCALE.search_widths * width)
        guess = max(earliest, len(sample) - width)  # where the contrast's two sides meet
        if state.contrast < contrasts.FIRST_OF_SPREAD:
            start = level_change(sample, earliest, guess)
            return Candidate(first, first + start, sign, state.statistic)
        widens = sign > 0
        if widens and is_one_spike(sample[-width:]):
            return None
        start = spread_change(sample, earliest, guess)
        return Candidate(first, first + start, SPREAD, state.statistic, widens)

    def accept(self, regime: Regime, found: Candidate, raised_here: bool) -> bool:
        """Decide whether the change that was `found` is reported, and update the tail models.

        `raised_here` is true if this method raised the alarm, and false if the conformal method or
        the breakout test did, on the same values.
        """
        is_negligible = raised_here and self._is_negligible(regime, found)
        if is_negligible or self._remember_and_test_recurrence(regime, found):
            self._withhold(regime, found)
            return False
        self.begin_regime(regime, found)
        if raised_here and self.state["scales"]["entries"][0]:
            self._add_pseudo_observation()
        return True

    def _withhold(self, regime: Regime, found: Candidate) -> None:
        """Note a change that is not reported.

        The tail models go on learning, so that such changes become usual. But the contrasts are not
        judged until the change has left their windows, or it would alarm again.
        """
        self.state["judge_from"] = self._change_point(regime, found)

    def begin_regime(self, regime: Regime, found: Candidate) -> None:
        """Drop the block maxima that overlap a change, which would make such steps seem usual."""
        tails, age = self.state["tails"], len(regime.values) - found.start
        if self._is_launch(regime, found):
            self.state = _new_state(self.state.arl)
            return
        self.state["learn_from"] = self._change_point(regime, found)
        tails["current"] = NOTHING
        overlaps_change = age + MULTISCALE.overlap_guard >= contrasts.WIDTHS
        tails["pending"][overlaps_change] = NOTHING

    def has_precedent(self, regime: Regime, found: Candidate) -> bool:
        """Whether the series has made a change like this one before."""
        return any(map(_shift_of(regime, found).is_like, self.shifts))

    def has_ended_excursion(self) -> bool:
        """Whether the last change has undone the one before it, and was too tall to be noise."""
        if len(self.shifts) < 2:
            return False
        earlier, last = self.shifts[-2:]
        is_tall = last.height > MULTISCALE.excursion_jumps * self.state.typical_jump
        return last.sign != SPREAD and is_tall and last._replace(sign=-last.sign).is_like(earlier)

    def _change_point(self, regime: Regime, found: Candidate) -> int:
        """The start of a change, as a count of the values that this test has taken."""
        values_seen = self.state["scales"]["entries"][0]  # each is an entry of the first time scale
        return int(values_seen) - (len(regime.values) - found.start)

    def _is_launch(self, regime: Regime, found: Candidate) -> bool:
        """Whether the series has only been zeros, or some other constant that now turns to noise.

        Beside such a history every later wobble would look like a change.
        """
        earlier, later = regime.values[: found.start], regime.values[found.start :]
        if self.state["tails"]["elder"][0].any() or earlier.min() < earlier.max():
            return False
        return bool(earlier[0] == 0 or later.min() < later.max())

    def _add_pseudo_observation(self) -> None:
        """Give the contrast that alarmed a block maximum somewhat above its limit.

        Without one, a series whose steps are all reported would never learn that they are usual.
        """
        state, weight = self.state, MULTISCALE.size_weight
        of_limit = MULTISCALE.pseudo_observation * (state.limit + _LEAST_LIMIT) ** (1 - weight)
        state["tails"]["pending"][state.contrast] = of_limit * state.height**weight

    def _is_negligible(self, regime: Regime, found: Candidate) -> bool:
        """Whether a shift hid in the noise for long, and the series' earlier ones dwarf it."""
        heights = [shift.height for shift in self.shifts if shift.sign != SPREAD]
        was_slow = len(regime.values) - found.start >= MULTISCALE.negligible_delay
        if found.sign == SPREAD or len(heights) < 2 or not was_slow:
            return False
        height = _height(regime.values[found.first :], found.start - found.first)
        within_noise = MULTISCALE.negligible_jumps * self.state.typical_jump
        dwarfed = MULTISCALE.negligible_share * median(np.array(heights))
        return height < min(within_noise, dwarfed)

    def _remember_and_test_recurrence(self, regime: Regime, found: Candidate) -> bool:
        """Remember the change, and return whether it repeats earlier ones on a schedule."""
        shift, earlier = _shift_of(regime, found), self.shifts
        self.shifts = [*earlier, shift][-MULTISCALE.shifts_remembered :]
        is_exact = found.guarantee == "exact"
        slack = MULTISCALE.exact_schedule_slack if is_exact else MULTISCALE.schedule_slack
        return recurs(shift, earlier, slack)


def _new_state(arl: float) -> Struct:
    state = new_struct(contrasts.STATE)
    state["arl"] = arl
    # With no change yet, the last one is put so far back that no time scale is resting.
    state["learn_from"] = state["judge_from"] = -MULTISCALE.rest_entries * 2**MULTISCALE.scales
    state["tails"]["current"] = state["tails"]["pending"] = NOTHING
    return state


def _shift_of(regime: Regime, found: Candidate) -> Shift:
    """What is remembered of a change. Changes of scale all get a height of 1, and so are alike."""
    first = max(0, found.start - MULTISCALE.values_before_shift)
    height = 1.0 if found.sign == SPREAD else _height(regime.values[first:], found.start - first)
    return Shift(int(regime.indices[found.start]), found.sign, height)


def _height(values: Floats, start: int) -> float:
    """The distance between the medians on the two sides of `start`."""
    return abs(median(values[start:]) - median(values[:start]))
