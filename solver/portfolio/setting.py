"""What the positions on one underlying share, and the rule for what holds still as it moves."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self, get_args

from solver.contracts.outlook import has_own_volatility, observation_times
from solver.errors import one_of
from solver.market.market import Market
from solver.models.heston import Model
from solver.models.leverage import is_affine
from solver.portfolio.pillars import maturities_of, pillars_of
from solver.portfolio.positions import Holding, options_in
from solver.portfolio.results import Smile
from solver.portfolio.revaluation import Pricer
from solver.portfolio.shares import families_of
from solver.portfolio.volatility import VolatilityScaling
from solver.refit.sticky import StickyStrike

# Each costs every refit a slice. The smile between two of so many is as good as met.
MOST_REFITTED_EXPIRIES = 24


class Plan(NamedTuple):
    """What depends on the whole book, and so must be the same for every share of it.

    Refits meet the smile at `refitted_expiries`, which are those of the contracts that need them.
    """

    smile: Smile
    pillars: tuple[float, ...]
    refitted_expiries: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        model: Model,
        holdings: Sequence[Holding],
        smile: Smile | None = None,
        pillars: tuple[float, ...] = (),
    ) -> Self:
        """With the defaults for what is not given."""
        if smile is None:
            smile = "model" if is_affine(model) else "sticky_strike"
        one_of("smile", smile, get_args(Smile))
        families = families_of(holdings) if smile == "sticky_strike" else []
        options = options_in(holdings[family[0]] for family in families)
        exotics = [option for option in options if not has_own_volatility(option)]
        expiries = maturities_of(
            itertools.chain(*map(observation_times, exotics)), MOST_REFITTED_EXPIRIES
        )
        return cls(smile, pillars or pillars_of(holdings), expiries)


class Setting:
    """One underlying today. What its positions share is worked out when one first needs it."""

    def __init__(self, model: Model, market: Market, plan: Plan, pricer: Pricer) -> None:
        self.model, self.market, self.plan, self.pricer = model, market, plan, pricer
        self.refits = self.smile_to(plan.refitted_expiries)
        self.greek_refits = self.smile_to(plan.refitted_expiries, for_greeks=True)

    @cached_property
    def scaling(self) -> VolatilityScaling:
        """How the model's own volatility is shifted."""
        return VolatilityScaling(self.model, self.market, self.plan.pillars, self.pricer)

    def smile_to(self, maturities: Sequence[float], *, for_greeks: bool = False) -> StickyStrike:
        """Today's implied volatilities, up to the last of some maturities."""
        _, cache, deadline = self.pricer
        return StickyStrike(
            self.model, self.market, maturities, cache, deadline, for_greeks=for_greeks
        )
