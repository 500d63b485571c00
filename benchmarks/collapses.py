"""What `JointDetector` makes of an autocorrelated column that collapses, and of ones that do not.

    python -m benchmarks.collapses [RUNS]

Each table has the column and two of noise, and no reference. The ARL is so long that nearly every
false alarm is one that the autocorrelation caused.
"""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

import cusumx

ARL, QUIET_ROWS = 1e6, 10_000


def autoregressive(rng, n, phi):
    """With an sd of 1 from the first value on."""
    return lfilter([1], [1, -phi], rng.normal(size=n) * np.r_[1, [(1 - phi**2) ** 0.5] * (n - 1)])


def sessions(rng, n, values, mean_length):
    return np.repeat(values, rng.geometric(1 / mean_length, n))[:n]


UNCHANGING = {
    "AR(0.5)": lambda rng, n: autoregressive(rng, n, 0.5),
    "AR(0.95)": lambda rng, n: autoregressive(rng, n, 0.95),
    "AR(0.999)": lambda rng, n: autoregressive(rng, n, 0.999),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "lognormal AR(0.95)": lambda rng, n: np.exp(autoregressive(rng, n, 0.95)),
    "AR(0.95), t(3) shocks": lambda rng, n: lfilter([1], [1, -0.95], rng.standard_t(3, n)),
    "a cycle of 1,440": lambda rng, n: (
        np.sin(2 * np.pi * (np.arange(n) / 1440 + rng.random())) + rng.normal(0, 0.05, n)
    ),
    "lognormal sessions of 10": lambda rng, n: sessions(rng, n, rng.lognormal(0, 1.5, n), 10),
    "t(3) sessions of 10": lambda rng, n: sessions(rng, n, rng.standard_t(3, n), 10),
    "values held for 100": lambda rng, n: sessions(rng, n, rng.normal(size=n), 100),
}
# The level of 80 has this sd. It falls to 14 within so many rows, and stays there for so many.
COLLAPSES = [(0.5, 5, 200), (0.5, 1, 20), (4, 5, 200), (8, 5, 200), (2, 100, 400)]


def alarms_in(column, rng):
    rows = np.column_stack([column, rng.normal(size=(len(column), 2))])
    with warnings.catch_warnings(action="ignore"):
        return cusumx.JointDetector(ARL).update_many(rows)


def move_in(alarm):
    """How far an alarm says that the first column moved, or 0 if it does not name it."""
    moves = zip(alarm.columns, alarm.before, alarm.after, strict=True)
    return sum(after - before for column, before, after in moves if column == 0)


def false_alarms(draw, runs):
    """The mean number of alarms in a stream."""
    rngs = map(np.random.default_rng, range(runs))
    return np.mean([len(alarms_in(draw(rng, QUIET_ROWS), rng)) for rng in rngs])


def outage(sd, fall, length, runs):
    """The shares of outages and of recoveries that are named, the delay, and the other alarms."""
    delays, recoveries, others = [], 0, 0
    for rng in map(np.random.default_rng, range(runs)):
        start = int(rng.integers(400, 3000))
        end, n = start + fall + length, start + 2 * fall + length + 500
        depth = np.interp(
            np.arange(n), [start - 1, start - 1 + fall, end, end + fall], [0, 1, 1, 0]
        )
        alarms = alarms_in(80 - 66 * depth + sd * autoregressive(rng, n, 0.95), rng)
        named = [(alarm.index, move_in(alarm)) for alarm in alarms]
        falls = [index - start for index, move in named if start <= index < end and move < 0]
        has_recovered = any(index >= end and move > 0 for index, move in named)
        delays += falls[:1]
        recoveries += has_recovered
        others += len(alarms) - bool(falls) - has_recovered
    return len(delays) / runs, recoveries / runs, np.median(delays or [np.nan]), others / runs


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    for case in COLLAPSES:
        print(
            "sd {}, a fall within {} rows for {}: ".format(*case)
            + "named {:.0%}, recovery {:.0%}, delay {:.0f}, {:.2f} other alarms".format(
                *outage(*case, runs)
            ),
            flush=True,
        )
    for name, draw in UNCHANGING.items():
        print(f"{name}: {false_alarms(draw, runs):.2f} alarms in {QUIET_ROWS:,} rows", flush=True)
