"""Whether the alarm of either detector stands, and what it then says."""

import math
import sys
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs
from cusumx.monitor import contrasts, dependence, loop, placing
from cusumx.monitor.alarm import Alarm, Change, Guarantee
from cusumx.monitor.echoes import REMEMBERED, Event, is_echo

BEFORE = 1000  # the most values that the median before a change is taken over

# How far from its schedule an echo may fall, as a share of the period. The exact detector's is
# tight, so that chance alarms on IID noise next to never look like echoes.
_EXACT_SLACK, _STEP_SLACK = 1 / 200, 1 / 24


class Regime(NamedTuple):
    """The recent values since the last change, oldest first, with their indices."""

    values: Floats
    indices: Ints

    @classmethod
    def of(cls, tally: Struct, recent: Structs) -> "Regime":
        """Read it from the ring of recent values."""
        kept = int(tally["kept"])
        count = min(kept - int(tally["regime"]), loop.RECENT)
        first = (kept - count) % loop.RECENT
        head, tail = recent[first : first + count], recent[: max(0, first + count - loop.RECENT)]
        return cls(*(np.concatenate([head[name], tail[name]]) for name in ("value", "index")))


class Candidate(NamedTuple):
    """A change that one of the detectors proposes. The places are in a `Regime`."""

    first: int  # of the values that the median before is taken over
    start: int
    sign: int  # of a change of level, or `placing.SPREAD`
    statistic: float
    widens: bool | None = None  # for a change of spread, where the detector knows


def from_conformal(regime: Regime, tally: Struct, run_start: int) -> Candidate:
    """Look back three times as far as the winning bet's run, but not past the last alarm."""
    n = len(regime.values)
    run = n - int(regime.indices.searchsorted(run_start))
    since_alarm = int(tally["kept"] - tally["last_alarm"])
    # A short history is soon outnumbered, so a change in its first values raises no late alarm.
    reach = min(max(3 * run, 30), since_alarm - since_alarm // 30 * 3)
    # The values that led to the last alarm may still have been on their way to the new level.
    first = max(0, n - max(3 * run, 300), n - since_alarm if since_alarm >= 100 else 0)
    earliest = max(first + 1, n - reach)
    start, sign = placing.any_change(regime.values[first:], earliest - first)
    return Candidate(max(0, first + start - BEFORE), first + start, sign, tally["statistic"])


def from_steps(regime: Regime, steps: Struct) -> Candidate | None:
    """Look back four widths of the contrast, for a start within the last two. Ignore a spike."""
    width, sign = contrasts.width_of(steps["contrast"]), int(steps["sign"])
    values = regime.values[-4 * width :]
    if len(values) < 3:  # the conformal detector has only just begun this regime
        return None
    first, earliest = len(regime.values) - len(values), max(1, len(values) - 2 * width)
    guess = max(earliest, len(values) - width)
    if steps["contrast"] <= contrasts.EDGE:
        start = placing.level_change(values, earliest, guess)
        return Candidate(first, first + start, sign, steps["statistic"])
    if sign > 0 and placing.is_one_spike(values[-width:]):
        return None
    start = placing.spread_change(values, earliest, guess)
    return Candidate(first, first + start, placing.SPREAD, steps["statistic"], sign > 0)


def described(regime: Regime, found: Candidate, guarantee: Guarantee) -> Change:
    """Name the kind, in a way that the medians never contradict."""
    start, sign, widens = found.start, found.sign, found.widens
    # A short contrast sees too few values to tell whether repeats are usual.
    offset = max(0, min(found.first, start - 100))
    if (stuck := placing.stuck_from(regime.values[offset:], start - offset)) is not None:
        start, sign, widens = max(offset + stuck, found.first + 1), placing.SPREAD, False
    earlier, later = regime.values[found.first : start], regime.values[start:]
    before, after = placing.median(earlier), placing.median(later)
    spreads = placing.mean_distance(earlier, before), placing.mean_distance(later, before)
    if sign != placing.SPREAD:
        kind = "increase" if (sign > 0 if after == before else after > before) else "decrease"
    elif spreads[1] > spreads[0] if widens is None else widens:
        kind = "more spread"
    else:
        kind, spreads = "less spread", (spreads[0], placing.mean_distance(later, after))
    where = int(regime.indices[-1]), int(regime.indices[start])
    return Change(Alarm(*where, kind, log10(found.statistic), guarantee, before, after), *spreads)


def log10(statistic: float) -> float:
    """That of a statistic which may have overflowed."""
    return math.log10(min(statistic, sys.float_info.max))


def looks_dependent(regime: Regime, tally: Struct, start: int) -> tuple[bool, dependence.Sums]:
    """Judge the values on both sides of `start`. Also returns the sums to carry past it."""
    earlier = dependence.Sums(tally["products"], tally["squares"], tally["pooled_values"])
    carried = earlier.within(loop.RECENT - len(regime.values)).plus(regime.values[:start])
    return carried.plus(regime.values[start:]).is_dependent(tally["arl"]), carried


def is_trifle(regime: Regime, found: Candidate, events: list[Event], jump: float) -> bool:
    """Whether a shift hid in the noise for long, and the series' earlier ones dwarf it."""
    shifts = [event.shift for event in events if event.sign != placing.SPREAD]
    if found.sign == placing.SPREAD or len(shifts) < 2 or len(regime.values) - found.start < 48:
        return False
    before = placing.median(regime.values[found.first : found.start])
    shift = abs(placing.median(regime.values[found.start :]) - before)
    return shift < min(2 * jump, placing.median(np.array(shifts)) / 8)


def note_echo(regime: Regime, found: Candidate, events: list[Event], exact: bool) -> bool:
    """Add the change to `events`, and return whether it is an echo of earlier ones."""
    shift = 1.0
    if found.sign != placing.SPREAD:
        before = placing.median(regime.values[max(0, found.start - 12) : found.start])
        shift = abs(placing.median(regime.values[found.start :]) - before)
    event = Event(int(regime.indices[found.start]), found.sign, shift)
    echo = is_echo(event, events, _EXACT_SLACK if exact else _STEP_SLACK)
    events[:] = [*events[1 - REMEMBERED :], event]
    return echo
