"""From a market and its quotes to what is fitted."""

from collections.abc import Sequence
from typing import NamedTuple

from solver.calibration.forwards import implied_market
from solver.calibration.liquid import illiquid
from solver.calibration.quotes import Quote, fault_of
from solver.calibration.targets import Targets, targets_of
from solver.market.market import Market
from solver.protocols import Deadline


class Prepared(NamedTuple):
    """The market as it is used, the targets, and by place the reason for each quote left out."""

    market: Market
    targets: Targets
    left_out: dict[int, str]
    warnings: list[str]


def prepare(
    market: Market,
    quotes: Sequence[Quote],
    *,
    imply_forwards: bool,
    liquid_days: float | None,
    tolerance: float,
    threads: int,
    deadline: Deadline,
) -> Prepared:
    """With `liquid_days`, only liquid quotes with that many days left are kept."""
    left_out = {k: fault for k, quote in enumerate(quotes) if (fault := fault_of(quote))}
    warnings: list[str] = []
    if imply_forwards:
        sound = [quote for k, quote in enumerate(quotes) if k not in left_out]
        market, warnings = implied_market(sound, market, deadline)
    if liquid_days is not None:
        left_out |= illiquid(quotes, market, left_out, liquid_days, deadline)
    targets = targets_of(quotes, market, left_out, tolerance, threads, deadline)
    return Prepared(market, targets, left_out, warnings)
