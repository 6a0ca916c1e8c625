"""The risk of positions whose options differ only in strike, from solves that they share."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from solver.compiled import Flags, Floats, Indices
from solver.contracts.kinds import Product, contract_of, fixing_times, name_of_unit
from solver.contracts.outlook import has_calls, has_own_volatility, outcomes_of, scheduled, standing
from solver.errors import InputError
from solver.limits import SAME_TIME
from solver.outputs import notices
from solver.outputs.doubts import UNRELIABLE
from solver.portfolio.ageing import after_dividends, aged_market
from solver.portfolio.black import Black
from solver.portfolio.exercise import cheapest, hold_values, is_best_exercised
from solver.portfolio.figures import Errors, PositionResult
from solver.portfolio.frozen import Frozen
from solver.portfolio.positions import Position
from solver.portfolio.refitted import Refitted
from solver.portfolio.repricing import Greeks, Move, Outlook, Repricing, allowed_errors
from solver.portfolio.scenarios import Scenarios, one_day, years_in
from solver.portfolio.setting import Setting

MOVE = 0.01  # Of the spot, for cash gamma.
NAMES = "delta", "cash_gamma", "theta_per_day", "vega_per_point"  # Of `Greeks.values` in a report.
# These have no bar, so noise in them gets a warning. Their size is at least this share of vega's.
UNBARRED, LEAST_SIZE = ("rho_per_point", "dividend_per_percent", "skew_per_point"), 0.1
TURNS_SHARPLY = (
    "The price turns sharply near this spot, as at an exercise boundary or a barrier, or a refit "
    "meets the smile roughly."
)
IS_NOISE = "That is mostly the noise of its simulation."


class Contribution(NamedTuple):
    """What some positions add to a book's vega by pillar, and to its ladder."""

    vegas: Floats
    value_change: Floats
    error_estimate: Floats
    refit_failed: Flags
    converged: bool = True

    @classmethod
    def none(cls, setting: Setting, scenarios: Scenarios) -> "Contribution":
        shape, vegas = scenarios.shape, np.zeros(len(setting.plan.pillars))
        return cls(vegas, np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))

    def plus(self, other: "Contribution") -> "Contribution":
        return Contribution(
            self.vegas + other.vegas,
            self.value_change + other.value_change,
            self.error_estimate + other.error_estimate,
            self.refit_failed | other.refit_failed,
            self.converged and other.converged,
        )


def repricing_of(setting: Setting, options: Sequence[Product], reach: Outlook) -> Repricing:
    """The way to reprice some options that differ only in strike. `reach` is as for `Frozen`."""
    if setting.plan.smile == "model":
        return Frozen(setting, options, reach)
    return (Black if has_own_volatility(options[0]) else Refitted)(setting, options)


def stock_risk(
    setting: Setting, scenarios: Scenarios, position: Position
) -> tuple[PositionResult, Contribution]:
    """Shares receive the dividends by which the spot falls, so only the spot's shift counts."""
    spot, units, added = setting.market.spot, position.units, Contribution.none(setting, scenarios)
    added.value_change[:] = units * (scenarios.spots_from(spot) - spot) + 0.0
    result = PositionResult(
        value=units * spot,
        error_estimate=0.0,
        converged=True,
        delta=units,
        cash_delta=units * spot,
        cash_gamma=0.0,
        theta_per_day=0.0,
        vega_per_point=0.0,
        vega_per_root_v0=0.0,
        rho_per_point=0.0,
        dividend_per_percent=0.0,
        skew_per_point=None if setting.plan.smile == "model" else 0.0,
        errors=Errors(cash_delta=0.0, **dict.fromkeys(NAMES, 0.0)),
        price=spot,
        value_change=added.value_change.tolist() if scenarios.by_position else None,
    )
    return result, added


class Family:
    """Positions in options that differ only in strike. Two in the same option are priced once."""

    def __init__(
        self, setting: Setting, scenarios: Scenarios, positions: Sequence[Position]
    ) -> None:
        self._setting, self._scenarios, self._positions = setting, scenarios, positions
        numbers: dict[Product, int] = {}
        self._numbers = [numbers.setdefault(p.option, len(numbers)) for p in positions if p.option]
        self._given, spot = list(numbers), setting.market.spot
        self._unfixed = [scheduled(option, setting.market) for option in self._given]
        self._options = [
            choices[cheapest(setting.model, setting.market, choices, setting.pricer)]
            for choices in (standing(option, spot) for option in self._unfixed)
        ]
        self._units = np.bincount(self._numbers, [position.units for position in positions])
        self._spots = scenarios.spots_from(spot)
        self._chosen: dict[tuple[object, ...], Indices] = {}
        self._reach = self._outlook(0.0, self._spots != spot)
        self._repricing = repricing_of(setting, self._options, self._reach)

    def risk(self) -> tuple[list[PositionResult], Contribution]:
        """Each position's result, and what they add to the book."""
        setting, today = self._setting, self._repricing.today
        greeks = self._repricing.greeks()
        holds = hold_values(setting.model, setting.market, self._options, today, setting.pricer)
        # Where exercise beats holding by more than any error, the Greeks are the payoff's.
        margins = setting.pricer.tolerance * today.units + today.error
        for k, (option, hold) in enumerate(zip(self._options, holds, strict=True)):
            if hold is not None and is_best_exercised(option, setting.market, hold + margins[k]):
                greeks.errors[:, k] = 0.0
        is_rough = ~(greeks.errors <= allowed_errors(today, greeks.values))
        ladders, added = self._ladders()
        added = added._replace(vegas=self._units @ greeks.buckets)
        if not all(np.isfinite(part).all() for part in (*added, *greeks) if part is not None):
            raise InputError("option", "Its risk is not a finite number.", "Check its terms.")
        results = [
            self._result(k, position.units, greeks, is_rough[:, k], holds[k], ladders)
            for k, position in zip(self._numbers, self._positions, strict=True)
        ]
        return results, added

    def _outlook(self, years: float, is_wanted: Flags | bool = True, shift: float = 0.0) -> Outlook:
        """What the options have become after `years`, at the spot shifts that are wanted."""
        market = self._setting.market
        spots_at = cache(partial(after_dividends, market, self._spots))
        choose = partial(self._cheapest, shift)
        return Outlook.of(
            (number, outcome._replace(applies=outcome.applies & is_wanted))
            for number, option in enumerate(self._options if years else self._unfixed)
            for outcome in outcomes_of(option, years, market.spot, spots_at, choose)
        )

    def _cheapest(
        self, shift: float, choices: Sequence[Product], years: float, spots: Floats
    ) -> Indices:
        """An issuer's choice at each spot, as the scenario has it on that day."""
        if (key := (shift, *choices, *spots.tolist())) not in self._chosen:
            outlook = Outlook.at(spots.tolist(), choices)
            outlook = outlook._replace(numbers=np.zeros_like(outlook.numbers))  # Of its one note.
            move = Move(aged_market(self._setting.market, years), years, shift)
            changes = self._repricing.changes(move, outlook).change
            self._chosen[key] = changes.reshape(len(choices), -1).argmin(axis=0)
        return self._chosen[key]

    def _ladders(self) -> tuple[Floats | None, Contribution]:
        """The ladder of one unit of each option, if that is asked for, and that of the family."""
        today, scenarios = self._setting.market, self._scenarios
        added, converged = Contribution.none(self._setting, scenarios), True
        own = np.zeros((len(self._options), *scenarios.shape)) if scenarios.by_position else None
        for day, days in enumerate(scenarios.days):
            years = years_in(today, days)
            market = aged_market(today, years)
            for volatility, shift in enumerate(scenarios.volatility_shifts):
                if not volatility or has_calls(self._options[0]):
                    later = self._outlook(years, shift=shift)
                outlook = later if years or shift else self._reach
                found = self._repricing.changes(Move(market, years, shift), outlook)
                units, places, at = self._units[outlook.numbers], outlook.places, (day, volatility)
                np.add.at(added.value_change[at], places, units * found.change)
                np.add.at(added.error_estimate[at], places, np.abs(units) * found.error)
                np.logical_or.at(added.refit_failed[at], places, found.refit_failed)
                converged &= bool(found.converged.all())
                if own is not None:
                    own[outlook.numbers, day, volatility, places] = found.change
        return own, added._replace(converged=converged)

    def _result(
        self,
        k: int,
        units: float,
        greeks: Greeks,
        is_rough: Flags,
        hold: float | None,
        ladders: Floats | None,
    ) -> PositionResult:
        today, market, skews = self._repricing.today, self._setting.market, greeks.skew_per_point
        scales = units * np.array([1.0, MOVE * market.spot**2, one_day(market), 1.0])
        values = dict(zip(NAMES, (scales * greeks.values[:, k] + 0.0).tolist(), strict=True))
        bars = dict(zip(NAMES, np.abs(scales * greeks.errors[:, k]).tolist(), strict=True))
        cause = IS_NOISE if fixing_times(self._options[k]) else TURNS_SHARPLY
        warnings = self._warnings(k) + [
            f"errors.{name}: it may be off by {bars[name]:.2g}. {cause}"
            for name in np.array(NAMES)[is_rough]
        ]
        for name, bar in zip(
            UNBARRED, () if greeks.noises is None else greeks.noises[:, k], strict=False
        ):
            size = max(abs(getattr(greeks, name)[k]), LEAST_SIZE * abs(greeks.values[-1, k]))
            if bar > UNRELIABLE * size:
                warnings.append(f"{name}: it may be off by {abs(units) * bar:.2g}. {IS_NOISE}")
        return PositionResult(
            value=units * float(today.price[k]) + 0.0,
            error_estimate=abs(units) * float(today.error[k]),
            converged=bool(today.converged[k]),
            cash_delta=values["delta"] * market.spot,
            **values,
            vega_per_root_v0=units * float(today.greeks[-1, k]) + 0.0,
            rho_per_point=units * float(greeks.rho_per_point[k]) + 0.0,
            dividend_per_percent=units * float(greeks.dividend_per_percent[k]) + 0.0,
            skew_per_point=None if skews is None else units * float(skews[k]) + 0.0,
            errors=Errors(cash_delta=bars["delta"] * market.spot, **bars),
            price=float(today.price[k]),
            hold_value=hold,
            exercise_now=None
            if hold is None
            else is_best_exercised(self._options[k], market, hold),
            warnings=tuple(warnings),
            value_change=None if ladders is None else (units * ladders[k] + 0.0).tolist(),
        )

    def _warnings(self, k: int) -> list[str]:
        today, option, market = self._repricing.today, self._given[k], self._setting.market
        warnings = [*notices.about_option(option), *notices.about_expiry(market, option)]
        if not has_own_volatility(unfixed := self._unfixed[k]):
            warnings += contract_of(market, unfixed).notices(market.spot / unfixed.strike)
        last = max(years_in(market, days) for days in self._scenarios.days) + SAME_TIME
        if count := sum(time <= last for time in fixing_times(self._options[k])):
            warnings.append(
                f"scenarios.days: {count} of its fixings pass, each at the scenario's spot."
            )
        if not today.converged[k]:
            share, tolerance = today.error[k] / today.units[k], self._setting.pricer.tolerance
            missed = (
                f"the error may be {share:.2g} of the {name_of_unit(option)}, not {tolerance:g}"
            )
            warnings.append(f"tolerance: not met; {missed}.")
        return warnings
