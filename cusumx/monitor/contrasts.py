"""The step detector: contrasts between now and just before, at six time scales.

Each scale keeps its last nine entries. Those of the first scale are the values themselves, and
every second entry makes one for the next scale, so the work for a value is constant. A contrast
compares the newest three entries with the six before, and is judged by its own habit.
docs/method.md gives the reason for each constant.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.jit import step
from cusumx.monitor.habits import HABIT, NOTHING, end_block, judge

SCALES = 6
FIRST_SPREAD_SCALE = 4  # shorter stretches say too little about spread
SHARE = 0.2  # of the false alarms that the ARL allows, for each level contrast
OTHER_SHARE = 0.3  # the same for the edge and the spread contrasts
QUIET = 12  # entries after a change, in which a scale neither judges nor learns
SCATTER = 0.5  # how much of the scatter on both sides is taken off a level contrast
LOCAL = 0.25  # the weight of the recent jumps in the unit of the contrasts
LESSON = 1.3  # an alarm teaches its habit about this many times the limit that it passed
WILDER = 3.0  # times the typical jump, from which that is reset after a change

_HORIZON = 500  # values that the typical jump is averaged over
_CLIP = 16.0  # typical jumps that one jump counts for, at most
_HUGE = 1e300  # stands in for infinity

# The contrasts in order: one of level for each scale, the edge, then those of spread. The edge
# is the gap between the last two values and the three before, for sharp steps in a restless series.
EDGE = SCALES
_SCALE_OF = np.array([*range(SCALES), 0, *range(FIRST_SPREAD_SCALE, SCALES)])

SCALE = np.dtype(
    [
        ("levels", "f8", 9),  # newest first
        ("jumps", "f8", 9),  # the mean distance between neighbouring values, for each entry
        ("earlier_jump", "f8"),  # the median of the six oldest of those
        ("entries", "i8"),
    ]
)
STEPS = np.dtype(
    [
        ("scales", SCALE, SCALES),
        ("habits", HABIT, len(_SCALE_OF)),
        ("typical_jump", "f8"),
        ("wild_jump", "f8"),  # the recent jumps, while they dwarf the typical one; otherwise 0
        ("grid", "f8"),  # the smallest jump there has been, other than none
        ("learn_from", "i8"),  # the start of the last change, as a count of values
        ("judge_from", "i8"),  # the start of the last change that was no news
        # The contrast that is furthest past its limit at the latest value:
        ("contrast", "i8"),
        ("sign", "i8"),
        ("size", "f8"),
        ("limit", "f8"),
        ("statistic", "f8"),  # the ARL at which its habit would just have let it pass
    ]
)


def new_steps() -> Struct:
    """The step detector before any value."""
    steps = new_struct(STEPS)
    steps["learn_from"] = steps["judge_from"] = -(QUIET << SCALES)
    steps["habits"]["current"] = steps["habits"]["pending"] = NOTHING
    return steps


def width_of(contrast: int) -> int:
    """How many values the newer side of a contrast covers."""
    return 3 << int(_SCALE_OF[contrast])


def settle(steps: Struct, age: int, by_steps: bool) -> None:
    """After an alarm for a change `age` values ago, keep that change out of the habits.

    An alarm raised `by_steps` does teach a little, so that a series which often makes such steps
    comes to need larger ones.
    """
    habits = steps["habits"]
    steps["learn_from"] = steps["scales"]["entries"][0] - age
    habits["current"] = NOTHING
    habits["pending"][age + 3 >= 3 << _SCALE_OF] = NOTHING
    if by_steps:
        lesson = LESSON * (steps["limit"] + 1e-9) ** 0.85 * steps["size"] ** 0.15
        habits["pending"][steps["contrast"]] = lesson


@step
def take_value(steps: Struct, value: float, arl: float) -> bool:
    """Return whether some contrast is past its limit. `steps` then says which."""
    level = min(max(value, -_HUGE), _HUGE)
    jump = _jump(steps, level)
    position, strongest = steps.scales[0].entries, 0.0
    for number in range(SCALES):
        scale = steps.scales[number]
        levels, jumps = scale.levels, scale.jumps
        for j in range(8, 0, -1):
            levels[j], jumps[j] = levels[j - 1], jumps[j - 1]
        levels[0], jumps[0] = level, jump
        scale.entries += 1
        if scale.entries >= 9:
            strongest = _look(steps, number, position, arl, strongest)
        if scale.entries % 2:
            break
        level = _middle(levels[:6])[1] if scale.entries >= 6 else (levels[0] + levels[1]) / 2
        jump = (jumps[0] + jumps[1]) / 2
    return strongest > 0


@step
def _jump(steps: Struct, level: float) -> float:
    """The distance from the last value, clipped. Updates the grid and the typical jump."""
    first = steps.scales[0]
    jump = abs(level - first.levels[0])
    if not first.entries or jump > _HUGE / 2:
        jump = 0.0
    if jump > 0 and (jump < steps.grid or not steps.grid):
        steps.grid = jump
    if first.entries == 11:  # no clipping was possible until now, so undo any wild start
        usual = max(_middle(first.jumps[:6])[1], steps.grid)
        steps.typical_jump = min(steps.typical_jump, _CLIP * usual)
    _follow_wildness(steps, jump)
    if first.entries >= 11:
        jump = min(jump, _CLIP * max(steps.typical_jump, steps.grid))
    steps.typical_jump += (jump - steps.typical_jump) / min(max(first.entries, 1), _HORIZON)
    return jump


@step
def _follow_wildness(steps: Struct, jump: float) -> None:
    """If a change has made the series much wilder, that is no news for a second time.

    The typical jump takes hundreds of values to catch up, so the wild jump stands in for it.
    """
    first, wild = steps.scales[0], steps.wild_jump
    if wild:
        wild += (min(jump, 4 * wild) - wild) / QUIET
    elif QUIET - 3 <= first.entries - steps.learn_from <= 2 * QUIET:
        x = first.levels
        odd = _median(abs(x[0] - x[1]), abs(x[2] - x[3]), abs(x[4] - x[5]))
        wild = min(odd, _median(abs(x[1] - x[2]), abs(x[3] - x[4]), abs(x[5] - x[6])))
    steps.wild_jump = wild if WILDER * (steps.typical_jump + steps.grid) < wild < _HUGE / 2 else 0.0


@step
def _look(steps: Struct, number: int, position: int, arl: float, strongest: float) -> float:
    """Judge and learn the contrasts of one scale. Returns the best ratio of size to limit yet."""
    scale, width, grid = steps.scales[number], 3 << number, steps.grid
    x, jumps, typical = scale.levels, scale.jumps, max(steps.typical_jump, steps.wild_jump)
    if number >= 2:
        scale.earlier_jump = _middle(jumps[3:])[1]
    learns = position - steps.learn_from >= QUIET << number
    judges = learns and position - steps.judge_from >= QUIET << number
    for second in range(1 + (number == 0 or number >= FIRST_SPREAD_SCALE)):
        # `least` is a floor under the limit. `margin` keeps the limit off a point of the grid.
        if not second:
            near = steps.scales[max(number, 2)]
            local = near.earlier_jump if near.entries >= 9 else typical
            unit = (1 - LOCAL) * typical + LOCAL * local + grid / 2 + 1e-300
            low, before, high = _middle(x[3:])
            after = _median(x[0], x[1], x[2] if number else before)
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
            now = _median(jumps[0], jumps[1], jumps[2])
            rise = math.log((now + floor) / (scale.earlier_jump + floor))
            fall, unit, least, margin = -rise, 1.0, 0.0, 0.0
            contrast, share = EDGE + 1 + number - FIRST_SPREAD_SCALE, OTHER_SHARE
        size, habit = min(max(rise, fall, 0.0) / unit, 1e9), steps.habits[contrast]
        if judges and size > least + margin:
            limit, chance = judge(habit, size, share * width / arl)
            limit = max(limit, least) + margin
            # A change of level disturbs the spread too, so level comes first.
            ratio = min(size / limit, 1e9) * (1e-9 if contrast > EDGE else 1.0)
            if size > limit and ratio > strongest:
                strongest, steps.contrast, steps.sign = ratio, contrast, 1 if rise > fall else -1
                steps.size, steps.limit, steps.statistic = size, limit, share * width / chance
        if learns:
            habit.current = max(habit.current, size)
        if scale.entries % 3 == 0:
            end_block(habit, width)
    return strongest


@step
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@step
def _middle(six: Floats) -> tuple[float, float, float]:
    """The second smallest, the median and the second largest, by merging two sorted triples."""
    a, b, c, d, e, f = six[0], six[1], six[2], six[3], six[4], six[5]
    a1, a2, a3 = min(a, b, c), _median(a, b, c), max(a, b, c)
    b1, b2, b3 = min(d, e, f), _median(d, e, f), max(d, e, f)
    third, fourth = min(a3, b3, max(a1, b2), max(a2, b1)), max(a1, b1, min(a3, b2), min(a2, b3))
    return min(a2, b2, max(a1, b1)), (third + fourth) / 2, max(a2, b2, min(a3, b3))
