"""The Monte Carlo runner: on threads, on worker processes or on a Dask cluster."""

MAX_SIMS = 10**8
