"""Black-Scholes prices and implied volatilities of options that differ only in their strikes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.contracts.contract import Contract
from solver.contracts.exercise import is_never_exercised_early
from solver.contracts.groups import Group
from solver.implied.black import implied_deviations, time_values
from solver.implied.lattice import schedule_of
from solver.implied.least import least_values
from solver.implied.search import HIGHEST, LOWEST, Lattice
from solver.protocols import Deadline

LATTICE_TOLERANCE = 2e-6  # Of the strike: about 0.001 volatility points at the money.
ROUNDING = 4e-16
QUOTE_ERROR = 1e-12  # Of the strike. A quoted price is exact but for rounding.
LEAST_NET_SPOT = 0.01  # Of the spot, where dividends would take all of it.
STARTS = 0.03, 3.0  # The search starts between these volatilities.

EXPIRED = "the option has expired"
_BELOW = "the price is below the value with no volatility"
_NO_TIME_VALUE = "the price has no time value, to within its error"
_TOO_HIGH = "the price is as high as any volatility can make it, or higher"
_NOT_FOUND = f"no volatility from {LOWEST:.1%} to {HIGHEST:.0%} gives the price"


class Points(NamedTuple):
    """For a strike of 1. `error` is that of the price. A NaN volatility has its reason."""

    volatility: Floats
    price: Floats
    vega: Floats
    error: Floats
    reasons: list[str | None]


class BlackScholes:
    """A contract at each of `moneyness`, with each of `sizes` times its cash dividends."""

    def __init__(
        self,
        contract: Contract,
        moneyness: Floats,
        sizes: Floats,
        deadline: Deadline,
        tolerance: float = LATTICE_TOLERANCE,
    ) -> None:
        self._tolerance = tolerance
        self._contract, self._moneyness, self._sizes = contract, moneyness, sizes
        life = self._life = contract.life
        self._deadline, self._root = deadline, math.sqrt(life.maturity)
        self.has_formula = not life.has_cash_dividends and is_never_exercised_early(
            life, contract.sign
        )
        # Why none of its prices has a volatility; None if they may.
        self.reason = contract.no_volatility_reason or (EXPIRED if life.is_over else None)
        kept, cash = life.dividend_losses()
        net = np.maximum(moneyness - sizes * cash[-1] / kept[-1], LEAST_NET_SPOT * moneyness)
        # Over the strike, and net of dividends.
        self.log_forward: Floats = np.log(net) + life.carry

    def at(self, volatility: Floats) -> Points:
        """The prices at positive volatilities."""
        reasons: list[str | None] = [None] * len(volatility)
        if self.has_formula:
            value, slope = self._life.discount * time_values(
                self.log_forward, volatility * self._root
            )
            price = self._least() + value
            return Points(volatility, price, slope * self._root, ROUNDING * price, reasons)
        lattices = zip(self._lattices(np.arange(len(volatility))), volatility.tolist(), strict=True)
        price, error, vega, _ = np.reshape([each.refined(v) for each, v in lattices], (-1, 4)).T
        return Points(volatility, np.maximum(price, self._least()), vega, error, reasons)

    def implied(self, price: Floats, error: Floats | float) -> Points:
        """The volatilities that give prices which are known to within `error`."""
        contract, count = self._contract, len(price)
        found = np.full((3, count), np.nan)
        self._deadline.check()
        if self.reason:
            return Points(found[0], price, found[1], found[2], [self.reason] * count)
        least, most = self._least(), contract.ceiling(self._moneyness)
        faults = price < least - error, price <= least + error, price >= most - error
        first_fault = np.select(faults, (1, 2, 3))
        reasons = np.array([None, _BELOW, _NO_TIME_VALUE, _TOO_HIGH], object)[first_fault]
        (usable,) = np.nonzero(~np.any(faults, axis=0))
        x, value = self.log_forward[usable], (price - least)[usable] / self._life.discount
        deviations = implied_deviations(x, value) if len(usable) else value
        if self.has_formula:
            vega = self._life.discount * self._root * time_values(x, deviations)[1]
            found[:, usable] = deviations / self._root, vega, ROUNDING * price[usable]
            return Points(found[0], price, found[1], found[2], reasons.tolist())
        starts = np.clip(deviations / self._root, *STARTS).tolist()
        for k, lattice, start in zip(usable, self._lattices(usable), starts, strict=True):
            found[:, k] = lattice.implied(float(price[k]), start)
        reasons[usable[np.isnan(found[0, usable])]] = _NOT_FOUND
        return Points(found[0], price, found[1], found[2], reasons.tolist())

    def _lattices(self, chosen: Indices) -> Iterator[Lattice]:
        schedule = schedule_of(self._contract)
        for spot, size in np.array([self._moneyness[chosen], self._sizes[chosen]]).T.tolist():
            yield Lattice(schedule, spot, size, self._tolerance, self._deadline)

    def _least(self) -> Floats:
        if self.has_formula:
            gain = self._contract.sign * np.expm1(self.log_forward)
            return np.asarray(self._life.discount * np.maximum(gain, 0.0))
        return least_values(self._life, self._contract.sign, self._moneyness, self._sizes)


def black_scholes_of(
    group: Group,
    deadline: Deadline,
    tolerance: float = LATTICE_TOLERANCE,
    contract: Contract | None = None,
) -> BlackScholes:
    """The Black-Scholes pricer of a group's options, or of the `contract` that they have become."""
    options = group.moneyness, group.dividend_sizes
    return BlackScholes(contract or group.contract, *options, deadline, tolerance)


def implied_in(group: Group, prices: Floats, deadline: Deadline) -> Points:
    """The volatilities of a group's options, from their prices in currency."""
    return black_scholes_of(group, deadline).implied(prices / group.strikes, QUOTE_ERROR)
