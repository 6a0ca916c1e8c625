"""The risk of positions whose options differ only in strike, from solves that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Flags, Floats, Indices
from solver.contracts.kinds import contract_of, unit_of
from solver.contracts.option import Option
from solver.contracts.outlook import outcomes_of
from solver.errors import InputError
from solver.limits import MONEYNESS, RANGES
from solver.market.market import Market
from solver.models.heston import Model
from solver.models.periods import aged
from solver.outputs import notices
from solver.portfolio.ageing import after_dividends, aged_market
from solver.portfolio.exercise import hold_values, is_at_payoff, is_best_exercised
from solver.portfolio.meshes import Meshes
from solver.portfolio.positions import Position
from solver.portfolio.results import PositionResult
from solver.portfolio.revaluation import Case, Pricer, Revaluation
from solver.portfolio.scenarios import Scenarios, one_day, years_in
from solver.portfolio.volatility import VolatilityScaling

MOVE = 0.01  # Of the spot, for cash gamma.


class Setting(NamedTuple):
    """What all the positions of one call share."""

    model: Model
    market: Market
    scenarios: Scenarios
    scaling: VolatilityScaling
    shifted: tuple[Model, ...]  # For each volatility shift.
    pricer: Pricer

    @property
    def spots(self) -> Floats:
        """The shifted spots, before any dividend."""
        return np.array([self.market.spot * (1.0 + shift) for shift in self.scenarios.spot_shifts])


class Contribution(NamedTuple):
    """What some positions add to a book's vega by pillar, and to its ladder."""

    vegas: Floats
    value_change: Floats
    error_estimate: Floats
    converged: bool = True

    @classmethod
    def none(cls, setting: Setting) -> "Contribution":
        shape = setting.scenarios.shape
        return cls(np.zeros(len(setting.scaling.pillars)), np.zeros(shape), np.zeros(shape))

    def plus(self, other: "Contribution") -> "Contribution":
        return Contribution(
            self.vegas + other.vegas,
            self.value_change + other.value_change,
            self.error_estimate + other.error_estimate,
            self.converged and other.converged,
        )


def stock_risk(setting: Setting, position: Position) -> tuple[PositionResult, Contribution]:
    """Shares receive the dividends by which the spot falls, so only the spot's shift counts."""
    spot, units, added = setting.market.spot, position.units, Contribution.none(setting)
    added.value_change[:] = units * (setting.spots - spot)
    result = PositionResult(
        value=units * spot,
        error_estimate=0.0,
        converged=True,
        delta=units,
        cash_gamma=0.0,
        theta_per_day=0.0,
        vega_per_point=0.0,
        vega_per_root_v0=0.0,
        price=spot,
    )
    return result, added


class _Outlook(NamedTuple):
    """Cases to price, and for each price the number of its option and the place of its spot."""

    cases: list[Case]
    numbers: Indices
    places: Indices


class Family:
    """Positions in options that differ only in strike. Two in the same option are priced once."""

    def __init__(self, setting: Setting, positions: Sequence[Position]) -> None:
        self._setting, self._positions, market = setting, positions, setting.market
        numbers: dict[Option, int] = {}
        self._numbers = [numbers.setdefault(p.option, len(numbers)) for p in positions if p.option]
        self._options = list(numbers)
        self._units = np.bincount(self._numbers, [position.units for position in positions])
        now = [Case(option, np.full(1, market.spot)) for option in self._options]
        self._meshes: dict[frozenset[float], Meshes] = {}
        # Today's solves reach every spot of the ladder, and lend their meshes to all the others.
        self._today = self._outlook(0.0, setting.spots, setting.spots != market.spot)
        cases = now + self._today.cases
        self._wide = setting.pricer.revalued(setting.scaling.unshifted, market, cases, self._meshes)
        self._base = self._wide.first(len(now))

    def risk(self) -> tuple[list[PositionResult], Contribution]:
        """Each position's result, and what they add to the book."""
        setting = self._setting
        vegas = setting.scaling.vegas(self._base, self._options[0].maturity)
        # A call that is exercised before tonight's dividend is solved as if it were held.
        prices = zip(self._options, self._base.price.tolist(), strict=True)
        vegas[[is_at_payoff(option, setting.market.spot, price) for option, price in prices]] = 0.0
        holds = hold_values(
            setting.model, setting.market, self._options, self._base, setting.pricer
        )
        added = self._ladder()._replace(vegas=self._units @ vegas)
        if not all(np.isfinite(part).all() for part in (*added, vegas)):
            raise InputError("option", "Its risk is not a finite number.", "Check its terms.")
        results = [
            self._result(k, position.units, float(vegas[k].sum()), holds[k])
            for k, position in zip(self._numbers, self._positions, strict=True)
        ]
        return results, added

    def _outlook(self, years: float, spots: Floats, is_wanted: Flags | bool = True) -> _Outlook:
        """What the options have become after `years`, at those of `spots` that are wanted."""
        cases, numbers, places = [], [], []
        for number, option in enumerate(self._options):
            # A dividend may take the whole spot, and the least that can be priced stands for 0.
            least = max(MONEYNESS[0] * option.strike, RANGES["spot"][0])
            for later, applies in outcomes_of(option, years, self._setting.market.spot, spots):
                if len(chosen := np.flatnonzero(applies & is_wanted)):
                    cases.append(Case(later, np.maximum(spots[chosen], least)))
                    numbers += [number] * len(chosen)
                    places += chosen.tolist()
        return _Outlook(cases, np.array(numbers, int), np.array(places, int))

    def _ladder(self) -> Contribution:
        setting, added = self._setting, Contribution.none(self._setting)
        converged = bool(self._base.converged.all())
        for day, days in enumerate(setting.scenarios.days):
            years = years_in(setting.market, days)
            market = aged_market(setting.market, years)
            later = self._outlook(years, after_dividends(setting.market, setting.spots, years))
            for volatility, model in enumerate(setting.shifted):
                outlook, priced = self._today, self._wide
                if years or model is not setting.scaling.unshifted:
                    outlook, model = later, aged(model, years)
                    priced = setting.pricer.revalued(model, market, later.cases, self._meshes)
                at = day, volatility
                added.value_change[at], added.error_estimate[at] = self._change(outlook, priced)
                converged &= bool(priced.converged.all())
        return added._replace(converged=converged)

    def _change(self, outlook: _Outlook, priced: Revaluation) -> tuple[Floats, Floats]:
        """The family's change in value at each spot, and a bound on its error.

        The outlook's are the last of the prices. Much of their error cancels against today's, but
        the bound does not count on that.
        """
        numbers, base = outlook.numbers, self._base
        units, last = self._units[numbers], slice(len(priced.price) - len(numbers), None)
        change, error = np.zeros((2, len(self._setting.scenarios.spot_shifts)))
        np.add.at(change, outlook.places, units * (priced.price[last] - base.price[numbers]))
        np.add.at(error, outlook.places, np.abs(units) * (priced.error[last] + base.error[numbers]))
        return change, error

    def _result(self, k: int, units: float, vega: float, hold: float | None) -> PositionResult:
        base, option, market = self._base, self._options[k], self._setting.market
        warnings = [*notices.about_option(option), *notices.about_expiry(market, option)]
        if option.barrier:
            warnings += contract_of(market, option).notices(market.spot / option.strike)
        if not base.converged[k]:
            share, tolerance = base.error[k] / unit_of(option), self._setting.pricer.tolerance
            missed = f"the error may be {share:.2g} of the strike, not {tolerance:g}"
            warnings.append(f"tolerance: not met; {missed}.")
        return PositionResult(
            value=units * float(base.price[k]) + 0.0,
            error_estimate=abs(units) * float(base.error[k]),
            converged=bool(base.converged[k]),
            delta=units * float(base.delta[k]) + 0.0,
            cash_gamma=units * float(base.gamma[k]) * MOVE * market.spot**2 + 0.0,
            theta_per_day=units * float(base.theta[k]) * one_day(market) + 0.0,
            vega_per_point=units * vega + 0.0,
            vega_per_root_v0=units * float(base.vega[k]) + 0.0,
            price=float(base.price[k]),
            hold_value=hold,
            exercise_now=None if hold is None else is_best_exercised(option, market.spot, hold),
            warnings=tuple(warnings),
        )
