"""The model's true prices and volatilities of the quotes, as a chain gives them."""

import math
from typing import NamedTuple

import numpy as np

from solver.cache import for_one_call
from solver.calibration.targets import BASE_TOLERANCE, Targets
from solver.compiled import Flags, Floats
from solver.contracts.groups import Group
from solver.implied.black import implied_deviations, time_values
from solver.implied.black_scholes import QUOTE_ERROR, black_scholes_of
from solver.leveraged.chain import LeveragedChain
from solver.models.heston import Model, slices_of
from solver.protocols import Deadline
from solver.valuation.groups import in_currency, price_group, side_by_side, valuation_of

# A difference in price becomes one in volatility along Black's curve, scaled to the option's own
# vega. The lattice is asked only where that may be off by more than this much volatility.
CURVATURE_ERROR = 5e-5


class Measured(NamedTuple):
    """For each target. A difference is the model's volatility less the quote's."""

    prices: Floats  # In currency.
    differences: Floats  # NaN where Fourier gives the volatility, with no leverage.
    is_sure: Flags  # Whether the price met the tolerance.
    tolerance: float


def prices_of(
    model: Model, targets: Targets, tolerance: float, threads: int, deadline: Deadline
) -> tuple[Floats, Flags]:
    """Each target's price in currency, and whether it met the tolerance."""
    prices, is_sure = np.empty(len(targets.numbers)), np.empty(len(targets.numbers), bool)
    cache = for_one_call(None)
    shared = LeveragedChain(model, targets.groups, tolerance, has_greeks=False)

    def work(group: Group) -> None:
        deadline.check()
        priced = price_group(valuation_of(model, group, tolerance, cache, deadline), group, shared)
        prices[group.places] = in_currency(group, priced, model)[0]
        is_sure[group.places] = priced.reading.error <= tolerance

    side_by_side(work, targets.groups, threads)
    return prices, is_sure


def measure(
    model: Model, targets: Targets, tolerance: float, threads: int, deadline: Deadline
) -> Measured:
    """Price every target, and find the volatilities that need those prices."""
    prices, is_sure = prices_of(model, targets, tolerance, threads, deadline)
    differences = np.full(len(prices), np.nan)

    def work(group: Group) -> None:
        deadline.check()
        if targets.is_solved[group.places[0]] or slices_of(model):
            in_strikes = prices[group.places] / group.strikes
            differences[group.places] = _differences(group, targets, in_strikes, deadline)

    side_by_side(work, targets.groups, threads)
    return Measured(prices, differences, is_sure, tolerance)


def _differences(group: Group, targets: Targets, prices: Floats, deadline: Deadline) -> Floats:
    """The volatilities of a group's `prices`, less those of its quotes."""
    places, root = group.places, math.sqrt(group.option.maturity)
    log_forward, quoted = targets.log_forward[places], targets.volatility[places]
    linear = (prices - targets.price[places]) / targets.vega[places]
    value, slope = time_values(log_forward, quoted * root)
    moved = value + linear * root * slope
    is_inside = (moved > 0.0) & (moved < np.exp(np.minimum(log_forward, 0.0)))
    curved = implied_deviations(log_forward, np.where(is_inside, moved, value)) / root - quoted
    differences = np.where(is_inside, curved, linear)
    black_vega = group.contract.life.discount * root * slope
    unlike = np.abs(1.0 - black_vega / targets.vega[places])
    (far,) = np.nonzero(~is_inside | (unlike * linear**2 > CURVATURE_ERROR * quoted))
    if len(far):
        pricer = black_scholes_of(group.part(far), deadline, BASE_TOLERANCE)
        exact = pricer.implied(prices[far], QUOTE_ERROR).volatility - quoted[far]
        differences[far] = np.where(np.isnan(exact), linear[far], exact)
    return differences
