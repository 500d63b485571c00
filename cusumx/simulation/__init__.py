"""The Monte Carlo runner, on threads or on a Dask cluster."""
