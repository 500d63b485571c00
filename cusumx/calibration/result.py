"""What calibration finds, and what it refuses."""

from dataclasses import dataclass

from cusumx.core.procedures import Procedure
from cusumx.errors import InputError

LOWEST_THRESHOLD = 1.000001
HIGHEST = 1e12  # ARL or threshold
PATIENCE = 20  # a run without a change is stopped at this multiple of its ARL


@dataclass(frozen=True)
class Calibration:
    """A threshold and the ARL that it gives, with a 95% interval if that was simulated."""

    procedure: Procedure
    threshold: float
    arl: float
    method: str
    arl_interval: tuple[float, float] | None = None
    # The thresholds that would have been found for a target one standard error lower and higher.
    threshold_range: tuple[float, float] | None = None


class OutOfReach(InputError):
    """An ARL below that of every threshold."""

    def __init__(self, arl: float, nearest: str) -> None:
        super().__init__(
            f"no threshold c > 1 gives an ARL as short as {arl:g} with these bets; "
            f"the nearest that can be had is {nearest}"
        )
