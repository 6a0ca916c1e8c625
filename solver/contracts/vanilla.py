"""Calls and puts: European, Bermudan or American."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import SETTLED, Claim, Contract, Exercised, Formula, StandIn
from solver.contracts.exercise import (
    american_spans,
    dividend_onsets,
    exercise_dates,
    exercise_spans,
    exercise_spots,
    fastest_loss,
    is_never_exercised_early,
)
from solver.contracts.exercise_bounds import bounds_of
from solver.contracts.life import Life
from solver.contracts.option import Option
from solver.contracts.terms import Terms, at_maturity
from solver.models.heston import Model, total_variance
from solver.models.leverage import is_affine
from solver.pde.conditions import Floor
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Kink, Obstacle
from solver.reading.reading import Reading

# A put is concave where a dividend could take the whole spot, within this many deviations.
CONCAVE_REACH = 4.0


@dataclass(frozen=True)
class Vanilla(Contract):
    """A call or a put, whose price is convex in the spot."""

    is_call: bool

    is_smooth_in_dividends: ClassVar[bool] = True
    no_volatility_reason: ClassVar[None] = None

    @classmethod
    def of(cls, option: Option, life: Life) -> Self:
        return cls(life, option.type == "call")

    @property
    def sign(self) -> float:
        return 1.0 if self.is_call else -1.0

    @property
    def _gain(self) -> Line:
        """What exercise pays, where that is positive."""
        return Line(-self.sign, self.sign)

    @property
    def payoff(self) -> Piecewise:
        return Piecewise((Line(), self._gain) if self.is_call else (self._gain, Line()), (1.0,))

    @property
    def formula(self) -> Formula:
        return Formula(Line(asset=1.0) if self.is_call else Line(1.0), (Claim("capped", -1.0),))

    @property
    def no_boundary_reason(self) -> None:
        return None

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        """A call is solved less its forward, which keeps it bounded."""
        life, sign, gain = self.life, self.sign, self._gain
        spans, spots = exercise_spans(life, sign), exercise_spots(life, sign)
        obstacle = Obstacle(gain, spans, spots, fastest_loss(life, sign))
        if may_be_cut_short:  # Exercise may then pay anywhere, as an escape.
            obstacle = Obstacle(gain, american_spans(life, sign), rise=obstacle.rise)
        column = Column(
            terminal=at_maturity(life, self.payoff),
            baseline=gain if self.is_call else Line(),
            obstacle=obstacle if obstacle.spans else None,
        )
        floors = dict.fromkeys(exercise_dates(life, sign), (Floor(0, gain),))
        start = math.inf if life.american_from is None else life.american_from
        return Terms((column,), floors, (Kink(0.0),), start)

    def control(self) -> Self | None:
        """The European whose dividends are the shares of the spot that its are at the strike."""
        if self.has_formula:
            return None
        return self.with_life(self.life.european().with_no_cash_dividends())

    def rough_sizes(self) -> list[float]:
        return dividend_onsets(self.life) if self.is_call else []

    def lower_bound(self) -> Self | None:
        """Its European."""
        return None if self.life.is_european or self.life.has_cash_dividends else self.european()

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """Its payoff where waiting adds next to nothing, and its European where exercise does."""
        life, enough = self.life, SETTLED * tolerance
        if life.is_over:
            yield self._at_expiry(model, spots)
        elif life.is_european or life.has_cash_dividends:
            return
        elif is_never_exercised_early(life, self.sign):
            yield StandIn(self.european(), np.ones(len(spots), bool), 0.0, "european")
        elif bounds := bounds_of(model, life, self.sign):
            most = bounds.time_value(spots)
            yield StandIn(Exercised(life, self), most < enough, most, "payoff")
            most = bounds.premium(spots)
            yield StandIn(self.european(), most < enough, most, "european")

    def paid(self, spots: Floats) -> Floats:
        """At the strike, delta is halfway between its two values."""
        readings, gain = np.zeros((len(Reading._fields), len(spots))), self.sign * (spots - 1.0)
        found = Reading(*readings)
        found.price[:] = np.maximum(gain, 0.0) + 0.0
        found.delta[:] = self.sign * np.heaviside(gain, 0.5) + 0.0
        return readings

    def guard(self, readings: Floats, model: Model, spots: Floats, dividend_sizes: Floats) -> None:
        """Delta is bounded too, and gamma and vega are not negative where the price is convex."""
        super().guard(readings, model, spots, dividend_sizes)
        life, found = self.life, Reading(*readings)
        steepest = life.largest_discount(life.dividend_yield)
        bounded = self.sign * np.minimum(np.maximum(self.sign * found.delta, 0.0), steepest) + 0.0
        if not is_affine(model):
            # A leverage that stays put as the spot moves bounds no Greek for sure. So delta leaves
            # its usual range only if its bar shows that it does.
            np.copyto(found.delta, bounded, where=np.abs(found.delta - bounded) < found.delta_error)
            return
        found.delta[:], least = bounded, np.zeros(len(spots))
        if not self.is_call and (paid := sum(payout.amount for payout in life.dividends)):
            reach = math.exp(-CONCAVE_REACH * math.sqrt(total_variance(model, life.maturity)))
            least[dividend_sizes * paid >= reach * spots] = -math.inf
        found.gamma[:] = np.maximum(found.gamma, least)
        found.by_variance[:] = np.maximum(found.by_variance, least)

    def in_currency(self, values: Floats, spots: Floats, strikes: Floats) -> Floats:
        """Dividing by the strike and multiplying again must not undercut a payoff that is due."""
        if not (self.life.exercisable_now or self.life.is_over):
            return strikes * values
        payoff = np.maximum(self.sign * (spots - strikes), 0.0) + 0.0
        is_payoff = values == np.maximum(self.sign * (spots / strikes - 1.0), 0.0)
        return np.where(is_payoff, payoff, np.maximum(strikes * values, payoff))
