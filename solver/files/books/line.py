"""What one row of a book is read as."""

from typing import Literal, NamedTuple

from solver.schema.fields import Fields

Kind = Literal["option", "stock", "failed", "passed"]

MEND_IT = "Mend it in the book."
_LONGEST_ID = 100  # Characters.


class Line(NamedTuple):
    """One row of a book.

    An `option` has its fields as a request does, or those of a `note`, and the `stock` has none. A
    row that `failed` is a position that could not be read, and one that is `passed` is no position.
    Both have a `reason`, and the first a `remedy`. `multiplier` is None until something gives
    it.
    """

    row: int
    kind: Kind
    id: str | None = None
    option: Fields | None = None
    quantity: float = 1.0
    multiplier: float | None = None
    reason: str | None = None
    underlying: str = ""
    is_listed: bool = False  # On a US exchange, which fixes its multiplier and exercise.
    is_in_shares: bool = False  # So its quantity may have the multiplier in it already.
    currency: str | None = None
    hit_between: bool | None = None
    note: Fields | None = None
    remedy: str = MEND_IT

    @property
    def name(self) -> str:
        """Its id, or else its row."""
        return (self.id or f"row {self.row}")[:_LONGEST_ID]

    def failing(self, reason: str, remedy: str = MEND_IT) -> "Line":
        """The same row, as one that could not be read."""
        why: Fields = {"reason": reason, "remedy": remedy}
        return Line(self.row, "failed", self.id, underlying=self.underlying, **why)

    def passed(self, reason: str) -> "Line":
        """The same row, as no position."""
        return Line(self.row, "passed", self.id, reason=reason)
