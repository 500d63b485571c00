"""Making steps of the quick, tall moves that the search has taken for something else.

The search may fit a collapse over a few values as a short, steep line between two changes of slope.
If the noise is a random walk, it may even put a collapse down to one wild shock.
"""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.segmentation.beam import NEW_LINE, STEP
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.tall_moves import tall_moves
from cusumx.detection.segmentation.tuning import SEGMENTATION


def with_quick_moves(boundaries: list[Boundary], values: Floats) -> list[Boundary]:
    """The `boundaries` of these cleaned `values`, with one for each quick, tall move."""
    boundaries = _with_ramps(boundaries, values)
    for start, settled in tall_moves(values):
        reach = SEGMENTATION.shortest
        if not any(
            own.start - reach < settled and start < own.settled + reach for own in boundaries
        ):
            before = max(
                (own for own in boundaries if own.start < start), key=lambda own: own.start
            )
            kind = NEW_LINE if before.change_type.turns else STEP
            new = Boundary(start, settled, kind._replace(ramps=settled > start))
            boundaries = sorted([*boundaries, new], key=lambda own: own.start)
    return boundaries


def _with_ramps(boundaries: list[Boundary], values: Floats) -> list[Boundary]:
    """One ramp in place of each short line that only leads from one segment to the next."""
    kept = boundaries[:1]
    for boundary in boundaries[1:]:
        last, kind = kept[-1], boundary.change_type
        is_short_line = last.start > 0 and last.change_type.turns and not last.change_type.ramps
        is_short_line &= boundary.start - last.start < SEGMENTATION.fewest_beside
        jumps = np.diff(values[last.start - 1 : boundary.settled + 1]) if is_short_line else None
        if jumps is not None and (kind.turns or kind.flattens) and _is_one_move(jumps):
            kept[-1] = Boundary(last.start, boundary.settled, kind._replace(ramps=True))
        else:
            kept.append(boundary)
    return kept


def _is_one_move(jumps: Floats) -> bool:
    """Whether some `jumps` add up to a tall move, with little going to and fro."""
    height = abs(jumps.sum())
    return bool(
        height > max(SEGMENTATION.tall_jump, SEGMENTATION.one_way_share * np.abs(jumps).sum())
    )
