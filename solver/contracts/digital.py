"""Cash-or-nothing and asset-or-nothing payoffs. An American one pays at the hit: a one-touch."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import Claim, Contract, Exercised, Formula, StandIn
from solver.contracts.life import Life
from solver.contracts.option import Option
from solver.contracts.terms import Terms, at_maturity
from solver.models.heston import Model
from solver.pde.conditions import Floor
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Kink, Wall

STRIKE_KINK = Kink(0.0, weight=0.5)  # The step's own cluster gives the strike its other nodes.


@dataclass(frozen=True)
class Digital(Contract):
    """Pays one line in the spot if that is at the strike or beyond, and else nothing."""

    is_call: bool

    @property
    @abstractmethod
    def _gain(self) -> Line:
        """What it pays in the money."""

    @property
    def sign(self) -> float:
        return 1.0 if self.is_call else -1.0

    @property
    def payoff(self) -> Piecewise:
        return Piecewise((Line(), self._gain) if self.is_call else (self._gain, Line()), (1.0,))

    @property
    def choice(self) -> str | None:
        """A one-touch pays at the hit, so there is none."""
        return super().choice if self.life.american_from is None else None

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        """A one-touch has a wall at the strike, from its earliest exercise on."""
        life, gain, start = self.life, self._gain, self.life.american_from
        is_touch = start is not None and start < life.maturity
        wall = Wall(1.0, int(self.sign), Piecewise((gain,)), start or 0.0)
        column = Column(
            terminal=at_maturity(life, self.payoff),
            baseline=Line(asset=gain.asset) if self.is_call else Line(),
            walls=(wall,) if is_touch else (),
        )
        floor = Floor(0, gain, (1.0, math.inf) if self.is_call else (0.0, 1.0))
        times = life.exercise_times[:-1]
        step = Kink(0.0, life=1.0 / (len(times) + 1), height=1.0)
        # A touch that opens at a dividend sees the spot before the drop too.
        floors = dict.fromkeys(
            (*times, *(t for t, _, _ in life.dividends if t == start and is_touch)), (floor,)
        )
        return Terms((column,), floors, (STRIKE_KINK, step), 0.0, not life.is_european)

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """A one-touch in the money has paid."""
        if self.life.american_from == 0.0 and not self.life.is_over:
            has_paid = self.sign * (spots - 1.0) >= 0.0
            yield StandIn(Exercised(self.life, self), has_paid, 0.0, "payoff", is_binding=True)
        yield from super().stand_ins(model, spots, tolerance)


@dataclass(frozen=True)
class CashOrNothing(Digital):
    """A digital that pays `cash`, in currency, which is then the unit of its value."""

    cash: float

    @classmethod
    def of(cls, option: Option, life: Life) -> Self:
        return cls(life, option.type == "call", option.cash or 1.0)

    @property
    def _gain(self) -> Line:
        return Line(cash=1.0)

    @property
    def formula(self) -> Formula:
        return Formula(Line(0.0 if self.is_call else 1.0), (Claim("cash_above", self.sign),))

    def unit(self, strikes: Floats) -> Floats:
        return np.full(len(strikes), self.cash)


@dataclass(frozen=True)
class AssetOrNothing(Digital):
    """A digital that pays the spot."""

    @classmethod
    def of(cls, option: Option, life: Life) -> Self:
        return cls(life, option.type == "call")

    @property
    def _gain(self) -> Line:
        return Line(asset=1.0)

    @property
    def formula(self) -> Formula:
        return Formula(Line(asset=float(self.is_call)), (Claim("asset_below", -self.sign),))
