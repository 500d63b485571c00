"""What the tests of long logs share."""

import numpy as np

import cusumx
from benchmarks import logs


def drawn(kind, count, seed=0):
    return logs.KINDS[kind](np.random.default_rng(seed), count)


def alarms_in(rows, usual, arl=1e6, **options):
    return cusumx.JointDetector(arl, reference=usual, **options).update_many(rows)
