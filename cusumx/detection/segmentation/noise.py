"""The noise models of the search, from white noise to smooth random walks.

Each is an AR(2) process plus white noise: uₜ = lag_1 uₜ₋₁ + lag_2 uₜ₋₂ + shock.
One model serves a whole series, so that a run of steps cannot pass for a random walk.
"""

from typing import NamedTuple


class Noise(NamedTuple):
    """An autoregression of order two plus white noise. The variances are relative ones."""

    lag_1: float
    lag_2: float
    shocks: float  # the variance of the autoregression's innovations
    white: float  # the variance of the white noise
    cost: float  # minus the log of its prior weight, as simpler noise is likelier


NOISES = (
    Noise(lag_1=0.0, lag_2=0.0, shocks=0.0, white=1.0, cost=0.0),
    Noise(lag_1=0.3, lag_2=0.0, shocks=1.0, white=0.0, cost=2.5),
    Noise(lag_1=0.55, lag_2=0.0, shocks=1.0, white=0.0, cost=4.0),
    Noise(lag_1=0.8, lag_2=0.0, shocks=1.0, white=0.0, cost=5.0),
    Noise(lag_1=0.93, lag_2=0.0, shocks=1.0, white=0.0, cost=7.5),
    Noise(lag_1=1.0, lag_2=0.0, shocks=1.0, white=0.0, cost=7.5),
    # Slow drift under white noise.
    Noise(lag_1=0.88, lag_2=0.0, shocks=0.09, white=0.8, cost=6.5),
    Noise(lag_1=0.9, lag_2=0.0, shocks=0.5, white=0.35, cost=10.0),
    Noise(lag_1=0.98, lag_2=0.0, shocks=0.03, white=0.85, cost=14.0),
    Noise(lag_1=1.0, lag_2=0.0, shocks=0.3, white=0.5, cost=15.0),
    # Smooth waves, and a smooth random walk.
    Noise(lag_1=1.5, lag_2=-0.65, shocks=1.0, white=0.0, cost=15.0),
    Noise(lag_1=1.7, lag_2=-0.7, shocks=1.0, white=0.0, cost=17.5),
)
