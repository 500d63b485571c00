"""What the headers of all formats of saved state have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from cusumx.detection.names import TransformName
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.stateful import COUNT_LIMIT

Count = Annotated[int, Field(ge=0, lt=COUNT_LIMIT)]
_Weight = Annotated[float, Field(ge=1e-6, le=1e6)]
_Bet = tuple[
    Annotated[float, Field(ge=-30, le=30)], Annotated[float, Field(ge=0.01, le=100)], _Weight
]
AboveOne = Annotated[float, Field(gt=1, allow_inf_nan=False)]


class Entries(BaseModel, extra="forbid"):
    """A part of a header."""


class Header(Entries):
    """A state's header. It has the bets and the threshold, in case the built-in ones change."""

    arl: AboveOne
    seed: Annotated[int, Field(ge=0)]
    transform: TransformName
    bets: Annotated[list[_Bet], Field(min_length=1, max_length=64)] | None = None
    spec: dict[str, Any] | None = None
    threshold: AboveOne
    obtained_arl: AboveOne
    table: dict[str, Any] | None = None  # what ``detect`` knows of its input

    def model(self) -> CalibratedModel:
        """The model that it describes, which is that of the first stream."""
        source = {"bets": self.bets} if self.bets else {"spec": self.spec}
        return CalibratedModel.rebuilt(source, self.threshold, self.obtained_arl)
