"""The multiscale method's loop: contrasts between now and just before, at six time scales.

Each scale keeps its last nine entries. Those of the first scale are the values themselves, and
every second entry makes one for the next scale, so the work for a value is constant. A contrast
compares the newest three entries with the six before, and is judged by its own tail model.
docs/tuning.md shows what each constant buys.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, Structs
from cusumx.core.jit import LONG, inlined, kernel, log
from cusumx.core.medians import median_of_three, middle_of_six
from cusumx.detection.stateful import Unsaved, state_type
from cusumx.detection.timeseries.rounding import ERROR, exceeds
from cusumx.detection.univariate.methods.multiscale.tail import TAIL, end_block, judge

SCALES = 6
FIRST_SPREAD_SCALE = 4  # shorter stretches say too little about spread
SHARE = 0.2  # of the false alarms that the ARL allows, for each level contrast
OTHER_SHARE = 0.3  # the same for the edge and the spread contrasts
QUIET = 12  # entries after a change, in which a scale neither judges nor learns
SCATTER = 0.5  # how much of the scatter on both sides is taken off a level contrast
LOCAL = 0.25  # the weight of the recent jumps in the unit of the contrasts
WILDER = 3.0  # times the typical jump, from which that is reset after a change

_HORIZON = 500  # values that the typical jump is averaged over
_CLIP = 16.0  # typical jumps that one jump counts for, at most
_HUGE = 1e300  # stands in for infinity

# The contrasts in order: one of level for each scale, the edge, then those of spread. The edge
# is the gap between the last two values and the three before, for sharp steps in a restless series.
EDGE = SCALES
SCALE_OF = np.array([*range(SCALES), 0, *range(FIRST_SPREAD_SCALE, SCALES)])

_SCALE = state_type(
    levels=("f8", 9),  # newest first
    jumps=("f8", 9),  # the mean distance between neighbouring values, for each entry
    earlier_jump="f8",  # the median of the six oldest of those
    entries="i8",
)
STATE = state_type(
    scales=(_SCALE, SCALES),
    tails=(TAIL, len(SCALE_OF)),  # one for each contrast
    typical_jump="f8",
    wild_jump="f8",  # the recent jumps, while they dwarf the typical one; otherwise 0
    grid="f8",  # the smallest jump there has been, other than none or a rounding error
    learn_from="i8",  # the start of the last change, as a count of values
    judge_from="i8",  # the start of the last change that was not reported
    arl=Unsaved("f8"),
    # The contrast that is furthest past its limit at the latest value:
    contrast=Unsaved("i8"),
    sign=Unsaved("i8"),
    height=Unsaved("f8"),
    limit=Unsaved("f8"),
    statistic=Unsaved("f8"),  # the ARL at which its tail model would just have let it pass
)


def width_of(contrast: int) -> int:
    """How many values the newer side of a contrast covers."""
    return 3 << int(SCALE_OF[contrast])


@kernel(per="values", microseconds=150, patience=LONG)
def take_many(states: Structs, values: Floats) -> tuple[int, bool]:
    """Scan `values`, as `Method.scan` does."""
    for i in range(len(values)):
        if not math.isnan(values[i]) and take(states[0], values[i]):
            return i + 1, True
    return len(values), False


@inlined
def take(state: Struct, value: float) -> bool:
    """Return whether some contrast is past its limit. `state` then says which."""
    level = min(max(value, -_HUGE), _HUGE)
    jump = _jump(state, level)
    position, strongest = state.scales[0].entries, 0.0
    for number in range(SCALES):
        scale = state.scales[number]
        levels, jumps = scale.levels, scale.jumps
        for j in range(8, 0, -1):
            levels[j], jumps[j] = levels[j - 1], jumps[j - 1]
        levels[0], jumps[0] = level, jump
        scale.entries += 1
        if scale.entries >= 9:
            strongest = _look(state, number, position, strongest)
        if scale.entries % 2:
            break
        level = middle_of_six(levels[:6])[1] if scale.entries >= 6 else (levels[0] + levels[1]) / 2
        jump = (jumps[0] + jumps[1]) / 2
    return strongest > 0


@inlined
def _jump(state: Struct, level: float) -> float:
    """The distance from the last value, clipped. Updates the grid and the typical jump."""
    first = state.scales[0]
    jump = abs(level - first.levels[0])
    if not first.entries or jump > _HUGE / 2:
        jump = 0.0
    if jump > ERROR * abs(level) and (jump < state.grid or not state.grid):
        state.grid = jump
    if first.entries == 11:  # no clipping was possible until now, so undo any wild start
        usual = max(middle_of_six(first.jumps[:6])[1], state.grid)
        state.typical_jump = min(state.typical_jump, _CLIP * usual)
    _follow_wildness(state, jump)
    if first.entries >= 11:
        jump = min(jump, _CLIP * max(state.typical_jump, state.grid))
    state.typical_jump += (jump - state.typical_jump) / min(max(first.entries, 1), _HORIZON)
    return jump


@inlined
def _follow_wildness(state: Struct, jump: float) -> None:
    """Follow the jumps after a change that made the series wilder, lest it raise a second alarm.

    The typical jump takes hundreds of values to catch up, so the wild jump stands in for it.
    """
    first, wild = state.scales[0], state.wild_jump
    if wild:
        wild += (min(jump, 4 * wild) - wild) / QUIET
    elif QUIET - 3 <= first.entries - state.learn_from <= 2 * QUIET:
        x = first.levels
        odd = median_of_three(abs(x[0] - x[1]), abs(x[2] - x[3]), abs(x[4] - x[5]))
        wild = min(odd, median_of_three(abs(x[1] - x[2]), abs(x[3] - x[4]), abs(x[5] - x[6])))
    state.wild_jump = wild if WILDER * (state.typical_jump + state.grid) < wild < _HUGE / 2 else 0.0


@inlined
def _look(state: Struct, number: int, position: int, strongest: float) -> float:
    """Judge and learn the contrasts of one scale. Returns the best ratio of size to limit yet."""
    scale, width = state.scales[number], 3 << number
    x, jumps, typical = scale.levels, scale.jumps, max(state.typical_jump, state.wild_jump)
    # No grid is finer than the rounding errors, such as those left when a cycle is taken out.
    grid = max(state.grid, ERROR * min(abs(x[0]), abs(x[4]), abs(x[8])))
    if number >= 2:
        scale.earlier_jump = middle_of_six(jumps[3:])[1]
    learns = position - state.learn_from >= QUIET << number
    judges = learns and position - state.judge_from >= QUIET << number
    for second in range(1 + (number == 0 or number >= FIRST_SPREAD_SCALE)):
        # `least` is a floor under the limit. `margin` keeps the limit off a point of the grid.
        if not second:
            near = state.scales[max(number, 2)]
            local = near.earlier_jump if near.entries >= 9 else typical
            unit = (1 - LOCAL) * typical + LOCAL * local + grid / 2 + 1e-300
            low, before, high = middle_of_six(x[3:])
            after = median_of_three(x[0], x[1], x[2] if number else before)
            rise = after - before - SCATTER * (high - before + after - min(x[0], x[1], x[2]))
            fall = before - after - SCATTER * (before - low + max(x[0], x[1], x[2]) - after)
            contrast, share = number, SHARE
            least, margin = 1 / math.sqrt(1 << number), grid / (2 * unit * (1 + number))
        elif number == 0:
            unit = typical + grid / 2 + 1e-300
            rise = min(x[0], x[1]) - max(x[2], x[3], x[4])
            fall = min(x[2], x[3], x[4]) - max(x[0], x[1])
            contrast, share, least, margin = EDGE, OTHER_SHARE, 1.0, grid / (2 * unit)
        else:
            floor = typical / 10 + grid / 5 + 1e-300
            now = median_of_three(jumps[0], jumps[1], jumps[2])
            rise = log((now + floor) / (scale.earlier_jump + floor))
            fall, unit, least, margin = -rise, 1.0, 0.0, 0.0
            contrast, share = EDGE + 1 + number - FIRST_SPREAD_SCALE, OTHER_SHARE
        size, tail = min(max(rise, fall, 0.0) / unit, 1e9), state.tails[contrast]
        if judges and exceeds(size, least + margin):
            limit, chance = judge(tail, size, share * width / state.arl)
            limit = max(limit, least) + margin
            # A change of level disturbs the spread too, so level comes first.
            ratio = min(size / limit, 1e9) * (1e-9 if contrast > EDGE else 1.0)
            if size > limit and ratio > strongest:
                strongest, state.contrast, state.sign = ratio, contrast, 1 if rise > fall else -1
                state.height, state.limit, state.statistic = size, limit, share * width / chance
        if learns:
            tail.current = max(tail.current, size)
        if scale.entries % 3 == 0:
            end_block(tail, width)
    return strongest
