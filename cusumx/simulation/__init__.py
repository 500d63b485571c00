"""The Monte Carlo runner, on threads or on a Dask cluster."""

MAX_SIMS = 10**8
