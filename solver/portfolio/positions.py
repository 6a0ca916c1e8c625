"""The lines of a book."""

from dataclasses import dataclass
from typing import NamedTuple

from solver.arguments import of_type
from solver.contracts.option import Option
from solver.errors import InputError, checked
from solver.portfolio.limits import MULTIPLIER, QUANTITY


@dataclass(frozen=True)
class Position:
    """`quantity` contracts of an option, each on `multiplier` shares. A short is negative.

    With None for the option it is the stock. `id` names the position in results.
    """

    option: Option | None
    quantity: float
    multiplier: float = 1.0
    id: str | None = None

    def __post_init__(self) -> None:
        if self.option is not None:
            of_type("option", self.option, Option, "an Option, or None for the stock")
        vars(self).update(
            quantity=checked("quantity", self.quantity, QUANTITY),
            multiplier=checked("multiplier", self.multiplier, MULTIPLIER),
            id=None if self.id is None else str(self.id),
        )

    @property
    def units(self) -> float:
        """The number of shares held, or that the options are on."""
        return self.quantity * self.multiplier


class Unread(NamedTuple):
    """A line of a book that makes no position. It keeps its place, and counts as left out."""

    error: InputError
    id: str | None = None


Holding = Position | Unread
