"""Spread many series over Dask workers. Each series needs only its own rows, so nothing is shared.

python examples/many_series_on_dask.py [SCHEDULER_ADDRESS]
"""

import sys

import numpy as np
import pandas as pd
from distributed import Client

import cusumx


def changes_in(frame: pd.DataFrame) -> pd.DataFrame:
    """Runs on a worker. Rows count within its share, so keep the times."""
    found = cusumx.detect(frame, by="host", columns="latency", time="time", arl=1e6).to_frame()
    return found.drop(columns=["row", "change_row"])


def changes_on(client: Client, frame: pd.DataFrame, shares: int = 8) -> pd.DataFrame:
    """Deal the hosts out, so that all the rows of each go to one worker."""
    parts = [part for _, part in frame.groupby(pd.factorize(frame["host"])[0] % shares)]
    found = client.gather(client.map(changes_in, client.scatter(parts)))
    return pd.concat([part for part in found if len(part)] or found[:1], ignore_index=True)


def invented(hosts: int = 100, minutes: int = 500) -> pd.DataFrame:
    """Latencies, of which those of every twentieth host rise halfway through."""
    latency = np.random.default_rng(0).normal(100, 5, (minutes, hosts))
    latency[minutes // 2 :, ::20] += 30
    times = pd.date_range("2026-03-02", periods=minutes, freq="min", name="time")
    wide = pd.DataFrame(latency, times, [f"web-{host}" for host in range(hosts)])
    return wide.reset_index().melt("time", var_name="host", value_name="latency")


if __name__ == "__main__":
    with Client(*sys.argv[1:]) as client:
        print(changes_on(client, invented())[["host", "kind", "change_time", "before", "after"]])
