"""Restating the alarms of a whole file from its own rows, so that a reader can check each number.

A stream remembers only samples of its rows. Here the rows before a change go back to the start of
the last change in the same columns, and those after it go on as far as its description looked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change, Drift
from cusumx.detection.multivariate.drift import measured_again
from cusumx.detection.multivariate.tuning import JOINT


def restated(
    change: Change, end: int, earlier: Sequence[Change], rows: Floats, reference: Floats | None
) -> Change:
    """The `change`, with its drifts measured on the `rows` up to the index `end`.

    It is returned as it is if the `rows` end too soon, or do not confirm its drifts.

    `earlier` has the changes that were reported before it. The result's `nearest_before` and
    `nearest_after` count the rows that were compared, and the first is 0 for the `reference`.
    """
    if not change.drifts or end > len(rows):
        return change
    after = rows[change.start : end]
    for count, before in _usual_rows(change, earlier, rows, reference):
        drifts = [measured_again(drift, before, after) for drift in change.drifts]
        pairs = zip(drifts, change.drifts, strict=True)
        borne_out = tuple(new for new, old in pairs if new and _bears_out(new, old))
        if len(borne_out) == len(drifts):
            return replace(change, drifts=borne_out, nearest_before=count, nearest_after=len(after))
    return change


def _usual_rows(
    change: Change, earlier: Sequence[Change], rows: Floats, reference: Floats | None
) -> Iterator[tuple[int, Floats]]:
    """The rows that may stand for what was usual, the likeliest first, each with its count."""
    columns = {drift.column for drift in change.drifts}
    starts = (
        other.start
        for other in reversed(earlier)
        if other.start < change.start and any(drift.column in columns for drift in other.drifts)
    )
    before = rows[(since := next(starts, 0)) : change.start]
    is_too_few = not since and reference is not None and len(before) < JOINT.enough_usual_rows
    if len(before) and not is_too_few:
        yield len(before), before
    if reference is not None and not since:
        yield 0, reference


def _bears_out(new: Drift, old: Drift) -> bool:
    """Whether the `new` measure has moved the same way as the `old`, and not much less far."""
    move, old_move = new.after - new.before, old.after - old.before
    return (move > 0) == (old_move > 0) and abs(move) >= JOINT.least_share_borne_out * abs(old_move)
