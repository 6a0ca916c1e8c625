"""The range payoff: cash at expiry, if the spot is then between two strikes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import Claim, Contract, Formula
from solver.contracts.digital import STRIKE_KINK
from solver.contracts.life import Life
from solver.contracts.option import Option
from solver.contracts.terms import Terms, at_maturity
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Kink


@dataclass(frozen=True)
class Range(Contract):
    """Pays `cash`, in currency, if the spot ends above 1 and below `upper`. It is European."""

    upper: float
    cash: float

    @classmethod
    def of(cls, option: Option, life: Life) -> Self:
        assert option.upper_strike is not None
        return cls(life, option.upper_strike / option.strike, option.cash or 1.0)

    @property
    def payoff(self) -> Piecewise:
        return Piecewise((Line(), Line(cash=1.0), Line()), (1.0, self.upper))

    @property
    def formula(self) -> Formula:
        return Formula(Line(), (Claim("cash_above", 1.0), Claim("cash_above", -1.0, self.upper)))

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        steps = Kink(0.0, height=1.0), Kink(math.log(self.upper), height=1.0)
        return Terms((Column(at_maturity(self.life, self.payoff)),), {}, (STRIKE_KINK, *steps), 0.0)

    def unit(self, strikes: Floats) -> Floats:
        return np.full(len(strikes), self.cash)

    def paid(self, spots: Floats) -> Floats:
        """Nothing is paid at either strike."""
        return np.asarray(super().paid(spots) * ((spots != 1.0) & (spots != self.upper)))
