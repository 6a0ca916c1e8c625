"""Chains in the shape of listed ones, and how their time grows with their strikes."""

import numpy as np

from benchmarks.cases import Json, market_of, model_of
from benchmarks.report import Report
from benchmarks.requests import FITTED
from benchmarks.timing import seconds_of
from solver import price_chain

# Each is the maturities, and the strikes of each maturity and type.
LISTED = [0.04, 0.08, 0.17, 0.25, 0.5, 1.0, 1.5, 2.0], 40
SPY_SHAPED = [*(np.arange(1, 11) / 365).tolist(), *np.geomspace(0.04, 2.3, 20).tolist()], 122
SHAPES = {
    2 * len(maturities) * count: (maturities, count) for maturities, count in (LISTED, SPY_SHAPED)
}
MODEL = next(each["model"] for each in FITTED if each["model"]["type"] == "bates")
# The first dividend is tomorrow's.
MARKET: Json = {
    "spot": 450,
    "rate": 0.055,
    "dividends": [{"time": 0.002 + k / 4, "amount": 1.7} for k in range(10)],
}


def strikes_of(maturity: float, count: int) -> list[float]:
    """Further below the spot than above it, and wider for a longer maturity."""
    width = min(0.08 + 0.45 * maturity**0.5, 0.6)
    return list((MARKET["spot"] * np.exp(width * np.linspace(-1.0, 0.6, count))).tolist())


def chain_request(maturities: list[float], count: int) -> Json:
    """American calls and puts under a fitted Bates model, with quarterly cash dividends."""
    options = [
        {"type": kind, "exercise": "american", "strike": strike, "maturity": maturity}
        for maturity in maturities
        for kind in ("call", "put")
        for strike in strikes_of(maturity, count)
    ]
    return {"model": MODEL, "market": MARKET, "options": options}


def growth(report: Report) -> None:
    """Calls and puts of half a year, in the library."""
    model, market = model_of(MODEL), market_of(MARKET)

    def seconds(count: int) -> float:
        terms = ["call", "put"] * count, "american", np.repeat(strikes_of(0.5, count), 2), 0.5
        return seconds_of(lambda: price_chain(model, market, *terms, cache=False))

    _, few, many = map(seconds, (2, 40, 400))
    report.table(["40 strikes, s", "400 strikes, s", "ratio"], [[few, many, many / few]])
