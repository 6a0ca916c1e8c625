"""The Greeks' error bars where no solve gives them, and whether bars meet their targets."""

import math

import numpy as np

from solver.compiled import Flags, Floats
from solver.contracts.contract import StandIn
from solver.reading.reading import BARS, DELTA, GAMMA, VALUES, Reading
from solver.valuation.valuation import Priced, Valuation

GREEKS = "delta", "gamma", "theta", "vega"
# What a bound leaves out lies in a tail, and so changes over this share of a deviation.
TAIL_WIDTH = 1 / 3
# A corridor's bounds hold for a wider move than this in the log of the spot, however narrow it is.
NARROWEST = 0.01
UNSETTLED = 2.0  # A solve that cannot meet a target may not be in the regime where its orders hold.
KINK_REACH = 4.0  # In deviations. With no volatility, a kink this near leaves the Greeks open.
_IS_MESH = "A tighter tolerance may help, but not at the exercise boundary or a barrier itself."
_IS_NOISE = "That is mostly the simulation's noise, which more paths would cut."


def implied_bars(valuation: Valuation, errors: Floats, spots: Floats, width: float) -> Floats:
    """(quantities, spots): the bars that follow from errors in the price, of about this width."""
    bars = valuation.sizes.spread(errors, width)
    bars[DELTA] /= spots
    bars[GAMMA] /= spots**2
    return bars


def stand_in_bars(valuation: Valuation, stand_in: StandIn, spots: Floats) -> Floats:
    """(quantities, spots): what it adds to each bar to price a stand-in, where that applies."""
    errors, deviation = np.where(stand_in.applies, stand_in.error, 0.0), valuation.sizes.deviation
    if stand_in.is_binding:  # The terms themselves settle the Greeks.
        return np.pad(errors[None], ((0, len(GREEKS)), (0, 0)))
    if stand_in.shortcut:
        return implied_bars(valuation, errors, spots, TAIL_WIDTH * deviation)
    bars = implied_bars(valuation, errors, spots, max(TAIL_WIDTH * deviation, NARROWEST))
    reach, near = math.exp(KINK_REACH * min(deviation, NARROWEST)), spots[stand_in.applies]
    if (beside := stand_in.contract.known_readings(np.append(near / reach, near * reach))) is None:
        return bars
    below, above = np.split(Reading(*beside).delta, 2)
    turns = valuation.sizes.spread(deviation * np.abs(above - below), deviation)
    bars[1:, stand_in.applies] += turns[1:]
    return bars


def guard(valuation: Valuation, readings: Floats, spots: Floats, sizes: Floats) -> None:
    """Hold readings to their contract's bounds. A Greek's bar grows by as much as that moves it."""
    greeks, bars = readings[VALUES[1:]], readings[BARS[1:]]
    least_better = np.maximum(Reading(*readings).price + Reading(*readings).error, 0.0)
    valuation.contract.guard(readings, valuation.model, spots, sizes)
    bars += np.abs(readings[VALUES[1:]] - greeks)
    if (is_broken := ~np.isfinite(bars)).any():
        errors, width = Reading(*readings).error, TAIL_WIDTH * valuation.sizes.deviation
        bars[is_broken] = implied_bars(valuation, errors, spots, width)[1:][is_broken]
    # Where exercise now beats holding by more than the bar, the payoff's Greeks are exact.
    readings[BARS[1:]] = bars * ~(Reading(*readings).price > least_better)


def is_beyond_target(valuation: Valuation, readings: Floats) -> Flags:
    """(4, options): whether each Greek's bar is wider than it should be."""
    return valuation.targets.misses(readings) > 1.0


def widen_unsettled(valuation: Valuation, readings: Floats) -> None:
    """Widen the bars of solved readings that have ended beyond their targets."""
    is_beyond = (
        Reading(*readings).error > valuation.tolerance,
        *is_beyond_target(valuation, readings),
    )
    readings[BARS] *= np.where(is_beyond, UNSETTLED, 1.0)


def missed_greeks(valuation: Valuation, priced: Priced) -> list[list[str]]:
    """For each option, a warning for each Greek whose bar is beyond its target."""
    found: list[list[str]] = [[] for _ in priced.sources]
    for greek, k in np.argwhere(is_beyond_target(valuation, priced.readings)).tolist():
        size, bar = (abs(float(priced.readings[rows[1 + greek], k])) for rows in (VALUES, BARS))
        if GREEKS[greek] != "vega" or valuation.model.v0:  # It is exactly 0 if `v0` is.
            by = f"{bar / size:.1%}" if bar < size else "more than its own size"
            cause = _IS_NOISE if priced.sources[k].simulation else _IS_MESH
            found[k].append(f"greeks.{GREEKS[greek]}: it may be off by {by}. {cause}")
    return found
