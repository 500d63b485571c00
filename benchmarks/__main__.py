"""``python -m benchmarks [PART]...`` prints Markdown tables; by default, those of every part."""

import os
import platform
import sys
import time
from importlib import import_module
from importlib.metadata import version

PARTS = (
    "speed",
    "studies",
    "first_runs",
    "release",
    "real",
    "service_metrics",
    "rows",
    "logs",
    "gate",
    "false_alarms",
    "quality",
    "banks",
    "dependence",
    "constants",
)
PACKAGES = (
    "cusumx",
    "numpy",
    "scipy",
    "numba",
    "crepes",
    "river",
    "changepoint-online",
    "ruptures",
)


def main(parts: list[str]) -> None:
    if not set(parts) <= set(PARTS):
        sys.exit(f"choose from {', '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    began = time.monotonic()
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(versions, flush=True)
    # Speed comes first: a child's peak memory is never less than its parent's.
    for part in (part for part in PARTS if part in parts or not parts):
        import_module(f"benchmarks.{part}").main()
    print(f"\nThis took {(time.monotonic() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main(sys.argv[1:])
