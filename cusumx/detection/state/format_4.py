"""Opening joint states of formats 3 and 4, which had no thinned streams."""

import json

import numpy as np

from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import COUNT_LIMIT, Arrays, require, taken, taken_rows
from cusumx.table.cells.categories import code_of, normal_form

# Format 3 lacks the key of the tie-breakers, the postponed bets and the variation.
_RENAMED = {
    **{f"joint.{name}": f"betting.{name}" for name in ("ranked", "key", "postponed", "bets")},
    **{f"joint.{name}": f"variation.{name}" for name in ("begun", "varied", "last_row")},
    **{f"joint.{name}": f"history.{name}" for name in ("sizes", "roles", "training", "rows")},
    "regime.values": "recent.rows",
    "regime.indices": "recent.indices",
}


def restore_joint(stream: MultivariateStream, arrays: Arrays) -> None:
    """Restore a new `stream`. The dense one goes on, and the thinned ones begin from its rows."""
    seen = int(taken(arrays, "seen", "i", 1)[0])
    flags = taken(arrays, "joint.flags", "f", 4)
    require(0 <= seen < COUNT_LIMIT, np.isfinite(flags).all())
    is_fitted, began, is_stale, _ = map(int, flags.clip(0, seen + 1))
    names = taken(arrays, "joint.names", "S").tobytes()
    stream.restore_names(names)  # which checks them
    _, categories = json.loads(names)
    own = [key for key in arrays if not key.startswith("table.")]
    arrays = {key: arrays.pop(key) for key in own}  # which leaves the caller only the extras
    arrays = _in_normal_form(arrays, categories or [])
    width = len(stream.columns)
    if not is_fitted:
        first_rows = taken_rows(arrays, "joint.training", width)
        require(len(first_rows) == seen < JOINT.warm_up)
        stream.feed(first_rows)
        return
    stream.seen, stream.began = seen, began
    ensemble, dense = stream.ensemble, stream.ensemble.dense
    fresh = min(int(taken(arrays, "regime.since_alarm", "i", 1)[0]), seen - began)
    counts = {
        "counts": np.array([seen, fresh, -1, -1, -1]),
        "history.counts": np.append(taken(arrays, "joint.dealt", "i", 1), is_stale),
    }
    kept = {new: arrays[old] for old, new in _RENAMED.items() if old in arrays}
    dense.restore({key: new.flatten() for key, new in dense.saved().items()} | kept | counts)
    history = dense.history
    history.resume(ensemble.reference.known)
    require(history.features is not None, history.roles.any(), (dense.recent.indices < seen).all())
    if "joint.key" not in arrays:
        dense.tie_breaking.take(history.held(), history.roles, dense.betting)
    reference = ensemble.reference
    reference.rows = taken_rows(arrays, "joint.reference", width)
    reference.roles = history.roles.copy()
    reference.scores.fit(history.training, history.roles)
    require(began or len(reference.rows) > 3)
    ensemble.resume()


def _in_normal_form(arrays: Arrays, categories: list[str]) -> Arrays:
    """Give the `categories` their codes of today. Each Unicode form used to have its own."""
    for name in categories:
        if name != normal_form(name):
            old, new = code_of(name), code_of(normal_form(name))
            floats = {key: array for key, array in arrays.items() if array.dtype.kind == "f"}
            arrays |= {key: np.where(array == old, new, array) for key, array in floats.items()}
    return arrays
