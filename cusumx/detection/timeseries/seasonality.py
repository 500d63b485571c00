"""Finding the length of a seasonal period in rows, for a series that does not follow the calendar.

Candidate lengths come from the peaks of the periodogram. Each is then scored by cross-validation:
the series less its moving average is cut into periods, and each period is predicted by the mean of
the others. The score is the share of the variance that this explains.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.timeseries.tuning import SEASONALITY


def period_of(values: Floats, least: float = SEASONALITY.strong_share) -> int | None:
    """The number of values in a period, if seasonality explains at `least` this share.

    The share is of the variance about a moving average that is one period long.
    """
    series = _regularised(values[: SEASONALITY.most_values])
    if series is None:
        return None
    explained = cache(partial(_explained, series))  # as nearby peaks try the same lengths
    lengths = {_refined(peak, len(series), explained) for peak in _spectral_peaks(series)}
    shares = {length: explained(length) for length in lengths}
    top = max(shares, key=lambda length: shares[length], default=0)
    for length in (multiple * top for multiple in SEASONALITY.multiples):
        if 0 < (SEASONALITY.fewest_periods - 1) * length < len(series):
            shares[length] = explained(length)
    unexplained = 1 - max(shares.values(), default=0.0)
    about_as_good = 1 - SEASONALITY.unexplained_ratio * unexplained - SEASONALITY.unexplained_slack
    enough = max(least, about_as_good)
    return min((length for length, share in shares.items() if share >= enough), default=None)


def _regularised(values: Floats) -> Floats | None:
    """The `values` clipped, scaled to [0, 1] and interpolated, or None if too few of them vary."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < SEASONALITY.fewest_values:
        return None
    quartered = values[known] / 4  # so that no difference overflows
    clipped = len(known) // SEASONALITY.clipped_one_in
    low, high = np.sort(quartered)[[clipped, -1 - clipped]]
    if low == high:
        return None
    scaled = (quartered.clip(low, high) - low) / (high - low)
    return np.interp(np.arange(len(values)), known, scaled)


def _spectral_peaks(series: Floats) -> list[float]:
    """The wavelengths at the highest peaks of the periodogram, and twice the first few."""
    n, slack = len(series), SEASONALITY.period_count_slack
    padded = 4 << n.bit_length()  # at least four times the length, to place each peak finely
    steps = np.arange(n)
    line = np.polyval(np.polyfit(steps, series, 1), steps)
    power = np.abs(np.fft.rfft((series - line) * np.hanning(n), padded))
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    peaks = peaks[peaks * n >= (1 - slack) * SEASONALITY.fewest_periods * padded]
    lengths = padded / peaks[np.argsort(-power[peaks])[: SEASONALITY.peaks]]
    doubles = 2 * lengths[: SEASONALITY.doubled_peaks]
    longest = (1 + slack) * n / SEASONALITY.fewest_periods
    return [length for length in (*lengths, *doubles) if SEASONALITY.shortest <= length <= longest]


def _refined(length: float, n: int, explained: Callable[[int], float]) -> int:
    """The whole number near `length` that fits best, or a rounder one that fits about as well."""
    resolution = length**2 / n  # of the periodogram of n values, at this wavelength
    reach = min(1 + int(resolution / 8), SEASONALITY.widest_refinement)

    def merit(tried: int) -> float:
        is_round = tried % SEASONALITY.round_length == 0
        return explained(tried) + (SEASONALITY.round_bonus if is_round else 0.0)

    shortest = max(SEASONALITY.shortest, round(length) - reach)
    return max(range(shortest, round(length) + reach + 1), key=merit)


def _explained(series: Floats, length: int) -> float:
    """The share of the variance about the moving average that the other periods predict."""
    sums = np.concatenate([[0], series.cumsum()])
    moving_average = (sums[length:] - sums[:-length]) / length
    detrended = series[length // 2 :][: len(moving_average)] - moving_average
    periods = detrended[: len(detrended) // length * length].reshape(-1, length)
    # The moving average uses up one period. A straight line leaves only rounding errors.
    if len(periods) < SEASONALITY.fewest_periods - 1 or periods.std() < 1e-9:
        return 0.0
    periods = periods - periods.mean()
    others = (periods.sum(axis=0) - periods) / (len(periods) - 1)
    share = 1 - ((periods - others) ** 2).sum() / (periods**2).sum()
    return float(share - SEASONALITY.chance_fit / len(periods) ** 2)
