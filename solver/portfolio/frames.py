"""A book as a notebook holds it: a list of positions, or a DataFrame with a row for each."""

from typing import Any

from solver.arguments import as_tuple
from solver.errors import InputError
from solver.market.market import Market
from solver.portfolio.limits import POSITIONS
from solver.portfolio.positions import Holding, Position, Unread


def holdings_of(given: Any, market: Market) -> tuple[Holding, ...]:
    """The lines of a book. One that makes no position is kept, with its error."""
    return tuple(map(_holding_of, as_tuple("positions", given, POSITIONS)))


def _holding_of(given: object) -> Holding:
    if isinstance(given, Position | Unread):
        return given
    cause = f"It is a {type(given).__name__}, not a Position."
    return Unread(InputError("position", cause, "Give Position(option, quantity)."))
