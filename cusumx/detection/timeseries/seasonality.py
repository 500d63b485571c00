"""Finding the length of a strong cycle."""

import numpy as np

from cusumx.core.arrays import Floats

_FEWEST_TURNS = 4
_CANDIDATES = 6
_ENOUGH = 1 << 16  # values


def period_of(values: Floats, least: float = 0.5) -> int | None:
    """The number of values in a turn, if a cycle is strong.

    It has to explain at `least` this share of the variance, within its own time scale.
    """
    values = values[:_ENOUGH]
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 48:
        return None
    # Clipping keeps spikes from drowning the cycle, and interpolation keeps its phase.
    low, high = np.sort(values[known] / 4)[[len(known) // 100, -1 - len(known) // 100]]
    if low == high:
        return None
    scaled = ((values[known] / 4).clip(low, high) - low) / (high - low)
    series = np.interp(np.arange(len(values)), known, scaled)
    lengths = {_refined(series, peak) for peak in _peaks(series)}
    shares = {length: _explained(series, length) for length in lengths}
    # A weak harmonic, or the days of the week, may have no peak of their own.
    top = max(shares, key=lambda n: shares[n], default=0)
    shares |= {n: _explained(series, n) for n in (2 * top, 7 * top) if 0 < 3 * n < len(series)}
    best = max(shares.values(), default=0.0)
    # Every multiple of the period leaves about as little unexplained, so take the shortest.
    enough = max(least, 1 - 1.2 * (1 - best) - 0.01)
    return min((n for n, share in shares.items() if share >= enough), default=None)


def _peaks(series: Floats) -> list[float]:
    """The lengths of the strongest waves in the spectrum, and their doubles."""
    size, steps = 4 << len(series).bit_length(), np.arange(len(series))
    level = np.polyval(np.polyfit(steps, series, 1), steps)
    power = np.abs(np.fft.rfft((series - level) * np.hanning(len(series)), size))
    tops = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    tops = tops[tops * len(series) >= 0.95 * _FEWEST_TURNS * size]
    lengths = size / tops[np.argsort(-power[tops])[:_CANDIDATES]]
    return [n for n in (*lengths, *2 * lengths[:2]) if 3 <= n <= 1.05 * len(series) / _FEWEST_TURNS]


def _refined(series: Floats, length: float) -> int:
    """The whole number near `length` that fits best, or a rounder one that fits about as well."""
    slack = min(1 + int(length**2 / len(series) / 8), 30)
    near = range(max(3, round(length) - slack), round(length) + slack + 1)
    shares = {n: _explained(series, n) for n in near}
    return max(near, key=lambda n: shares[n] + 0.01 if n % 12 == 0 else shares[n])


def _explained(series: Floats, length: int) -> float:
    """How well the other turns foretell each turn, once the moving level is taken out."""
    sums = np.concatenate([[0], series.cumsum()])
    level = (sums[length:] - sums[:-length]) / length
    rest = series[length // 2 :][: len(level)] - level
    turns = rest[: len(rest) // length * length].reshape(-1, length)
    if len(turns) < _FEWEST_TURNS - 1 or turns.std() < 1e-9:  # a straight line leaves only rounding
        return 0.0
    turns = turns - turns.mean()
    others = (turns.sum(axis=0) - turns) / (len(turns) - 1)
    share = 1 - ((turns - others) ** 2).sum() / (turns**2).sum()
    return float(share - 2 / len(turns) ** 2)  # a random walk can fit a few turns by chance
