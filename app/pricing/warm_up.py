"""Running every compiled kernel once, so that no request waits for the compiler.

`python -m app.pricing.warm_up` fills the cache of compiled code on disk.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from solver import (
    SVCJ,
    Average,
    Barrier,
    Bates,
    Dividend,
    Grid,
    Heston,
    Kou,
    Market,
    Method,
    Option,
    Quote,
    calibrate,
    price,
    price_chain,
)
from solver.compiled import DOUBLE, SINGLE
from solver.linalg.low_rank import as_product
from solver.linalg.multiply import Rows
from solver.lrpi.shapes import ENTRIES, WIDTH, Basis
from solver.stepping.factors import Factors, Precisions, StepMatrix

DIFFUSION = 0.04, 2.0, 0.04, 0.3, -0.5
MARKET, PUT = Market(100.0, 0.03), Option("put", "american", 100.0, 0.5)
QUICK: dict[str, Any] = {"tolerance": 1e-3, "cache": False}


def _prices() -> None:
    paying, heston = Market(100.0, 0.03, dividends=[Dividend(0.25, 1.0)]), Heston(*DIFFUSION)
    for model in SVCJ(*DIFFUSION, 0.2, -0.2, 0.2, 0.02, -0.3), Kou(*DIFFUSION, 0.2, 0.3, 0.1, 0.1):
        price(model, MARKET, PUT, outputs=["exercise_boundary"], **QUICK)
    bermudan = Option("call", "bermudan", 100.0, 0.5, [0.25], barrier=Barrier("out", 80.0))
    price(heston, paying, bermudan, **QUICK)
    price(heston, paying, PUT, outputs=["rho", "implied_volatility"], **QUICK)
    price(heston, MARKET, PUT, method=Method("lrpi", "C4", "richardson", Grid(16, 8, 4)), **QUICK)


def _jumps_in_single_precision() -> None:
    """Many jumps give their term a base. A wide one is thinned out, but only on a large mesh."""
    price(Bates(*DIFFUSION, 30.0, -0.01, 0.03), MARKET, PUT, tolerance=1e-4, cache=False)
    as_product(Rows(np.arange(1), np.arange(2), np.ones(1)), 0.0)


def _stiff_mesh() -> None:
    """Its factors are worked out in double precision, and kept in single."""
    uses = [[StepMatrix(1.0, -1, WIDTH)]]
    Factors(np.zeros((WIDTH, WIDTH, ENTRIES)), Basis(), uses, Precisions(SINGLE, DOUBLE)).stiffest()


def _leverage() -> None:
    """Europeans of one chain share a forward march."""
    skewed = [{"time": 0.1, "spots": [80.0, 120.0], "values": [1.1, 0.9]}]
    model = Bates(*DIFFUSION, 0.2, -0.2, 0.2, leverage=skewed)
    price_chain(model, MARKET, "put", "european", np.linspace(90.0, 110.0, 9), 0.1, **QUICK)


def _simulation() -> None:
    asian = Option("call", "european", 100.0, 0.5, average=Average([0.25, 0.5]))
    price(Bates(*DIFFUSION, 0.2, -0.2, 0.2), MARKET, asian, method=Method(paths=256), **QUICK)


def _fits() -> None:
    quotes = [
        Quote(Option("put", "european", 100.0, 0.5), price=5.0),
        Quote(PUT, implied_volatility=0.2),
    ]
    fixed = {"kappa": 2.0, "theta": 0.04, "sigma": 0.3, "rho": 0.0}
    calibrate(Heston, Market(101.0, 0.03), quotes, fixed=fixed, select="liquid", tolerance=1e-4)
    puts = [Quote(replace(PUT, strike=strike), implied_volatility=0.2) for strike in (90.0, 100.0)]
    calibrate(Heston, MARKET, puts, fixed=fixed | {"v0": 0.04}, leverage=True, tolerance=1e-3)


def warm_up() -> None:
    """A test checks that no kind of request compiles anything more."""
    for part in _prices, _jumps_in_single_precision, _stiff_mesh, _leverage, _simulation, _fits:
        part()


if __name__ == "__main__":
    warm_up()
