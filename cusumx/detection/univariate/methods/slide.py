"""The slide test: a level that has sunk far below that of the recent weeks, however slowly.

The other tests compare the latest values with those just before them, so a fall that takes days
teaches them that such a slope is usual. This test compares the latest values with the median of the
seasonal model's history, which takes weeks to follow a fall. The depth is the log of that ratio.

A tail model learns how deep the series usually dips. It learns a dip only once the dip has ended,
so a slide cannot raise its own limit. The test serves the same series as the ratio test.
"""

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.jit import inlined, log
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import Candidate, candidate_at
from cusumx.detection.stateful import Stateful, Unsaved, require, state_type
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.localisation import start_of_fall
from cusumx.detection.univariate.methods.multiscale.tail import (
    NOTHING,
    TAIL,
    end_block,
    judge,
    relearn,
)
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import RATIO, SLIDE

STATE = state_type(
    usual="f8",  # the median of the history, or 0 until there is one
    # The level to which the last change led, for as long as that is below the usual one. A slide is
    # then measured from it, or a fall that has been reported would be found again.
    ceiling="f8",
    block_length="i8",  # in values
    tails=(TAIL, 1),
    arl=Unsaved("f8"),
    statistic=Unsaved("f8"),  # the ARL at which the tail model would just have let the depth pass
)


class SlideTest(Stateful):
    """The slide test's state. It has no `scan`, as it only serves the default method."""

    state: Struct = stateful.struct("slide")

    def __init__(self, arl: float) -> None:
        self.state = state = new_struct(STATE)
        state["arl"], state["ceiling"] = arl, HUGE
        self._forget_dip()

    def locate(self, regime: Regime) -> Candidate | None:
        """Estimate where the slide began that has just passed its limit."""
        if len(regime.values) <= SLIDE.latest_values:
            return None
        before = float(min(self.state.usual, self.state.ceiling))
        after = _present_level(regime.values)
        if after >= before:
            return None
        start = min(
            start_of_fall(regime.values, before, after), len(regime.values) - SLIDE.latest_values
        )
        return candidate_at(start, -1, self.state.statistic)._replace(slid_from=before)

    def set_usual_level(self, level: float) -> None:
        """Measure slides from this `level`, which is the median of the history."""
        self.state["usual"] = min(max(level, 0.0), HUGE)

    def begin_regime(self, regime: Regime, found: Candidate) -> None:
        """Go on from the level to which the change that was `found` has led."""
        self._lower_ceiling_to(regime.values[found.start :])

    def go_on_from(self, regime: Regime, relearns: bool) -> None:
        """Go on from a `regime` whose values are adjusted in another way than the earlier ones."""
        if self.state.ceiling < HUGE and len(regime.values):
            self._lower_ceiling_to(regime.values)
        if relearns:
            relearn(self.state["tails"], RATIO.blocks_to_relearn)

    def after_restoring(self) -> None:
        require(0 <= self.state.usual <= HUGE, 0 <= self.state.ceiling <= HUGE)

    def _lower_ceiling_to(self, values: Floats) -> None:
        self.state["ceiling"] = _present_level(values)
        self._forget_dip()

    def _forget_dip(self) -> None:
        self.state["tails"]["current"] = self.state["tails"]["pending"] = NOTHING


def _present_level(values: Floats) -> float:
    return median(values[-SLIDE.latest_values :].clip(0, HUGE))


@inlined
def take(state: Struct, triples: Floats, offset: float) -> bool:
    """Take the medians of the latest `triples` of values, of which the first is new.

    Returns whether the depth is past its limit. The `offset` is added to both sides of the ratio.
    """
    if not state.usual:
        return False
    if min(triples[0], triples[1], triples[2]) >= state.usual:
        state.ceiling = HUGE
    highest, tail = max(triples[0], triples[1], triples[2]), state.tails[0]
    ratio = (min(state.usual, state.ceiling) + offset) / (highest + offset)
    depth = log(ratio) if ratio > 1 else 0.0
    # An alarm that was withheld is proposed again if the depth grows, and otherwise now and then.
    is_due = depth > tail.current or state.block_length % SLIDE.shortest_block == 0
    tail.current = max(tail.current, depth)
    state.block_length += 3
    if state.block_length >= SLIDE.shortest_block and ratio < SLIDE.dip_ratio:
        end_block(tail, state.block_length)
        state.block_length = 0
    if not is_due or ratio <= RATIO.least_fall:
        return False
    allowed = SLIDE.alarm_share * SLIDE.shortest_block
    limit, chance = judge(tail, depth, allowed / state.arl)
    state.statistic = allowed / max(chance, 1e-300)
    return depth > limit
