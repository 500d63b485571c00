"""Which features drifted at a change, and the size of each drift.

A column is named if its strongest two-sample test (`evidence.py`) passes a threshold that allows
for the alarm's having chosen the rows. A number's size is in its earlier sd, and a share's in rows.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.core.medians import median
from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.evidence import NEW_SHARE, Evidence, evidence_in, once_and_new
from cusumx.detection.multivariate.gradual_start import normal_scores_of, step_squares
from cusumx.detection.multivariate.range_breaks import is_far_from_range
from cusumx.detection.multivariate.roles import CATEGORY, NUMBER
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.rounding import HUGE, are_one_level, within_huge
from cusumx.detection.timeseries.scale import mean_absolute_deviation, winsorised_sd
from cusumx.table.cells.categories import is_code


def errors_needed_at(arl: float) -> float:
    """The standard errors by which a column must differ, to be named in an alarm at this ARL."""
    least, most = JOINT.naming_errors
    return min(max(math.sqrt(2 * math.log(arl)) + JOINT.naming_margin, least), most)


def drifts_between(
    before: Floats, after: Floats, roles: Ints, names: dict[float, str], needed: float
) -> list[Drift]:
    """The columns that differ as much as is `needed`, plainest first. Categories have `names`."""
    cells = np.vstack([before, after]).T.copy()  # a row for each column
    n = len(before)
    needed = max(needed, math.sqrt(2 * math.log(JOINT.naming_one_in * np.count_nonzero(roles) + 1)))
    roles = np.where((roles == NUMBER) & is_code(cells).any(axis=1), CATEGORY, roles)
    evidence = evidence_in(cells, n, roles)
    strengths = _strengths(evidence)
    named = [column for column in strengths if strengths[column] > needed]
    named.sort(key=lambda column: -strengths[column])
    found = []
    for column in named:
        plainest = _plainest(evidence[column], needed)
        if roles[column] == NUMBER:
            plainest = _as_of_a_number(plainest)
        found.append(_measured(column, plainest, cells[column], n, names))
    return [drift for drift in found if drift.before != drift.after]


def collapses_between(before: Floats, after: Floats, columns: Mask) -> list[Drift]:
    """The drifts of the `columns` whose median has gone far beyond their earlier range.

    They are autocorrelated, so the two-sample tests would name them for any swing.
    """
    found = []
    for column in np.flatnonzero(columns).tolist():
        earlier, later = _present(before[:, column]), _present(after[:, column])
        if len(later) >= JOINT.break_run and is_far_from_range(earlier, median(later)):
            found.append(_of_a_number(column, "median", earlier, later))
    return found


def without_later_changes(
    drifts: tuple[Drift, ...], before: Floats, after: Floats, count: int, roles: Ints, needed: float
) -> tuple[Drift, ...]:
    """The `drifts`, but for those that began only after the alarm, which `count` rows led up to.

    A column stays if those rows would name it, or if it is the one that differs most in them.
    """

    def begins_later(drift: Drift) -> bool:
        if drift.measure not in ("median", "mean") or count >= len(after):
            return False
        cells = np.append(before[:, drift.column], after[:, drift.column])
        squares = step_squares(normal_scores_of(cells))[len(before) - 1 :]
        return bool(squares[count:].max() > squares[:count].max() + JOINT.later_step_squares)

    if not (later := [drift for drift in drifts if begins_later(drift)]):
        return drifts
    cells = np.vstack([before, after[:count]]).T.copy()
    strengths = _strengths(evidence_in(cells, len(before), roles))
    enough = min(needed, max(strengths.values(), default=needed))
    return tuple(d for d in drifts if d not in later or strengths.get(d.column, -1) >= enough)


def measured_again(drift: Drift, before: Floats, after: Floats) -> Drift | None:
    """A `drift` as other rows measure it, if both sides have cells in its column."""
    earlier, later = before[:, drift.column], after[:, drift.column]
    if drift.measure.startswith("share"):
        return _of_a_share(drift.column, drift.measure, drift.code, earlier, later)
    earlier, later = _present(earlier), _present(later)
    if not (len(earlier) and len(later)):
        return None
    return _of_a_number(drift.column, drift.measure, earlier, later)


def _strengths(evidence: dict[int, list[Evidence]]) -> dict[int, float]:
    return {column: max(one.strength for one in own) for column, own in evidence.items() if own}


def _as_of_a_number(evidence: Evidence) -> Evidence:
    """Whole numbers may be codes, but a coarse meter's new readings are a move in its level."""
    is_reading = evidence.measure == "share" and evidence.code % 1 != 0
    if is_reading or evidence.measure == NEW_SHARE:
        return Evidence(evidence.strength, "level")
    return evidence


def _plainest(evidence: list[Evidence], needed: float) -> Evidence:
    """The measure to report. A shift in location is preferred, if it would be named by itself."""

    def merit(one: Evidence) -> float:
        is_plain_level = one.measure == "level" and one.strength > needed
        return JOINT.location_preference * one.strength if is_plain_level else one.strength

    return max(evidence, key=merit)


def _measured(
    column: int, evidence: Evidence, cells: Floats, n: int, names: dict[float, str]
) -> Drift:
    """The measure that the `evidence` is of, on both sides."""
    measure, code = evidence.measure, evidence.code
    before, after = np.split(cells, [n])
    if measure in ("level", "spread"):
        before, after = _present(before), _present(after)
        if measure == "level":
            measure = _measure_of_level(before, after)
        return _of_a_number(column, measure, before, after)
    if measure == "share":
        measure = f"share of {names.get(code, f'{code:.12g}' if code < 1e200 else 'one category')}"
    return _of_a_share(column, measure, code, before, after)


def _measure_of_level(before: Floats, after: Floats) -> str:
    """The median, or the mean where a median would stay where it was or jump by a whole step."""
    is_coarse = 1 < len(np.unique(before)) <= JOINT.most_values_for_mean
    return "mean" if is_coarse or are_one_level(median(before), median(after)) else "median"


def _of_a_share(column: int, measure: str, code: float, before: Floats, after: Floats) -> Drift:
    if not math.isnan(code):
        earlier, later = int((before == code).sum()), int((after == code).sum())
    elif measure == NEW_SHARE:
        earlier, later = once_and_new(np.append(before, after), len(before))
    else:
        earlier, later = int(np.isnan(before).sum()), int(np.isnan(after).sum())
    old, new = earlier / len(before), later / len(after)
    return Drift(column, measure, old, new, size=abs(new - old), code=code)


def _of_a_number(column: int, measure: str, before: Floats, after: Floats) -> Drift:
    old, new = median(before), median(after)
    sd = winsorised_sd(before)
    if measure == "spread":
        old, new = mean_absolute_deviation(before, old), mean_absolute_deviation(after, new)
        sd = old  # so the size is how far the sd moved, in the old one
    elif measure == "mean":
        old, new = (float(side.clip(-HUGE, HUGE).mean()) for side in (before, after))
    gap = abs(within_huge(new) - within_huge(old))
    return Drift(column, measure, old, new, size=gap / sd if sd else math.inf)


def _present(cells: Floats) -> Floats:
    return cells[~np.isnan(cells)]
