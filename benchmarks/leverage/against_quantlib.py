"""QuantLib's `HestonSLVFDMModel`, on the same smile and with the same Heston parameters.

It starts from a local volatility, and not from quotes. The one that it gets here, at no cost in
time, is our fit at a `mixing` of 0: smooth, free of arbitrage, and inside nearly every spread.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql  # noqa: N813

from benchmarks.leverage.held_out import LiquidChain, figures, judged
from benchmarks.quantlib import TODAY
from benchmarks.report import Report
from solver import Heston, Market, Model, Quote, calibrate, price_chain
from solver.compiled import Floats
from solver.market.curve import Rate, accrued
from solver.models.heston import slices_of
from solver.models.parameter import parameters_of

YEAR = ql.Actual365Fixed()
# Spot nodes, variance nodes and steps a year. Where the Feller ratio is as low as an index's, the
# growing steps of QuantLib's own tests are unstable, so they are even here. It fails if a step
# ends exactly on the last day, so their counts share no factor with 365.
GRIDS = (101, 51, 1459), (101, 101, 3649)
DAYS = range(7, 65)  # The expiries that are fitted. A year would take QuantLib minutes.
PRICING_GRID = 100, 200, 50  # Steps, spot nodes and variance nodes, for each held-out quote.
REPRICED = 60  # Of the held-out quotes, since QuantLib takes a solve for each.
SURFACE_SPOTS = 801


def _days(maturity: float) -> int:
    return max(round(365 * maturity), 1)


def _in_whole_days(chain: LiquidChain) -> LiquidChain:
    """The quotes within `DAYS`, since QuantLib takes dates. Of two on one day, the later stays."""
    latest = {_days(t): t for t in sorted(quote.option.maturity for quote in chain.quotes)}
    quotes = [
        replace(quote, option=replace(quote.option, maturity=days / 365))
        for quote in chain.quotes
        if latest[days := _days(quote.option.maturity)] == quote.option.maturity and days in DAYS
    ]
    return chain._replace(quotes=quotes)


def _curve(rate: Rate, days: list[int]) -> Any:
    factors = [math.exp(-accrued(rate, day / 365)) for day in days]
    curve = ql.DiscountCurve([TODAY + day for day in days], factors, YEAR)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def heston_of(model: Model, market: Market, last_day: int) -> Any:
    """QuantLib's model, with the market's curves day by day."""
    curves = (_curve(r, list(range(last_day + 3))) for r in (market.rate, market.dividend_yield))
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    values = (getattr(model, name) for name in parameters_of(Heston))
    return ql.HestonModel(ql.HestonProcess(*curves, spot, *values))


def surface_of(model: Model, scale: Callable[[float], float] = lambda _: 1.0) -> Any:
    """L times a `scale` in time. QuantLib interpolates in time, so each slice is given twice."""
    slices = slices_of(model)
    knots = [spot for each in slices for spot in each.spots]
    spots, times, columns = np.geomspace(min(knots), max(knots), SURFACE_SPOTS), [], []
    ends = [0.0, *(each.time for each in slices)]
    ends[-1] += 2 / 365  # QuantLib fits a day past the last expiry, and wants a surface beyond.
    for (start, end), each in zip(itertools.pairwise(ends), slices, strict=True):
        for moment in (start + 1e-7, end):
            times.append(moment)
            columns.append(scale(moment) * each.at(np.log(spots)))
    matrix = ql.Matrix(np.array(columns).T.tolist())
    surface = ql.FixedLocalVolSurface(TODAY, times, spots.tolist(), matrix, YEAR)
    surface.enableExtrapolation()
    return surface


def _local_volatility(chain: LiquidChain) -> Any:
    model = calibrate(Heston, chain.market, chain.seen, leverage={"mixing": 0}).model
    gap = model.v0 - model.theta
    return surface_of(model, lambda t: math.sqrt(model.theta + gap * math.exp(-model.kappa * t)))


def _leverage(heston: Any, local: Any, last_day: int, grid: tuple[int, ...]) -> Any:
    """The settings are those of QuantLib's tests, but for a start and a cut-off that did better."""
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        *(*grid, grid[-1], 2.0, 0, 2, 0.1, 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 0.1, 0.1, 0.9, 1e-3),
        ql.FdmHestonGreensFct.ZeroCorrelation,
        ql.FdmSquareRootFwdOp.Log,
        ql.FdmSchemeDesc.ModifiedCraigSneyd(),
    )
    return ql.HestonSLVFDMModel(local, heston, TODAY + last_day + 1, settings).leverageFunction()


def _prices(heston: Any, leverage: Any, quotes: list[Quote]) -> Floats:
    engine = ql.FdHestonVanillaEngine(
        heston, *PRICING_GRID, 0, ql.FdmSchemeDesc.Hundsdorfer(), leverage
    )
    prices = []
    for option in (quote.option for quote in quotes):
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, option.type.title()), option.strike)
        instrument = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + _days(option.maturity)))
        instrument.setPricingEngine(engine)
        prices.append(instrument.NPV())
    return np.array(prices)


def compare(report: Report, chain: LiquidChain) -> None:
    """Our time has the fit of the parameters in it, and the prices of all quotes. QuantLib's has
    the leverage alone."""
    chain = _in_whole_days(chain)
    market, unseen = chain.market, chain.unseen[:: max(len(chain.unseen) // REPRICED, 1)]
    started = time.perf_counter()
    model = calibrate(Heston, market, chain.seen, leverage=True).model
    ours = time.perf_counter() - started
    prices = price_chain(model, market, [quote.option for quote in unseen]).price
    rows = [["jumpmesh", ours, 1.0, *figures(*judged(market, unseen, prices))]]
    last_day = max(_days(quote.option.maturity) for quote in chain.quotes)
    heston, local = heston_of(model, market, last_day), _local_volatility(chain)
    for grid in GRIDS:
        started = time.perf_counter()
        leverage = _leverage(heston, local, last_day, grid)
        seconds, prices = time.perf_counter() - started, _prices(heston, leverage, unseen)
        name = "QuantLib, {} × {}, {} steps a year".format(*grid)
        rows.append([name, seconds, seconds / ours, *figures(*judged(market, unseen, prices))])
    header = ["fit", "s", "over ours", "held-out quotes", "error, points", "inside the spread, %"]
    report.table(header, rows)
