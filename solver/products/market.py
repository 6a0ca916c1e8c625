"""Market data on the valuation date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solver.errors import checked, within_length
from solver.limits import RANGES
from solver.products.curve import Curve


class Dividend(NamedTuple):
    """At `time`, in years, the spot drops by `amount`, to no less than 0."""

    time: float
    amount: float


@dataclass(frozen=True)
class Market:
    """`rate` and `dividend_yield` are continuously compounded decimals, or curves of them."""

    spot: float
    rate: float | Curve
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()

    def __post_init__(self) -> None:
        values = vars(self)
        values["spot"] = checked("market.spot", self.spot, RANGES["spot"])
        for name in ("rate", "dividend_yield"):
            if not isinstance(values[name], Curve):
                values[name] = checked(f"market.{name}", values[name], RANGES["rate"])
        within_length("market.dividends", self.dividends)
        values["dividends"] = tuple(
            Dividend(
                checked(f"market.dividends[{k}].time", time, RANGES["time"]),
                checked(f"market.dividends[{k}].amount", amount, RANGES["amount"]),
            )
            for k, (time, amount) in enumerate(self.dividends)
        )
