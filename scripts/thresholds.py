"""Simulate the ARL of each built-in bank at many thresholds, and write their tables."""

from pathlib import Path

import numpy as np

from cusumx.bets.bank import Gaussians, gaussian_bank
from cusumx.calibration.simulated import Simulation
from cusumx.detection.online.model import THRESHOLDS
from cusumx.simulation.runner import Runner

# (lowest threshold, highest, how many, runs). Long runs are dear, so there are fewer of them.
RANGES = [(4.0, 512.0, 15, 2_000_000), (1024.0, 8192.0, 4, 500_000), (65536.0, 65536.0, 1, 200_000)]


def write(bets: Gaussians, path: Path) -> None:
    lines = ["threshold,arl,arl_se"]
    with Runner() as runner:
        for seed, (low, high, count, runs) in enumerate(RANGES):
            levels = np.geomspace(low, high, count).round(2)
            arls, errors = Simulation(gaussian_bank(bets), runner, seed, runs).arls(
                levels, 2 * high
            )
            for row in zip(levels, arls, errors, strict=True):
                lines.append("{:g},{:.6g},{:.2g}".format(*row))
                print(lines[-1], flush=True)
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    for table in THRESHOLDS.items():
        write(*table)
