"""Asians and forward starts: any European payoff, on a figure that is made of several fixings."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import Contract, Formula, StandIn
from solver.contracts.digital import CashOrNothing
from solver.contracts.figure import Figure, Unit
from solver.contracts.life import Events, Life
from solver.contracts.option import Average, ForwardStart
from solver.contracts.terms import Terms
from solver.contracts.vanilla import Vanilla
from solver.market.curve import accrued_at, forward_rate
from solver.models.heston import Model
from solver.pde.lines import Piecewise
from solver.pde.problem import Column
from solver.reading.reading import Reading

# Of a control variate: its geometric means, and the periods of all their transforms together.
MOST_MEANS, MOST_PERIODS = 12, 1500


def figure_of_average(average: Average, strike: float, events: Events) -> Figure:
    """The mean of some fixings, of which `times` are all still to come."""
    past, count = np.divide(average.past_fixings, strike), len(average.times)
    count += len(past)
    coming = sorted(Counter(map(events.time_of, average.times)).items())
    times, weights = tuple(t for t, _ in coming), tuple(n / count for _, n in coming)
    if average.kind == "geometric":
        return Figure(times, weights, math.exp(math.fsum(np.log(past)) / count))
    return Figure(times, weights, math.fsum(average.past_fixings) / count / strike, is_sum=True)


def figure_of_start(start: ForwardStart, life: Life, events: Events, is_cash: bool) -> Figure:
    """The spot at maturity over its strike. A payoff that is not in cash is paid in strikes."""
    times = events.time_of(start.time), life.maturity
    figure = Figure(times, (-1.0, 1.0), 1.0 / start.moneyness)
    return figure if is_cash else figure._replace(units=(Unit(start.moneyness, (1.0, 0.0)),))


@dataclass(frozen=True)
class OnFixings(Contract):
    """Pays at maturity what `inner` would, with a figure in place of the spot."""

    inner: Contract
    on: Figure

    no_volatility_reason: ClassVar[str] = "its payoff is not on the spot at expiry alone"

    @property
    def figure(self) -> Figure:
        return self.on

    @property
    def payoff(self) -> Piecewise:
        return self.inner.payoff

    @property
    def has_formula(self) -> bool:
        """The log of a product of fixings has a transform, as that of one spot has."""
        last = self.on.times[-1] if self.on.times else 0.0
        has_cash = any(each.amount and each.time <= last for each in self.life.dividends)
        return not (self.on.is_sum or has_cash)

    @property
    def claims(self) -> Formula | None:
        return self.inner.formula

    @property
    def no_boundary_reason(self) -> None:
        return None

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        return Terms((Column(self.payoff),), {}, self.inner.terms().kinks)

    def unit(self, strikes: Floats) -> Floats:
        return self.inner.unit(strikes)

    def with_life(self, life: Life) -> Self:
        return replace(self, life=life, inner=self.inner.with_life(life))

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        return iter(())

    def known_readings(self, spots: Floats) -> Floats | None:
        """Those of one whose fixings are all past."""
        if self.on.times:
            return None
        readings = np.zeros((len(Reading._fields), len(spots)))
        found, paid = Reading(*readings), Reading(*self.inner.paid(np.full(1, self.on.known)))
        found.price[:] = self.life.discount * paid.price
        found.theta[:] = forward_rate(self.life.rate, 0.0) * found.price * (not self.life.is_over)
        return readings

    def ceiling(self, spots: Floats) -> Floats:
        (cash, amounts), times = self.on.envelope(self.payoff), np.array(self.on.times)
        growths = np.exp(np.subtract(*(accrued_at(curve, times) for curve in self.life.curves)))
        return np.asarray(self.life.discount * (cash + (growths @ amounts) * spots))

    def variate(self, variance: float) -> Self | None:
        """It has no cash dividends. For a product, it is otherwise the contract itself."""
        life = self.life
        plain = self.with_life(life.with_no_cash_dividends()) if life.has_cash_dividends else self
        return plain._currans_bound(variance) if self.on.is_sum else plain

    def _currans_bound(self, variance: float) -> Self | None:
        """For a call or a put on a sum, Curran's: the put, paid where the geometric mean says so.

        Neighbouring fixings stand in the put by their geometric mean. A call differs from its put
        by a forward, which a simulation hedges exactly.
        """
        times, weights, left = np.array(self.on.times), np.array(self.on.weights), 1 - self.on.known
        if not (left > 0.0 and isinstance(self.inner, Vanilla)):
            return None
        count, units = min(len(times), MOST_MEANS, max(MOST_PERIODS // len(times), 1)), [Unit(left)]
        for mean in range(count):
            own = weights * (np.arange(len(times)) * count // len(times) == mean)
            units.append(Unit(-float(own.sum()), tuple((own / own.sum()).tolist())))
        shares = weights / weights.sum()
        later = np.cumsum(shares[::-1])[::-1]
        # In its log, the arithmetic mean is about this far above the geometric one.
        gap = 0.5 * variance * (np.diff(times, prepend=0.0) @ (later * (1.0 - later)))
        known = math.exp(gap) * float(weights.sum()) / left
        figure = Figure(self.on.times, tuple(shares.tolist()), known, units=tuple(units))
        return replace(self, inner=CashOrNothing(self.life, is_call=False, cash=1.0), on=figure)
