"""Any contract repriced under a leverage that is refitted, so that implied volatilities hold still.

Every figure is a difference between prices under two refits.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.contracts.kinds import Product
from solver.contracts.outlook import has_own_volatility, is_ended_or_hit, once_hit
from solver.portfolio.black import Black
from solver.portfolio.bumps import Bumps
from solver.portfolio.exercise import are_settled
from solver.portfolio.repricing import VEGA, Changes, Greeks, Move, Outlook, with_sum
from solver.portfolio.revaluation import KeptMeshes, Revaluation, cases_at
from solver.portfolio.setting import Setting
from solver.refit.shift import SmileShift
from solver.refit.sticky import NO_SHIFT


class Refitted:
    """A `Repricing` of any options under sticky strike."""

    def __init__(self, setting: Setting, options: Sequence[Product]) -> None:
        self._setting, self._options = setting, options
        self._now = cases_at(setting.market.spot, options)
        self._meshes: KeptMeshes = {}
        self.today = setting.pricer.revalued(setting.model, setting.market, self._now)

    def greeks(self) -> Greeks:
        today, setting, count = self.today, self._setting, len(self._options)
        values, errors = today.greeks.copy(), today.greek_errors.copy()
        values[VEGA] = errors[VEGA] = 0.0
        buckets, others = np.zeros((count, len(setting.plan.pillars))), np.zeros((2, 3, count))
        for k in np.flatnonzero(~are_settled(setting.market, self._options, today.price)).tolist():
            bumps = Bumps(setting, self._options[k])
            values[:, k], errors[:, k] = bumps.greeks()
            buckets[k], others[..., k] = (
                bumps.buckets(values[VEGA, k]),
                bumps.rho_dividend_and_skew(),
            )
        rho, by_dividends, skew = others[0]
        return Greeks(
            values, errors, with_sum(buckets, values[VEGA]), rho, by_dividends, skew, others[1]
        )

    @cached_property
    def _unmoved(self) -> Revaluation:
        """The prices under the refit to no move, which lend their meshes to all the others."""
        setting = self._setting
        refit = setting.refits.refitted(setting.market)
        return setting.pricer.revalued(refit.model, refit.market, self._now, self._meshes)

    @cached_property
    def _plain(self) -> Black:
        """The vanillas that the options become once they are hit."""
        plain = [once_hit(option) or option for option in self._options]
        return Black(self._setting, plain)

    def changes(self, move: Move, outlook: Outlook) -> Changes:
        found = Changes.none(len(outlook.numbers))
        priced = [(case.option, spot) for case in outlook.cases for spot in case.spots.tolist()]
        for k, ((later, spot), number) in enumerate(zip(priced, outlook.numbers, strict=True)):
            change = self._change(
                move._replace(market=replace(move.market, spot=spot)), later, number
            )
            for figures, figure in zip(found, change, strict=True):
                figures[k] = figure[0]
        return found

    def _change(self, move: Move, later: Product, number: int) -> Changes:
        """Of one option, at the spot of the move's own market."""
        setting, market, since = self._setting, move.market, np.full(1, number)
        cases, today, first = cases_at(market.spot, [later]), self.today, np.zeros(1, int)
        if once_hit(self._options[number]) and has_own_volatility(later):
            found = self._plain.changes(move, Outlook(cases, since, first))
            gap = self._plain.today.price[since] - today.price[since]
            error = found.error + self._plain.today.error[since] + today.error[since]
            return found._replace(change=found.change + gap, error=error)
        if is_ended_or_hit(later, cases[0].spots)[0]:
            paid = setting.pricer.revalued(setting.model, market, cases)  # Under any model.
            change, error = paid.price - today.price[since], paid.error + today.error[since]
            return Changes(change, error, today.converged[since], np.zeros(1, bool))
        before, shift = self._unmoved, SmileShift(sizes=(move.shift,)) if move.shift else NO_SHIFT
        refit = setting.refits.refitted(market, move.years, shift)
        after = setting.pricer.revalued(refit.model, refit.market, cases, self._meshes)
        option, unmoved = self._options[number], setting.refits.refitted(setting.market)
        errors = refit.errors_at(later.maturity) - unmoved.errors_at(option.maturity)
        missed = setting.refits.error_in(option, errors)
        if has_failed := refit.fault(later.maturity) is not None:  # It may be at an earlier expiry.
            # A miss is a share of the price at the money, or of a step's height.
            valuation = after.parts[0].again.valuation
            scale = valuation.sizes.price + bool(valuation.contract.payoff.steps())
            missed = max(missed, refit.miss(later.maturity) * scale)
        return Changes(
            after.price - before.price[since],
            after.errors_of_changes(first, before, since) + missed * after.units,
            after.converged & before.converged[since],
            np.full(1, has_failed),
        )
