"""The time from today to a chain's last maturity, cut wherever the equation changes."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from solver.contracts.life import Life, Payout
from solver.limits import SAME_TIME
from solver.market.curve import accrued, forward_rate, knots
from solver.models.heston import Model
from solver.models.periods import pieces_of

LEAST_KEPT = 1e-3  # Of the spot, where dividends would take all of it.


def log_forward(life: Life, time: float) -> float:
    """About the log of the forward over the spot, for placing nodes and knots."""
    paid = [each for each in life.dividends if each.time <= time + SAME_TIME]
    kept = math.prod(1.0 - each.fraction for each in paid) - sum(each.amount for each in paid)
    growth = accrued(life.rate, time) - accrued(life.dividend_yield, time)
    return growth + math.log(max(kept, LEAST_KEPT))


def discount_to(life: Life, time: float) -> float:
    return math.exp(-accrued(life.rate, time))


class Leg(NamedTuple):
    """A span with a constant model and constant rates. Any `payouts` come at its end."""

    start: float
    end: float
    model: Model
    growth: float  # Of the spot, a year.
    payouts: tuple[Payout, ...]
    maturity: float  # The first that is not before its end.

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def ends_at_maturity(self) -> bool:
        return self.end == self.maturity


def legs_of(model: Model, life: Life, maturities: Sequence[float]) -> list[Leg]:
    """The legs up to the last of the rising `maturities`. Each of those ends one."""
    horizon, curves = maturities[-1], life.curves
    pieces, cuts = pieces_of(model, horizon), [0.0, *maturities]
    piece_ends = [piece.end for piece in pieces]
    bends = (time for curve in curves for time, _ in knots(curve, horizon))
    payouts: dict[float, list[Payout]] = {}
    for payout in life.dividends:
        if payout.time <= horizon + SAME_TIME:
            payouts.setdefault(_cut_at(cuts, payout.time), []).append(payout)
    for time in itertools.chain(piece_ends, bends):
        _cut_at(cuts, time)
    legs = []
    for start, end in itertools.pairwise(cuts):
        middle = 0.5 * (start + end)
        rate, dividend_yield = (forward_rate(curve, middle) for curve in curves)
        constant = pieces[min(bisect.bisect(piece_ends, middle), len(pieces) - 1)].model
        maturity = maturities[bisect.bisect_left(maturities, end)]
        paid = tuple(payouts.get(end, ()))
        legs.append(Leg(start, end, constant, rate - dividend_yield, paid, maturity))
    return legs


def _cut_at(cuts: list[float], time: float) -> float:
    """The cut that stands for this time, which is added unless there is one at the same time."""
    place = bisect.bisect_left(cuts, time - SAME_TIME)
    if place == len(cuts) or cuts[place] > time + SAME_TIME:
        cuts.insert(place, time)
    return cuts[place]
