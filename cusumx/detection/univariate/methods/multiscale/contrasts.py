"""The multiscale method's compiled loop: contrasts between now and just before, at six time scales.

Each time scale keeps its last nine entries. Those of the first are the values themselves, and every
second entry makes one for the next time scale, so the work for a value is constant. A contrast
compares the newest three entries with the six before. There are three kinds:

location  the difference of the two medians, less some of the scatter about them, in typical jumps
edge      the gap between the last two values and the three before, for a sharp step amid drift
scale     the log of the ratio of the two median jumps

A jump is the distance between neighbouring values. Each contrast is judged by its own tail model.
"""

import math

import numpy as np

from cusumx.core.arrays import Struct
from cusumx.core.jit import inlined, log
from cusumx.core.medians import median_of_three, middle_of_six
from cusumx.detection.stateful import Unsaved, state_type
from cusumx.detection.timeseries.rounding import ERROR, LARGEST, exceeds
from cusumx.detection.univariate.methods.multiscale.tail import TAIL, end_block, judge
from cusumx.detection.univariate.tuning import MULTISCALE

_NEWER, _OLDER = 3, 6  # entries on the two sides of a contrast
_WINDOW = _NEWER + _OLDER

_LARGEST_SIZE = 1e9  # a contrast is clipped to this, and so is its ratio to its limit

# The contrasts are numbered in this order: one of location for each time scale, the edge, and those
# of scale. `WIDTHS` has the number of values that the newer side of each one covers.
_EDGE = MULTISCALE.scales
FIRST_OF_SPREAD = _EDGE + 1
_TIME_SCALES = [*range(_EDGE), 0, *range(MULTISCALE.first_spread_scale, MULTISCALE.scales)]
WIDTHS = _NEWER * 2 ** np.array(_TIME_SCALES)

_SCALE = state_type(
    levels=("f8", _WINDOW),  # newest first
    jumps=("f8", _WINDOW),  # the mean jump within each entry
    earlier_jump="f8",  # the median of those on the older side
    entries="i8",  # ever
)
STATE = state_type(
    scales=(_SCALE, MULTISCALE.scales),
    tails=(TAIL, len(WIDTHS)),  # one for each contrast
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


@inlined
def take(state: Struct, value: float) -> bool:
    """Take a `value`, and return whether some contrast is past its limit. `state` says which."""
    level = min(max(value, -LARGEST), LARGEST)
    jump = _jump(state, level)
    position, strongest = state.scales[0].entries, 0.0
    for number in range(MULTISCALE.scales):
        scale = state.scales[number]
        levels, jumps = scale.levels, scale.jumps
        for j in range(_WINDOW - 1, 0, -1):
            levels[j], jumps[j] = levels[j - 1], jumps[j - 1]
        levels[0], jumps[0] = level, jump
        scale.entries += 1
        if scale.entries >= _WINDOW:
            strongest = _judge_and_learn(state, number, position, strongest)
        if scale.entries % 2:
            break
        # The next time scale gets a median, so that no spike reaches it.
        level = middle_of_six(levels[:6])[1] if scale.entries >= 6 else (levels[0] + levels[1]) / 2
        jump = (jumps[0] + jumps[1]) / 2
    return strongest > 0


@inlined
def _jump(state: Struct, level: float) -> float:
    """The distance from the last value, clipped. Updates the grid and the typical jump."""
    first = state.scales[0]
    jump = abs(level - first.levels[0])
    if not first.entries or jump > LARGEST / 2:
        jump = 0.0
    if jump > ERROR * abs(level) and (jump < state.grid or not state.grid):
        state.grid = jump
    if first.entries == MULTISCALE.clip_from:  # nothing was clipped so far, so undo any outlier
        usual = max(middle_of_six(first.jumps[:6])[1], state.grid)
        state.typical_jump = min(state.typical_jump, MULTISCALE.jump_clip * usual)
    _follow_wildness(state, jump)
    if first.entries >= MULTISCALE.clip_from:
        jump = min(jump, MULTISCALE.jump_clip * max(state.typical_jump, state.grid))
    averaged = min(max(first.entries, 1), MULTISCALE.jump_horizon)
    state.typical_jump += (jump - state.typical_jump) / averaged
    return jump


@inlined
def _follow_wildness(state: Struct, jump: float) -> None:
    """Follow the jumps after a change that raised the variance, lest it raise a second alarm.

    The typical jump takes hundreds of values to catch up, so the wild jump stands in for it. It is
    first estimated once the window holds only values from after the change.
    """
    first, wild = state.scales[0], state.wild_jump
    if wild:
        wild += (min(jump, MULTISCALE.wild_clip * wild) - wild) / MULTISCALE.rest_entries
    elif _WINDOW <= first.entries - state.learn_from <= 2 * MULTISCALE.rest_entries:
        # A spike makes one odd and one even jump, so it moves neither median.
        x = first.levels
        odd = median_of_three(abs(x[0] - x[1]), abs(x[2] - x[3]), abs(x[4] - x[5]))
        even = median_of_three(abs(x[1] - x[2]), abs(x[3] - x[4]), abs(x[5] - x[6]))
        wild = min(odd, even)
    is_wild = MULTISCALE.wild_ratio * (state.typical_jump + state.grid) < wild < LARGEST / 2
    state.wild_jump = wild if is_wild else 0.0


@inlined
def _judge_and_learn(state: Struct, number: int, position: int, strongest: float) -> float:
    """Judge and learn the contrasts of one time scale, at the value with this `position`.

    `strongest` is the greatest ratio of a contrast to its limit so far. Returns that, updated.
    """
    scale, width = state.scales[number], _NEWER << number
    x, jumps, typical = scale.levels, scale.jumps, max(state.typical_jump, state.wild_jump)
    # No grid is finer than the rounding errors, such as those that seasonal adjustment leaves.
    grid = max(state.grid, ERROR * min(abs(x[0]), abs(x[_WINDOW // 2]), abs(x[_WINDOW - 1])))
    if number >= MULTISCALE.local_scale:
        scale.earlier_jump = middle_of_six(jumps[_NEWER:])[1]
    rest = MULTISCALE.rest_entries << number
    learns = position - state.learn_from >= rest
    judges = learns and position - state.judge_from >= rest
    has_second_contrast = number == 0 or number >= MULTISCALE.first_spread_scale
    for is_second in range(2 if has_second_contrast else 1):
        # `least` is a floor under the limit. `margin` keeps the limit off a point of the grid.
        if not is_second:  # the location contrast
            near = state.scales[max(number, MULTISCALE.local_scale)]
            local = near.earlier_jump if near.entries >= _WINDOW else typical
            weight, scatter = MULTISCALE.local_weight, MULTISCALE.scatter_weight
            unit = (1 - weight) * typical + weight * local + grid / 2 + 1e-300
            low, before, high = middle_of_six(x[_NEWER:])
            # Among single values, both of the last two must have moved.
            after = median_of_three(x[0], x[1], x[2] if number else before)
            rise = after - before - scatter * (high - before + after - min(x[0], x[1], x[2]))
            fall = before - after - scatter * (before - low + max(x[0], x[1], x[2]) - after)
            contrast, share = number, MULTISCALE.level_share
            least, margin = 1 / math.sqrt(1 << number), grid / (2 * unit * (1 + number))
        elif number == 0:  # the edge contrast
            unit = typical + grid / 2 + 1e-300
            rise = min(x[0], x[1]) - max(x[2], x[3], x[4])
            fall = min(x[2], x[3], x[4]) - max(x[0], x[1])
            contrast, share = _EDGE, MULTISCALE.other_share
            least, margin = 1.0, grid / (2 * unit)
        else:  # the scale contrast
            floor = typical / MULTISCALE.jump_floor_divisor + grid / MULTISCALE.grid_floor_divisor
            floor += 1e-300
            now = median_of_three(jumps[0], jumps[1], jumps[2])
            rise = log((now + floor) / (scale.earlier_jump + floor))
            fall, unit, least, margin = -rise, 1.0, 0.0, 0.0
            contrast = FIRST_OF_SPREAD + number - MULTISCALE.first_spread_scale
            share = MULTISCALE.other_share
        size, tail = min(max(rise, fall, 0.0) / unit, _LARGEST_SIZE), state.tails[contrast]
        if judges and exceeds(size, least + margin):
            limit, chance = judge(tail, size, share * width / state.arl)
            limit = max(limit, least) + margin
            ratio = min(size / limit, _LARGEST_SIZE)
            if contrast >= FIRST_OF_SPREAD:
                ratio /= _LARGEST_SIZE  # a step disturbs the scale too, so location comes first
            if size > limit and ratio > strongest:
                strongest, state.contrast, state.sign = ratio, contrast, 1 if rise > fall else -1
                state.height, state.limit, state.statistic = size, limit, share * width / chance
        if learns:
            tail.current = max(tail.current, size)
        if scale.entries % _NEWER == 0:
            end_block(tail, width)
    return strongest
