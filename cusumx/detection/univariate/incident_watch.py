"""The watch on an open incident, which follows it value by value with two CUSUM statistics.

One signals that the level is back, however gradually it came. The other signals that a change which
was too small for the filter has grown to pass it. A depth is a distance from the usual level, in
the direction of the change.
"""

import math

from cusumx.core.arrays import Floats, Mask, Struct, Structs
from cusumx.core.jit import inlined, kernel
from cusumx.detection.stateful import state_type
from cusumx.detection.timeseries.rounding import within_huge
from cusumx.detection.univariate.tuning import INCIDENTS

# What following the values can come to.
NO_NEWS, IS_BACK, HAS_DEEPENED = range(3)

WATCH = state_type(
    usual="f8",
    sign="f8",
    shift_size="f8",
    spread="f8",
    age="i8",  # values since the alarm
    last_depths=("f8", 2),
    deepest="f8",  # the greatest depth that three successive values have reached
    # For `IS_BACK` and `HAS_DEEPENED`, the statistic and the number of values since it was 0.
    statistics=("f8", 3),
    runs=("i8", 3),
)


@inlined
def leeway(size: float, deepest: float, spread: float) -> float:
    """The depth up to which a change of this `size` counts as undone."""
    return min(
        max(INCIDENTS.left_share * max(deepest, size), spread), INCIDENTS.most_left_share * size
    )


@kernel(per="values", microseconds=15)
def follow_values(
    watches: Structs, values: Floats, is_telling: Mask, depth_to_pass: float
) -> tuple[int, int]:
    """Update the watch with `values`, until there is news. Returns their number, and the news."""
    watch: Struct = watches[0]
    unit = max(watch.spread, 1e-3 * watch.shift_size)
    for i in range(len(values)):
        if math.isnan(values[i]):
            continue
        if not is_telling[i]:
            # A value in a trough is no evidence, but it lies within any run that is under way.
            for news in (IS_BACK, HAS_DEEPENED):
                watch.runs[news] += 1 if watch.runs[news] else 0
            continue
        depth, last = watch.sign * (within_huge(values[i]) - watch.usual), watch.last_depths
        watch.deepest = max(watch.deepest, min(depth, last[0], last[1]))
        last[1], last[0] = last[0], depth
        watch.age += 1
        allowed = leeway(watch.shift_size, watch.deepest, watch.spread)
        if _signals(watch, IS_BACK, (allowed - depth) / unit):
            return i + 1, IS_BACK
        is_deferred = depth_to_pass < math.inf and watch.age <= INCIDENTS.longest_deferral
        if is_deferred and _signals(watch, HAS_DEEPENED, (depth - depth_to_pass) / unit):
            return i + 1, HAS_DEEPENED
        if is_deferred and watch.age == INCIDENTS.longest_deferral:
            return i + 1, NO_NEWS  # as the caller may now stop following
    return len(values), NO_NEWS


@inlined
def _signals(watch: Struct, news: int, evidence: float) -> bool:
    """Add one value's `evidence` to the CUSUM for that `news`, and say whether it signals."""
    step = min(max(evidence - INCIDENTS.drift, -INCIDENTS.most_a_value), INCIDENTS.most_a_value)
    watch.statistics[news] = max(0.0, watch.statistics[news] + step)
    watch.runs[news] = watch.runs[news] + 1 if watch.statistics[news] else 0
    return watch.statistics[news] >= INCIDENTS.threshold
