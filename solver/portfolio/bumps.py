"""An option's Greeks under sticky strike, by differences between refits on one mesh."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.adapt.estimate import error_of_sum
from solver.compiled import Floats
from solver.contracts.kinds import Product, contract_of
from solver.contracts.outlook import aged_option, is_ended_or_hit, next_fixing
from solver.market.market import DAY, Market
from solver.mesh.layout import AXES, Axes
from solver.models.leverage import in_units_of
from solver.portfolio.ageing import after_dividends, aged_market
from solver.portfolio.carry import PERCENT, POINT, carries_for
from solver.portfolio.repricing import (
    DELTA,
    GAMMA,
    THETA,
    VEGA,
    allowed_errors,
)
from solver.portfolio.revaluation import COARSE, Pricer, cases_at
from solver.portfolio.setting import Setting
from solver.reading.reading import Reading
from solver.refit.shift import SmileShift
from solver.refit.sticky import NO_SHIFT

# The first steps, in the spot and in years. They are only halved, so that contracts share them.
SPOT_STEP, TIME_STEP = 0.0025, DAY / 4
# A step is at most this share of a deviation or of the maturity. It is halved so many times more if
# the differences then miss their target.
STEP_SHARE, MOST_HALVINGS = 1 / 8, 3
# Of a step in time: where differences start, which is after a dividend that goes ex tonight.
FIRST_INSTANT = 0.01
# In steps: around the spot, or else as nearly so as a barrier allows. The nearest three check them.
STENCILS = (
    (0, -1, 1, -2, 2),
    (0, -1, 1, 2, 3),
    (0, 1, -1, -2, -3),
    (0, 1, 2, 3, 4),
    (0, -1, -2, -3, -4),
)
# Of a Greek's target: what a refit cannot see, since its own mesh is coarse. Measured on vanillas.
MARCH_SHARE = 0.35
BUMP = 1e-3  # Of volatility. A larger one at one pillar alone may admit arbitrage with the next.


class _Priced(NamedTuple):
    """An option's (fields, 1) reading under a refit, and that refit's errors in vanillas."""

    reading: Floats
    errors: Floats


class Bumps:
    """One option under the refits to small moves, on the mesh that it has under that to none."""

    def __init__(self, setting: Setting, option: Product, pricer: Pricer) -> None:
        self._setting, self._option, market = setting, option, setting.market
        self._refits = setting.greek_refits
        refit, cases = self._refits.refitted(market), cases_at(market.spot, [option])
        self._base = pricer.revalued(refit.model, refit.market, cases, has_greeks=True)
        self._again = self._base.parts[0].again._replace(fine=AXES)
        self._unit = float(self._base.units[0])
        self._unmoved = cache(lambda fine: self._priced(fine=fine))
        self._at_spot = cache(lambda by: self._priced(replace(market, spot=market.spot * (1 + by))))

    def greeks(self, wanted: Collection[int] = (DELTA, GAMMA, THETA, VEGA)) -> Floats:
        """(3, 4): `Greeks.values`, their bars from the mesh and the step, and from the refits.

        One that is not `wanted` may be left at 0, with an infinite bar.
        """
        found = np.zeros((3, 4))
        found[1] = np.inf
        if VEGA in wanted:
            up, down = (self._priced(shift=SmileShift(sizes=(by,))) for by in (BUMP, -BUMP))
            found[:, VEGA] = self._sum(np.array([0.5, -0.5]) * POINT / BUMP, [up, down])
        sizes, maturity = self._again.valuation.sizes, self._option.maturity
        longest = min(STEP_SHARE**2 * maturity, next_fixing(self._option) / 4)
        for rows, differences, step in (
            ([DELTA, GAMMA], self._by_spot, _halved(SPOT_STEP, STEP_SHARE * sizes.deviation)),
            ([THETA], self._by_time, _halved(TIME_STEP, longest)),
        ):
            if any(row in wanted for row in rows):
                found[:, rows] = self._narrowed(rows, differences, step)
        found[-1] += MARCH_SHARE * self.allowed(found[0])
        return found

    def allowed(self, values: Floats) -> Floats:
        """The targets for the errors of its `Greeks.values`."""
        return allowed_errors(self._base, values[:, None])[:, 0]

    def _narrowed(
        self, rows: list[int], differences: Callable[[float], Floats], step: float
    ) -> Floats:
        """Some columns of `greeks`, at the widest step that meets their targets."""
        tried = []
        for halvings in range(MOST_HALVINGS + 1):
            values = np.zeros(4)
            values[rows], of_mesh, of_refits, of_step = differences(step / 2**halvings)
            shares = (of_mesh + of_step) / self.allowed(values)[rows]
            tried.append((shares.max(), np.array([values[rows], of_mesh + of_step, of_refits])))
            if not ((shares > 1.0) & (of_step > of_mesh)).any():
                break
        return min(tried, key=lambda each: each[0])[1]

    def _by_spot(self, step: float) -> Floats:
        """(4, 2): delta and gamma, and their errors from the mesh, the refits and the step."""
        spot = self._setting.market.spot
        while True:
            for stencil in STENCILS:
                moves = step * np.array(stencil)
                if not is_ended_or_hit(self._option, spot * (1.0 + moves[1:])).any():
                    readings = [self._at_spot(by) for by in moves.tolist()]
                    return self._derivatives(spot * moves, readings, checked_by=3)[:, :2]
            step /= 2.0  # It is in a narrow corridor.

    def _by_time(self, step: float) -> Floats:
        """(4, 1): the same for theta. The spot falls by any dividend that goes ex at once."""
        market, times, readings = self._setting.market, step * np.array([FIRST_INSTANT, 1, 2]), []
        for years in times.tolist():
            spot = float(after_dividends(market, np.full(1, market.spot), years)[0])
            later = replace(aged_market(market, years), spot=spot or market.spot)
            readings.append(self._priced(later, years))
        return self._derivatives(times, readings, checked_by=2)[:, :1]

    def _derivatives(self, points: Floats, priced: list[_Priced], checked_by: int) -> Floats:
        """(4, orders): the `_sum` for each derivative at 0, and how far fewer points differ."""
        found = []
        for weights, fewer in zip(_weights(points), _weights(points[:checked_by]), strict=False):
            value, *bars = self._sum(weights, priced)
            found.append([value, *bars, abs(value - self._sum(fewer, priced[:checked_by])[0])])
        return np.transpose(found)

    def buckets(self, vega: float) -> Floats:
        """Vega by pillar: the differences between shifts of each pillar and all later ones.

        They only share out `vega`, so the coarsest mesh will do.
        """
        pillars = self._setting.plan.pillars
        from_each = np.zeros(len(pillars) + 1)
        from_each[0] = vega
        for k in range(1, int(np.searchsorted(pillars[:-1], self._option.maturity)) + 1):
            ramp = SmileShift(pillars[k - 1 : k + 1], (0.0, BUMP))
            from_each[k] = self._change(shift=ramp, fine=COARSE) * POINT / BUMP
        return np.asarray(-np.diff(from_each))

    def rho_dividend_and_skew(self) -> tuple[float, float, float]:
        """As in a report."""
        market = self._setting.market
        rate, dividends = carries_for(market, self._option.maturity)
        return (
            self._change(rate.of_market(market)) * POINT / rate.rate,
            self._change(dividends.of_market(market)) * PERCENT / dividends[1] if dividends else 0,
            self._change(shift=SmileShift(skew=BUMP)) * POINT / BUMP,
        )

    def _sum(self, weights: Floats, priced: list[_Priced]) -> Floats:
        """A weighted sum of prices, and its bars from the mesh and from the refits, in currency."""
        readings, errors = map(np.array, zip(*priced, strict=True))
        value = weights @ [Reading(*each).price[0] for each in readings]
        of_refits = self._refits.error_in(self._option, weights @ errors)
        return np.multiply(self._unit, [value, error_of_sum(weights, readings)[0], of_refits])

    def _change(
        self, market: Market | None = None, shift: SmileShift = NO_SHIFT, fine: Axes = AXES
    ) -> float:
        """In currency, on the one mesh that is `fine` along some axes."""
        moved, unmoved = self._priced(market, shift=shift, fine=fine), self._unmoved(fine)
        after, before = (float(Reading(*each.reading).price[0]) for each in (moved, unmoved))
        return self._unit * (after - before)

    def _priced(
        self,
        market: Market | None = None,
        years: float = 0.0,
        shift: SmileShift = NO_SHIFT,
        fine: Axes | None = None,
    ) -> _Priced:
        """In a moved market. A contract that stood in today does so again.

        It is solved on the whole ladder of meshes, or with no bars on the one that is `fine`.
        """
        market, again, strike = market or self._setting.market, self._again, self._option.strike
        refit, (source,) = self._refits.refitted(market, years, shift), again.priced.sources
        own = contract_of(refit.market, aged_option(self._option, years))
        if source.contract != again.valuation.contract:
            own = source.contract.with_life(own.life)
        priced = again.priced._replace(sources=[source._replace(contract=own)])
        moved = again._replace(spots=np.full(1, market.spot / strike), priced=priced)
        moved = moved if fine is None else moved._replace(fine=fine)
        reading = moved.readings(in_units_of(refit.model, strike), is_checked=fine is None)
        return _Priced(reading, refit.errors_at(self._option.maturity - years))


def _halved(step: float, most: float) -> float:
    """The step, halved until it is at most `most`."""
    return float(step / 2.0 ** max(math.ceil(math.log2(step / most)), 0))


def _weights(points: Floats) -> Floats:
    """(orders, points): those that give the derivatives at 0, from the first, of a polynomial."""
    scale, orders = np.abs(points).max(), np.arange(len(points))
    coefficients = np.linalg.inv(np.vander(points / scale, increasing=True))
    factorials = np.cumprod(np.maximum(orders, 1))
    return np.asarray(coefficients * (factorials / scale**orders)[:, None])[1:]
