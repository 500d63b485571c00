"""Draw where in (θ0, θ1) the stated bound of Theorem 5 fails: theorem_map.py FILE.png"""

import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

from cusumx.drawing.panels import GUIDE, Grid, drawing
from cusumx.studies.theorem import Coin

EPSILON, N0S, N1 = 0.05, (1000, 10_000, 100_000), 100
THETAS = expit(np.linspace(-7, 7, 57))
TICKS = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def share_over(before: float, after: float, n0: int) -> float:
    coin = Coin(before, after, n0, N1)
    return coin.chance_above(coin.stated_height(EPSILON)) if before != after else 0.0


def main(path: str) -> None:
    heading = (
        f"The exact chance of exceeding Theorem 5's stated bound, for ε = {EPSILON}, n1 = {N1}"
    )
    grid = Grid(len(N0S), width=2.9, height=2.9, heading=heading, footer=3)
    with drawing(grid) as (canvas, panels):
        for axes, n0 in zip(panels, N0S, strict=True):
            shares = np.array([[share_over(a, b, n0) for a in THETAS] for b in THETAS])
            levels = [EPSILON, 0.25, 0.5, 0.75, 0.95, 1.0]
            filled = axes.contourf(THETAS, THETAS, shares, levels, cmap="OrRd")
            axes.plot(THETAS, THETAS, linestyle=":", **GUIDE)
            axes.set(xscale="logit", yscale="logit", title=f"n0 = {n0:,}")
            axes.set(xlabel="θ0, before the change", ylabel="θ1, after it")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_ticks(TICKS, [f"{tick:g}" for tick in TICKS], size=8)
                axis.set_ticks([], minor=True)
        canvas.colorbar(filled, canvas.add_axes((0.35, 0.125, 0.3, 0.03)), orientation="horizontal")
        note = "White: the bound holds, as the chance is at most ε."
        canvas.text(0.5, 0.1 / canvas.get_figheight(), note, ha="center", size=8, color="0.35")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(canvas.image("png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
