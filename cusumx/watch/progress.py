"""How far ``detect`` has come."""

from dataclasses import dataclass, replace

from cusumx.table.reader import Hints
from cusumx.watch.columns import Column
from cusumx.watch.log import Log


@dataclass(frozen=True)
class Progress:
    """Everything that ``detect`` carries from one call to the next."""

    header: list[str]
    time: str
    columns: list[Column]
    log: Log

    def hints(self, given: Hints) -> Hints:
        """The user's hints, with the saved columns where those say nothing."""
        columns = given.columns or tuple(column.name for column in self.columns)
        time = self.time if given.time is None else given.time
        return replace(given, columns=columns, time=time, header=tuple(self.header))
