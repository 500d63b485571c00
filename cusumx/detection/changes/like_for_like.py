"""A change in a seasonal series, checked against the observed values and stated in them.

The search sees seasonally adjusted values, which are in no file. A poor profile can also make a
step in them where the series made none.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.changes.observed import as_observed
from cusumx.detection.changes.record import Change
from cusumx.detection.changes.tuning import DESCRIPTION
from cusumx.detection.timeseries.scale import mean_absolute_deviation


def like_for_like(adjusted: Change, earlier: Floats, later: Floats, expected: Floats) -> Change:
    """The change that was found in `adjusted` values, in the `earlier` and `later` observed ones.

    `expected` has the values that the later rows would have had without the change. If the earlier
    rows are at other hours, and so have another median, the usual level at the later hours takes
    its place. Even over several periods, an odd part of one can move the median that much.
    """
    if min(earlier.min(), later.min()) >= 0:
        expected = np.maximum(expected, 0.0)
    plain = as_observed(adjusted, earlier, later)
    usual = median(expected) if plain.measure == "median" else float(expected.mean())
    falls_to_zero = plain.after == 0 < usual and later.min() >= 0
    keeps_its_kind = adjusted.is_of_slope or (adjusted.is_of_spread and not falls_to_zero)
    if keeps_its_kind:
        # Seasonality is itself a spread, so only the adjusted values can show a change of it.
        plain = replace(adjusted, before=median(earlier), after=median(later), measure="median")
        usual, size = median(expected), adjusted.size
    else:
        size = abs(plain.after - usual)
    is_alike = abs(plain.before - usual) <= DESCRIPTION.like_hours_misfit * size
    if is_alike or (adjusted.is_of_slope and not size):
        return plain
    seasonal = replace(plain, before=usual, is_seasonal=True, nearest_before=0)
    if keeps_its_kind:
        return seasonal
    return replace(
        seasonal,
        kind="increase" if plain.after > usual else "decrease",
        spread_before=adjusted.spread_before * abs(usual / (adjusted.before or 1.0)),
        spread_after=mean_absolute_deviation(later, plain.after),
    )


def is_borne_out(shift: float, later: Floats, others: Iterable[Floats]) -> bool:
    """Whether the `later` values show the `shift` that a change is said to have made.

    They must be about that far from one of the `others`, which are observed values that a reader
    would set beside them, such as those just before and those of the day before.
    """
    after, levels = median(later), [median(own) for own in others if len(own)]
    if after == 0 < -DESCRIPTION.outage_share * shift <= min(levels, default=0):
        return True  # an outage, whatever the size that was expected
    return bool(shift) and any(
        (after - level) / shift >= DESCRIPTION.borne_out_share for level in levels
    )
