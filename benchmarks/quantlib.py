"""QuantLib's finite-difference engines and its calibration, on our cases."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import QuantLib as ql  # noqa: N813

from benchmarks.draws import Case
from solver import Bates, Heston, Market, Model, Quote

TODAY, YEAR = ql.Date(15, 1, 2026), ql.Actual360()
ql.Settings.instance().evaluationDate = TODAY

# Time steps, spot nodes and variance nodes of each ladder's first rung. Each next one has √2 times
# as many of all three. Its Americans are of first order in time, so some ladders favour steps.
LADDERS = (20, 20, 8), (14, 40, 6), (60, 24, 5), (80, 28, 8), (40, 40, 4)


class Rung(NamedTuple):
    """`error` is a fraction of the strike."""

    grid: tuple[int, ...]
    seconds: float
    error: float


def days_of(maturity: float) -> int:
    return round(360 * maturity)


def _process(model: Model, market: Market) -> Any:
    rate, dividend_yield = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, each, YEAR))
        for each in (market.rate, market.dividend_yield)
    )
    kind = ql.BatesProcess if isinstance(model, Bates) else ql.HestonProcess
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    return kind(rate, dividend_yield, spot, *vars(model).values())


def _american(case: Case, grid: tuple[int, ...]) -> float:
    model, market, option = case
    payoff = ql.PlainVanillaPayoff(
        ql.Option.Call if option.type == "call" else ql.Option.Put, option.strike
    )
    contract = ql.VanillaOption(
        payoff, ql.AmericanExercise(TODAY, TODAY + days_of(option.maturity))
    )
    if isinstance(model, Bates):
        engine = ql.FdBatesVanillaEngine(ql.BatesModel(_process(model, market)), *grid)
    else:
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(_process(model, market)), *grid)
    contract.setPricingEngine(engine)
    return float(contract.NPV())


def climb(case: Case, truth: float, longest: float) -> list[list[Rung]]:
    """Each ladder, until its next rung would take more than `longest` seconds."""
    ladders = []
    for first in LADDERS:
        rungs: list[Rung] = []
        while not rungs or 2.8 * rungs[-1].seconds < longest:
            grid = tuple(round(count * 2 ** (len(rungs) / 2)) for count in first)
            started = time.perf_counter()
            error = abs(_american(case, grid) - truth) / case[2].strike
            rungs.append(Rung(grid, time.perf_counter() - started, error))
        ladders.append(rungs)
    return ladders


def fastest(ladders: list[list[Rung]], tolerance: float, *, must_hold: bool) -> Rung | None:
    """With `must_hold`, a grid counts only if no finer one of its ladder is out again."""
    good = [
        rung
        for rungs in ladders
        for k, rung in enumerate(rungs)
        if all(each.error <= tolerance for each in (rungs[k:] if must_hold else [rung]))
    ]
    return min(good, key=lambda rung: rung.seconds, default=None)


def calibrate(start: Model, market: Market, quotes: Sequence[Quote]) -> tuple[float, float]:
    """Seconds, and the root mean square in volatility. The settings are its test suite's."""
    started, process = time.perf_counter(), _process(start, market)
    model = ql.HestonModel(process) if isinstance(start, Heston) else ql.BatesModel(process)
    engine = (
        ql.AnalyticHestonEngine(model, 64)
        if isinstance(start, Heston)
        else ql.BatesEngine(model, 64)
    )
    helpers = [
        ql.HestonModelHelper(
            ql.Period(days_of(quote.option.maturity), ql.Days),
            ql.NullCalendar(),
            market.spot,
            quote.option.strike,
            ql.QuoteHandle(ql.SimpleQuote(quote.implied_volatility)),
            process.riskFreeRate(),
            process.dividendYield(),
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        for quote in quotes
    ]
    for helper in helpers:
        helper.setPricingEngine(engine)
    model.calibrate(
        helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    )
    seconds = time.perf_counter() - started
    return seconds, (
        sum(helper.calibrationError() ** 2 for helper in helpers) / len(helpers)
    ) ** 0.5
