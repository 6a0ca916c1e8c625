"""Options priced at many spots, and priced again on the same meshes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.kinds import contract_of, unit_of
from solver.contracts.option import Option
from solver.market.market import Market
from solver.method import Method
from solver.models.heston import Model
from solver.pricing.single import price
from solver.protocols import Cache, Deadline
from solver.stepping.operators import Context
from solver.valuation.again import Again
from solver.valuation.road import value_of
from solver.valuation.valuation import Valuation

# An option, and a spot to price it at.
Case = tuple[Option, float]


class Pricer(NamedTuple):
    """What all the prices of one call share."""

    tolerance: float
    cache: Cache | None
    deadline: Deadline

    def revalued(
        self, model: Model, market: Market, cases: Sequence[Case], like: "Revaluation | None" = None
    ) -> "Revaluation":
        """The prices of some cases, on meshes `like` those of earlier ones where they will do."""
        return Revaluation(self, model, market, cases)


class Revaluation:
    """Prices, error bars and Greeks of one unit of each case, in currency."""

    def __init__(self, pricer: Pricer, model: Model, market: Market, cases: Sequence[Case]) -> None:
        self._all = pricer, model, market, cases
        results = [
            price(model, replace(market, spot=spot), option, **pricer._asdict())
            for option, spot in cases
        ]
        self.price = np.array([each.price for each in results])
        self.error = np.array([each.error_estimate for each in results])
        self.converged = np.array([each.converged for each in results], bool)
        self.delta, self.gamma, self.theta, self.vega = np.reshape(
            [each.greeks for each in results], (-1, 4)
        ).T

    def first(self, count: int) -> "Revaluation":
        """Of the first `count` cases."""
        pricer, model, market, cases = self._all
        return Revaluation(pricer, model, market, cases[:count])

    def prices_under(self, model: Model, is_fine: bool = False) -> Floats:
        """The prices under a model that is near this one, for differences."""
        pricer, own, market, cases = self._all
        context, prices = Context(pricer.cache, pricer.deadline), []
        for option, spot in cases:
            contract, moneyness = contract_of(market, option), spot / option.strike
            valuation = Valuation(own, contract, pricer.tolerance, Method(), context)
            again = Again(
                valuation, np.full(1, moneyness), np.ones(1), value_of(valuation, moneyness), (1, 2)
            )
            prices.append(unit_of(option) * again.readings(model)[0, 0])
        return np.array(prices)
