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


def measure(
    model: Model, targets: Targets, tolerance: float, threads: int, deadline: Deadline
) -> Measured:
    """Price every target."""
    count, cache = len(targets.numbers), for_one_call(None)
    found = Measured(np.empty(count), np.full(count, np.nan), np.ones(count, bool), tolerance)
    shared = LeveragedChain(model, targets.groups, tolerance, has_greeks=False)

    def work(group: Group) -> None:
        deadline.check()
        places = group.places
        prices = price_group(valuation_of(model, group, tolerance, cache, deadline), group, shared)
        found.prices[places] = in_currency(group, prices, model)[0]
        found.is_sure[places] = prices.readings[1] <= tolerance
        if targets.is_solved[places[0]] or slices_of(model):
            found.differences[places] = _differences(group, targets, prices.readings[0], deadline)

    side_by_side(work, targets.groups, threads)
    return found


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
