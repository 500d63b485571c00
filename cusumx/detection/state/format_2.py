"""Opening states of format 2, which has the layout of format 3 and other keys."""

import numpy as np

from cusumx.detection.state.format_5 import CYCLE_KEYS
from cusumx.detection.stateful import Arrays, taken
from cusumx.detection.univariate.stream import UnivariateStream

# For each new prefix, the old ones that may stand before the same last word.
_PREFIXES = {
    "": ["tally."],
    "regime": ["recent."],
    "diff": ["memory."],
    "ar": ["memory.", "memory.of_values.", "memory.of_scores."],
    "cycle": ["phase.", "bins."],
    "conformal": ["", "tally.", "history."],
    "multiscale": ["steps.", "steps.scales.", "steps.habits."],
}


def migrated(old: Arrays, stream: UnivariateStream) -> Arrays:
    """The arrays of format 3 for this new `stream`, and those that ``detect`` added."""
    sums = [
        taken(old, f"tally.{name}", "f", 1) for name in ("products", "squares", "pooled_values")
    ]
    kept, last_alarm = (taken(old, f"tally.{name}", "i", 1) for name in ("kept", "last_alarm"))
    rebuilt = {
        "regime.since_alarm": kept - last_alarm,
        "conformal.correlation": np.concatenate(sums),
        "multiscale.shifts": taken(old, "events", "f"),
        "auto.rate_cusum": taken(old, "tally.doubt", "f"),
    }
    new = {key: array for key, array in old.items() if key.startswith("table.")}
    fresh = stream.saved()
    for key in (*fresh, *CYCLE_KEYS):
        prefix, _, word = key.rpartition(".")
        if key in rebuilt:
            new[key] = rebuilt[key]
        elif found := [old[p + word] for p in _PREFIXES.get(prefix, ()) if p + word in old]:
            new[key] = np.concatenate(found)
        elif prefix == "breakout":
            new[key] = fresh[key].flatten()
    return new
