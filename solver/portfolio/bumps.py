"""An option's Greeks under sticky strike, by differences between refits on one mesh."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.adapt.estimate import error_of_sum
from solver.compiled import Floats
from solver.contracts.kinds import Product, contract_of, fixing_times
from solver.contracts.outlook import aged_option, is_ended_or_hit, next_fixing
from solver.market.market import DAY, Market
from solver.mesh.layout import AXES, Axes
from solver.models.leverage import in_units_of
from solver.portfolio.ageing import after_dividends, aged_market
from solver.portfolio.carry import PERCENT, POINT, Carry, carries_for
from solver.portfolio.meshes import on_finer_mesh
from solver.portfolio.repricing import (
    DELTA,
    GAMMA,
    THETA,
    VEGA,
    allowed_errors,
)
from solver.portfolio.revaluation import COARSE, KeptMeshes, cases_at
from solver.portfolio.setting import Setting
from solver.reading.reading import CHANGES, Reading
from solver.refit.shift import SmileShift
from solver.refit.sticky import NO_SHIFT
from solver.valuation.again import Again

# The first steps, in the spot and in years. They are only halved, so that contracts share them.
SPOT_STEP, TIME_STEP = 0.0025, DAY / 4
STEP_SHARE = 1 / 8  # A step is at most this share of a deviation, and its square of the maturity.
# Each try after the first has half the step, or a finer mesh. They end if one cuts the bar by less
# than this factor, as beside an exercise boundary.
MOST_TRIES, LEAST_GAIN = 4, 1.3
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
# Of a Greek's target: what a refit cannot see, since its own mesh is coarse. It is from finer ones.
MARCH_SHARE = 0.35
BUMP = 1e-3  # Of volatility. A larger one at one pillar alone may admit arbitrage with the next.
# A simulation's noise grows as a step shrinks, so it has wide ones: in the spot, and at most this
# share of a deviation; in years; and this many times the others. Each price takes so many paths.
WIDE_SPOT_STEP, WIDE_SHARE, WIDE_TIME_STEP, WIDER, PATHS = 0.02, 1 / 3, 16 * DAY, 10.0, 65_536


class _Priced(NamedTuple):
    """An option's (fields, 1) reading under a refit, and that refit's errors in vanillas."""

    reading: Floats
    errors: Floats


class _Difference(NamedTuple):
    """Some weighted sums of prices, and the parts of their bars. Each field has one for each."""

    value: Floats
    of_spots: Floats  # This and the next two are from the axes of the mesh.
    of_variances: Floats
    of_times: Floats
    of_refits: Floats
    of_step: Floats

    @property
    def by_axis(self) -> Floats:
        return np.array([self.of_spots, self.of_variances, self.of_times])

    @property
    def error(self) -> Floats:
        return np.asarray(self.by_axis.sum(axis=0) + self.of_refits + self.of_step)


class Bumps:
    """One option under the refits to small moves, on the mesh that it has under that to none."""

    def __init__(self, setting: Setting, option: Product) -> None:
        self._setting, self._option, self._refits = setting, option, setting.greek_refits
        refit = self._refits.refitted(setting.market)
        cases = cases_at(setting.market.spot, [option])
        # A simulation only lends its steps, so it is priced as briefly as a scenario is.
        meshes: KeptMeshes | None = {} if fixing_times(option) else None
        revalued = setting.pricer.revalued
        self._base = revalued(refit.model, refit.market, cases, meshes, has_greeks=meshes is None)
        self._unit, first = float(self._base.units[0]), self._base.parts[0].again
        (source,), self._is_simulated = first.priced.sources, False
        if source.simulation:
            simulation, self._is_simulated = source.simulation._replace(paths_again=PATHS), True
            first.priced.sources[0] = source._replace(simulation=simulation)
        self._first = first = first._replace(fine=AXES)
        self._unmoved = cache(
            lambda fine: self._priced(first._replace(fine=fine), is_checked=False)
        )

    def greeks(self) -> tuple[Floats, Floats]:
        """`Greeks.values`, and their bars."""
        values, errors = np.zeros((2, 4))
        sizes, maturity = self._first.valuation.sizes, self._option.maturity
        in_spot, share, in_time, bump = SPOT_STEP, STEP_SHARE, TIME_STEP, BUMP
        if self._is_simulated:
            in_spot, share, in_time, bump = WIDE_SPOT_STEP, WIDE_SHARE, WIDE_TIME_STEP, WIDER * BUMP
        longest = min(share**2 * maturity, next_fixing(self._option) / 4)
        for rows, differences, step in (
            ([DELTA, GAMMA], self._by_spot, _halved(in_spot, share * sizes.deviation)),
            ([THETA], self._by_time, _halved(in_time, longest)),
            ([VEGA], self._by_volatility, bump),
        ):
            found = self._narrowed(rows, differences, step)
            values[rows], errors[rows] = found.value, found.error
        return values, errors + MARCH_SHARE * self._allowed(values)

    def _allowed(self, values: Floats) -> Floats:
        """The targets for the errors of its `Greeks.values`."""
        return allowed_errors(self._base, values[:, None])[:, 0]

    def _narrowed(
        self, rows: list[int], differences: Callable[[Again, float], _Difference], step: float
    ) -> _Difference:
        """Some Greeks, at the widest step and on the coarsest mesh that meet their targets."""
        tried, again, before = [], self._first, math.inf
        for _ in range(MOST_TRIES):
            found, values = differences(again, step), np.zeros(4)
            values[rows] = found.value
            room = (1.0 - MARCH_SHARE) * self._allowed(values)[rows]
            misses = found.error / room
            tried.append((miss := misses.max(), found))
            if not 1.0 < miss < before / LEAST_GAIN or (self._is_simulated and DELTA not in rows):
                break
            before, worst = miss, misses.argmax()
            # Under jumps a refit's own miss may shrink with the step too: a wing's L soon runs out.
            # And a wide move may need so wild an L that a simulation's steps cannot follow it.
            if self._is_simulated or 2.0 * found.by_axis[:, worst].sum() < found.error[worst]:
                step /= 2.0
            elif finer := on_finer_mesh(again, found.by_axis / room):
                again = finer
            else:
                break
        return min(tried, key=lambda each: each[0])[1]

    def _by_volatility(self, again: Again, step: float) -> _Difference:
        """Vega."""
        priced = [self._priced(again, shift=SmileShift(sizes=(by,))) for by in (step, -step)]
        found = self._sum(np.array([0.5, -0.5]) * POINT / step, priced)
        return _Difference(*np.append(found, 0.0)[:, None])

    def _by_spot(self, again: Again, step: float) -> _Difference:
        """Delta and gamma. More than three points would only add to a simulation's noise."""
        market = self._setting.market
        while True:
            for stencil in [STENCILS[0][:3]] if self._is_simulated else STENCILS:
                spots = market.spot * (1.0 + step * np.array(stencil))
                if not is_ended_or_hit(self._option, spots[1:]).any():
                    priced = [self._priced(again, replace(market, spot=s)) for s in spots.tolist()]
                    return self._derivatives(spots - market.spot, priced, orders=2)
            step /= 2.0  # It is in a narrow corridor.

    def _by_time(self, again: Again, step: float) -> _Difference:
        """Theta. The spot falls by any dividend that goes ex at once."""
        market, times, priced = self._setting.market, step * np.array([FIRST_INSTANT, 1, 2]), []
        for years in times.tolist():
            spot = float(after_dividends(market, np.full(1, market.spot), years)[0])
            later = replace(aged_market(market, years), spot=spot or market.spot)
            priced.append(self._priced(again, later, years))
        return self._derivatives(times, priced, orders=1)

    def _derivatives(self, points: Floats, priced: list[_Priced], orders: int) -> _Difference:
        """The first so many at 0. The step's error is how far the fewest points differ."""
        found, fewest = [], orders + 1
        for weights, fewer in zip(_weights(points), _weights(points[:fewest]), strict=False):
            value, *bars = self._sum(weights, priced)
            found.append([value, *bars, abs(value - self._sum(fewer, priced[:fewest])[0])])
        return _Difference(*np.transpose(found))

    def buckets(self, vega: float) -> Floats:
        """Vega by pillar: the differences between shifts of each pillar and all later ones.

        They only share out `vega`, so the coarsest mesh will do.
        """
        pillars = self._setting.plan.pillars
        from_each = np.zeros(len(pillars) + 1)
        from_each[0], bump = vega, BUMP * (math.sqrt(WIDER) if self._is_simulated else 1.0)
        for k in range(1, int(np.searchsorted(pillars[:-1], self._option.maturity)) + 1):
            ramp = SmileShift(pillars[k - 1 : k + 1], (0.0, bump))
            from_each[k] = self._change(shift=ramp, fine=COARSE) * POINT / bump
        return np.asarray(-np.diff(from_each))

    def rho_dividend_and_skew(self) -> Floats:
        """(2, 3): those of a report; and their bars, which are 0 but for a simulation's noise."""
        market = self._setting.market
        rate, dividends = carries_for(market, self._option.maturity)

        def slope(carry: Carry, skew: float, scale: float) -> Floats:
            def moved(by: float) -> tuple[Market, SmileShift]:
                own = Carry(by * carry.rate, by * carry.dividends)
                return (
                    (market, SmileShift(skew=by * skew))
                    if skew
                    else (own.of_market(market), NO_SHIFT)
                )

            if not self._is_simulated:
                return np.array([scale * self._change(*moved(1.0)), 0.0])
            priced = [self._priced(self._first, m, shift=s) for m, s in map(moved, (WIDER, -WIDER))]
            value, *bars = self._sum(np.array([0.5, -0.5]) * scale / WIDER, priced)
            return np.array([value, sum(bars[:-1])])

        by_dividends = slope(dividends, 0.0, PERCENT / dividends[1]) if dividends else np.zeros(2)
        by_rate, by_skew = slope(rate, 0.0, POINT / rate.rate), slope(Carry(), BUMP, POINT / BUMP)
        return np.column_stack((by_rate, by_dividends, by_skew))

    def _sum(self, weights: Floats, priced: list[_Priced]) -> Floats:
        """A weighted sum of prices, and its bars from each axis and the refits, in currency."""
        readings, errors = map(np.array, zip(*priced, strict=True))
        value = weights @ [Reading(*each).price[0] for each in readings]
        changes = np.abs(weights @ readings[:, CHANGES, 0]) + 1e-300
        by_axis = error_of_sum(weights, readings)[0] * (changes / changes.sum())
        of_refits = self._refits.error_in(self._option, weights @ errors)
        return np.multiply(self._unit, [value, *by_axis, of_refits])

    def _change(
        self, market: Market | None = None, shift: SmileShift = NO_SHIFT, fine: Axes = AXES
    ) -> float:
        """In currency, on the one mesh that is `fine` along some axes."""
        moved = self._priced(self._first._replace(fine=fine), market, shift=shift, is_checked=False)
        after, before = (Reading(*each.reading).price[0] for each in (moved, self._unmoved(fine)))
        return self._unit * float(after - before)

    def _priced(
        self,
        again: Again,
        market: Market | None = None,
        years: float = 0.0,
        shift: SmileShift = NO_SHIFT,
        *,
        is_checked: bool = True,
    ) -> _Priced:
        """In a moved market. A contract that stood in today does so again."""
        market, strike = market or self._setting.market, self._option.strike
        refit, (source,) = self._refits.refitted(market, years, shift), again.priced.sources
        own = contract_of(refit.market, aged_option(self._option, years))
        if source.contract != again.valuation.contract:
            own = source.contract.with_life(own.life)
        priced = again.priced._replace(sources=[source._replace(contract=own)])
        moved = again._replace(spots=np.full(1, market.spot / strike), priced=priced)
        reading = moved.readings(in_units_of(refit.model, strike), is_checked=is_checked)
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
