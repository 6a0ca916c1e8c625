"""The change in the value of positions between two days, split by repricing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.contracts.kinds import Product
from solver.contracts.note import Note
from solver.contracts.option import Option
from solver.contracts.outlook import Outcome, aged_option
from solver.contracts.passage import Days, Passage, passage_of, passage_of_note
from solver.errors import InputError
from solver.market.curve import accrued
from solver.market.market import Market
from solver.models.heston import Model
from solver.models.periods import aged
from solver.portfolio.ageing import after_dividends, aged_market
from solver.portfolio.black import Black
from solver.portfolio.carry import POINT, forward_of
from solver.portfolio.exercise import are_settled, cheapest, hold_values, is_best_exercised
from solver.portfolio.explanation import PositionAttribution, Predictions
from solver.portfolio.family import repricing_of
from solver.portfolio.pillars import EARLIEST
from solver.portfolio.positions import Position
from solver.portfolio.repricing import Move, Outlook, Repricing
from solver.portfolio.revaluation import Pricer, cases_at
from solver.portfolio.setting import Plan, Setting
from solver.portfolio.underlyings import Underlying

NOT_REFITTED = (
    "smile: no leverage gives the implied volatilities of one of the steps, so the split between "
    "the parts is rough. Their sum is not."
)
NOT_EXERCISED = "option.exercise: it was best exercised at the start, and is taken as still held."


class Interval(NamedTuple):
    """One underlying at the `start`, and at the `end`, which is so many `years` later."""

    start: Underlying
    end: Underlying
    years: float
    plan: Plan  # As at the start. Each expiry is its own pillar.

    @property
    def days(self) -> Days:
        return Days(self.years, self.start.market.spot, self.end.market.spot)

    @property
    def dividends(self) -> float:
        """What a share receives on the way."""
        market = self.start.market
        return market.spot - float(after_dividends(market, np.full(1, market.spot), self.years)[0])

    @property
    def aged_market(self) -> Market:
        """The start's rates and dividends, at the end's time and spot."""
        return replace(aged_market(self.start.market, self.years), spot=self.end.market.spot)

    def settings(self, maturity: float, pricer: Pricer) -> tuple[Setting, Setting]:
        """At the start and at the end, for options with this maturity at the start."""
        smile, _, expiries = self.plan

        def setting(side: Underlying, gone: float) -> Setting:
            left = tuple(time - gone for time in expiries if time > gone + EARLIEST)
            plan = Plan(smile, (max(maturity - gone, EARLIEST),), left)
            return Setting(side.model, side.market, plan, pricer)

        return setting(self.start, 0.0), setting(self.end, self.years)


class _Unit(NamedTuple):
    """The figures of one unit. What the four repricings leave of its change are its events."""

    start: float
    end: float
    cash: float = 0.0
    error: float = 0.0
    converged: bool = True
    parts: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    predictions: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    warnings: tuple[str, ...] = ()
    has_events: bool = True

    def times(self, units: float) -> PositionAttribution:
        """That of a position."""
        if not np.isfinite(
            [self.start, self.end, self.error, *self.parts, *self.predictions]
        ).all():
            raise InputError("option", "Its change is not a finite number.", "Check its terms.")
        start, end = units * self.start + 0.0, units * self.end + 0.0
        time, spot, volatility, carry = (units * float(part) + 0.0 for part in self.parts)
        foretold = [units * float(part) + 0.0 for part in self.predictions]
        change, predicted = end - start, math.fsum(foretold)
        return PositionAttribution(
            start_value=start,
            end_value=end,
            change=change,
            time=time,
            spot=spot,
            volatility=volatility,
            carry=carry,
            events=change - (time + spot + volatility + carry) if self.has_events else 0.0,
            predicted=predicted,
            unexplained=change - predicted,
            cash=units * self.cash + 0.0,
            error_estimate=abs(units) * self.error,
            converged=self.converged,
            predictions=Predictions(**dict(zip(vars(Predictions()), foretold, strict=True))),
            warnings=self.warnings,
        )


def attributions_of(
    interval: Interval, family: Sequence[Position], pricer: Pricer
) -> list[PositionAttribution]:
    """Those of the stock, or of positions whose options differ only in strike."""
    days = interval.days
    if not (options := list(dict.fromkeys(each.option for each in family if each.option))):
        parts, cash = (0.0, days.end_spot - days.start_spot, 0.0, 0.0), interval.dividends
        share = _Unit(days.start_spot, days.end_spot + cash, cash, has_events=bool(cash))
        share = share._replace(parts=parts, predictions=(cash, *parts[1:]))
        return [share.times(position.units) for position in family]
    passages = [_passage(interval, option, family[0].hit_between, pricer) for option in options]
    units = dict(zip(options, _Steps(interval, passages, pricer).units(), strict=True))
    return [units[position.option].times(position.units) for position in family if position.option]


def _passage(
    interval: Interval, option: Product, hit_between: bool | None, pricer: Pricer
) -> Passage:
    if not isinstance(option, Note):
        return passage_of(option, interval.days, hit_between)

    def chosen(choices: Sequence[Product], years: float, spots: Floats) -> Indices:
        """Between the two days, the start's model and market stand for those of the date."""
        model, market, *_ = interval.end if years == interval.years else interval.start
        if 0.0 < years < interval.years:
            model, market = aged(model, years), aged_market(market, years)
        return np.full(1, cheapest(model, replace(market, spot=float(spots[0])), choices, pricer))

    timeline = interval.start.market.timeline
    return passage_of_note(option, timeline, interval.days, hit_between, chosen)


class _Steps:
    """Options that differ only in strike, taken from the start to the end one step at a time."""

    def __init__(self, interval: Interval, passages: list[Passage], pricer: Pricer) -> None:
        self._interval, self._passages, self._pricer = interval, passages, pricer
        self._options = [passage.start for passage in passages]
        self._maturity = self._options[0].maturity
        self._start, self._end = interval.settings(self._maturity, pricer)
        self._before = self._repricing(self._start, self._options)

    def units(self) -> list[_Unit]:
        today, market, passages = self._before.today, self._start.market, self._passages
        live = [k for k, passage in enumerate(passages) if passage.became]
        stepped, moves = self._stepped(live) if live else ([], np.zeros(0))
        found = dict(zip(live, stepped, strict=True))
        foretold = self._predictions(dict(zip(live, moves.tolist(), strict=True)))
        holds = hold_values(self._start.model, market, self._options, today, self._pricer)
        is_at_payoff, units = are_settled(market, self._options, today.price), []
        for k, (passage, hold) in enumerate(zip(passages, holds, strict=True)):
            unit, start = found.get(k) or self._ended(passage, k), float(today.price[k])
            if k in found and passage.cash:
                unit = unit._replace(end=unit.end + passage.cash, cash=passage.cash)
            is_best = hold is not None and is_best_exercised(passage.start, market, hold)
            is_due = k in found and (is_best or (hold is None and bool(is_at_payoff[k])))
            units.append(
                unit._replace(
                    start=start,
                    error=unit.error + float(today.error[k]),
                    converged=unit.converged and bool(today.converged[k]),
                    predictions=(foretold[:, k] * (passage.cash is not None)).tolist(),
                    warnings=(*passage.warnings, *unit.warnings, *[NOT_EXERCISED] * is_due),
                    has_events=passage.became != passage.start and not passage.unmoved,
                )
            )
        return units

    def _repricing(self, setting: Setting, options: list[Product]) -> Repricing:
        return repricing_of(setting, options, Outlook.at([], []))

    def _ended(self, passage: Passage, k: int) -> _Unit:
        """All its change is an event."""
        cash = float(self._before.today.price[k]) if passage.cash is None else passage.cash
        if passage.paid:
            model, market = self._end.model, self._end.market
            paid = self._pricer.revalued(model, market, cases_at(market.spot, [passage.paid]))
            cash += float(paid.price[0])
        return _Unit(math.nan, cash, cash)

    def _stepped(self, live: list[int]) -> tuple[list[_Unit], Floats]:
        """Those that live on, and the changes in the implied volatility that their vega is for."""
        interval, (years, *spots) = self._interval, self._interval.days
        options = [became for k in live if (became := self._passages[k].became)]
        unmoved = [self._passages[k].unmoved for k in live]
        is_same = options == self._options or all(unmoved)
        before = self._before if is_same else self._repricing(self._start, options)
        later, market = [aged_option(option, years) for option in options], interval.aged_market
        forth = before.changes(Move(market, years), self._outlook(later, unmoved))
        after = self._repricing(self._end, later)
        back = after.changes(Move(market), Outlook.at(spots[1:], later))
        (time, moved), end = forth.change.reshape(-1, 2).T, after.today.price
        volatility = end + back.change - (before.today.price + moved)
        parts = np.array([time, moved - time, volatility, -back.change]).T.tolist()
        is_rough = forth.refit_failed.reshape(-1, 2).any(axis=1) | back.refit_failed
        is_met = forth.converged.reshape(-1, 2).all(axis=1) & back.converged & after.today.converged
        units = [
            _Unit(math.nan, float(end[k]), 0.0, float(after.today.error[k]), bool(is_met[k]), each)
            for k, each in enumerate(parts)
        ]
        for k in np.flatnonzero(is_rough).tolist():
            units[k] = units[k]._replace(warnings=(NOT_REFITTED,))
        if is_same and isinstance(before, Black) and isinstance(after, Black):
            return units, after.volatilities - before.volatilities
        return units, np.full(len(live), self._move_at_the_forward())

    def _outlook(self, later: list[Product], unmoved: list[Product | None]) -> Outlook:
        """Each option at the start's spot and at the end's, with any fixings taken at that spot."""
        years, *spots = self._interval.days
        if not all(unmoved):
            return Outlook.at(spots, later)
        pairs = zip((aged_option(each, years) for each in unmoved if each), later, strict=True)
        return Outlook.of(
            (number, Outcome(option, np.arange(2) == place, np.array(spots)))
            for number, pair in enumerate(pairs)
            for place, option in enumerate(pair)
        )

    def _move_at_the_forward(self) -> float:
        """The change in implied volatility there, beyond what the steps in time and spot made."""
        start, end, years = self._start, self._end, self._interval.years
        left = self._maturity - years
        strike = forward_of(end.market, left)

        def volatility(model: Model, market: Market, maturity: float) -> float:
            setting = Setting(model, market, Plan("sticky_strike", (maturity,)), self._pricer)
            option = Option("call", "european", strike, maturity)
            return float(Black(setting, [option]).volatilities[0])

        if start.plan.smile == "sticky_strike":
            before = volatility(start.model, start.market, self._maturity)
        else:
            before = volatility(aged(start.model, years), end.market, left)
        return volatility(end.model, end.market, left) - before

    def _predictions(self, moves: dict[int, float]) -> Floats:
        """(4, options), from the changes in implied volatility of those that live on."""
        interval, greeks = self._interval, self._before.greeks()
        (delta, gamma, theta, vega), (years, start, end) = greeks.values, interval.days
        dropped, by_carry = interval.dividends, np.zeros(len(delta))
        if moves:
            left, markets = self._maturity - years, (interval.aged_market, interval.end.market)
            rates = np.diff([accrued(market.rate, left) for market in markets])[0]
            # What the forward gains beyond the rate is from dividends, and acts as the spot does.
            paid_less = np.diff([math.log(forward_of(each, left)) for each in markets])[0] - rates
            by_carry = greeks.rho_per_point * rates / (left * POINT) + delta * start * paid_less
        return np.array(
            [
                theta * years + delta * dropped,
                delta * (end - start) + 0.5 * gamma * (end - start + dropped) ** 2,
                vega * np.array([moves.get(k, 0.0) for k in range(len(vega))]) / POINT,
                by_carry,
            ]
        )
