"""The record of the alarms that have been printed since the state was last saved.

A call that is killed outright leaves its state behind its output, so the next call finds the same
alarms again. Saving the state after every alarm would be too slow. Each printed alarm therefore
adds one line to a small file, and the next call does not print the alarms that it finds there.
"""

import hashlib
from pathlib import Path

from cusumx.detection.pipeline.series import LocatedChange

# The line that marks a journal as the sequel of a state. Such a journal is void without that state.
_FOLLOWS_A_STATE = "follows a state"


class Journal:
    """The journal beside one state file. Use it only while holding that state's lock."""

    def __init__(self, state: Path) -> None:
        self._state = state
        self._path = Path(f"{state}.printed")
        self._inherited: set[str] = set()  # the fingerprints that killed calls have left
        self._is_written = False  # whether this call has added to the file

    def open(self) -> None:
        """Read what killed calls have left."""
        if not self._path.exists():
            return
        lines = set(self._path.read_text(encoding="ascii", errors="ignore").splitlines())
        if _FOLLOWS_A_STATE in lines and not self._state.exists():
            self._path.unlink()  # the user has removed the state, to begin afresh
        else:
            self._inherited = lines - {_FOLLOWS_A_STATE, ""}

    def was_printed(self, hit: LocatedChange) -> bool:
        """Whether a killed call has printed this alarm."""
        return bool(self._inherited) and _fingerprint(hit) in self._inherited

    def record(self, hit: LocatedChange) -> None:
        """Note an alarm that has just been printed."""
        if not self._is_written:
            self._is_written = True
            self._mark()
        self._append(_fingerprint(hit))

    def drop_own_entries(self) -> None:
        """Keep only what killed calls have left, as their alarms may still lie ahead."""
        if self._is_written or self._inherited:
            self._is_written = False
            self._path.unlink(missing_ok=True)
        if self._inherited:
            self._mark()
            self._append("\n".join(self._inherited))

    def clear(self) -> None:
        """Forget every alarm, once the state has caught up with the whole input."""
        self._inherited, self._is_written = set(), False
        self._path.unlink(missing_ok=True)

    def _mark(self) -> None:
        if self._state.exists():
            self._append(_FOLLOWS_A_STATE)

    def _append(self, text: str) -> None:
        # The line break comes first, in case a kill cut the last line short.
        with self._path.open("a", encoding="ascii") as file:
            file.write(f"\n{text}")


def _fingerprint(hit: LocatedChange) -> str:
    """A digest of all that an alarm says, but for the name of its file, which rotation changes."""
    facts = {name: value for name, value in vars(hit.finding).items() if name != "file"}
    return hashlib.blake2b(ascii(facts).encode(), digest_size=16).hexdigest()
