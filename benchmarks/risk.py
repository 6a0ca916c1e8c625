"""What a ladder costs, in pricings of its book, and against QuantLib repricing each scenario.

Run it with `python -m benchmarks.risk`. Times are CPU seconds on one thread, with nothing cached.
With `--fit`, it measures risk under sticky strike on that fit.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from benchmarks import desk, quantlib
from benchmarks.cases import model_of
from benchmarks.report import Report
from benchmarks.requests import FITTED
from solver import (
    Dividend,
    Heston,
    Market,
    Model,
    Option,
    Position,
    load_fit,
    price,
    price_chain,
    risk,
)

TOLERANCE, POSITIONS, SPOTS = 1e-4, 50, 11
VOLATILITY_SHIFTS, DAYS = (-0.05, 0.0, 0.05), (0, 7)
YEAR = 360  # Days, as QuantLib's cases count them.
MARKET = Market(450.0, 0.05, dividends=[Dividend((20 + 90 * k) / YEAR, 1.7) for k in range(8)])
MODELS: dict[str, Model] = {
    "Heston": Heston(0.04, 2.0, 0.05, 0.5, -0.7),
    "fitted Bates": model_of(next(e["model"] for e in FITTED if e["model"]["type"] == "bates")),
}
EXPIRIES = (30, 60, 90, 180, 360), (14, 30, 45, 60, 90, 120, 180, 270, 360, 540)
TYPES: tuple[Literal["call", "put"], ...] = "call", "put"
LONGEST_GRID = 0.5  # Seconds. QuantLib is charged this for a price that needs more.


def book_of(expiries: tuple[int, ...], seed: int) -> list[Option]:
    """American calls and puts, with strikes drawn within about a deviation of the spot."""
    random, options = np.random.default_rng(seed), []
    for k in range(POSITIONS):
        maturity = expiries[k % len(expiries)] / YEAR
        strike = round(MARKET.spot * np.exp(0.22 * maturity**0.5 * random.uniform(-1.2, 1.0)))
        options.append(Option(TYPES[random.integers(2)], "american", strike, maturity))
    return options


def _seconds(call: Callable[[], object], repeats: int) -> float:
    """The least."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def _pricing(model: Model, options: list[Option]) -> None:
    """The quickest way to price the book: as a chain, whose strikes share their solves."""
    terms = ([getattr(o, n) for o in options] for n in ("type", "exercise", "strike", "maturity"))
    price_chain(model, MARKET, *terms, tolerance=TOLERANCE, cache=False)


def _risk(model: Model, options: list[Option], spots: int) -> None:
    """Everything that `risk` gives: the ladder, vega by expiry and the value of holding."""
    found = risk(
        model,
        MARKET,
        [Position(option, 1) for option in options],
        spot_shifts=np.linspace(-0.2, 0.2, spots).round(12),
        volatility_shifts=VOLATILITY_SHIFTS,
        days=DAYS,
        tolerance=TOLERANCE,
        cache=False,
    )
    if not (found.total.converged and found.scenarios.converged):
        raise RuntimeError(f"the ladder missed its tolerance: {found.warnings}")


def _quantlib(model: Model, options: list[Option], sample: int, seed: int) -> float:
    """Its mean seconds for one option in one scenario, on the quickest grid that is good enough.

    That grid is chosen with the answer known, and the search for it is not charged. Only the spot
    is shifted, since the other shifts do not change what a price costs.
    """
    random, times = np.random.default_rng(seed), []
    for k in random.choice(len(options), sample, replace=False):
        case = model, replace(MARKET, spot=MARKET.spot * random.uniform(0.8, 1.2)), options[k]
        ladders = quantlib.climb(case, price(*case, tolerance=3e-6).price, LONGEST_GRID)
        rung = quantlib.fastest(ladders, TOLERANCE, must_hold=True)
        times.append(rung.seconds if rung else LONGEST_GRID)
    return statistics.mean(times)


def ladders(report: Report, sample: int = 10, seed: int = 0) -> None:
    """`sample` is the number of the Heston book's prices on which QuantLib is timed."""
    rows, seconds = [], {}
    for name, model in MODELS.items():
        _risk(model, book_of(EXPIRIES[0], seed)[:2], 3)  # Loads the kernels.
        for expiries in EXPIRIES:
            options = book_of(expiries, seed)
            once = _seconds(partial(_pricing, model, options), 3)
            few, many = (_seconds(partial(_risk, model, options, n * SPOTS), 2) for n in (1, 10))
            rows.append([name, len(expiries), once, few, few / once, many / few])
            seconds[name, expiries] = few
    header = "model, expiries, one pricing (s), risk (s), in pricings, ten times the spots"
    report.table(header.split(", "), rows)
    if sample:
        each = _quantlib(MODELS["Heston"], book_of(EXPIRIES[1], seed), sample, seed)
        theirs = each * POSITIONS * SPOTS * len(VOLATILITY_SHIFTS) * len(DAYS)
        ours = seconds["Heston", EXPIRIES[1]]
        report.table(
            ["risk (s)", f"QuantLib, from {sample} prices (s)", "gain"],
            [[ours, theirs, theirs / ours]],
        )


def main() -> None:
    """With a fit, the figures under sticky strike; and else those of ladders."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=10, help="prices that QuantLib is timed on")
    parser.add_argument("--seed", type=int, default=0, help="draws the strikes and types")
    parser.add_argument("--fit", help="a fit.json with leverage, of an index")
    parts = "accuracy", "bars", "cost", "jumps"
    parser.add_argument("--only", choices=parts, help="one part. All but jumps need --fit")
    given = parser.parse_args()
    if given.only == "jumps":
        desk.vanillas_under_jumps(Report("desk"), given.seed)
        return
    if given.fit is None:
        ladders(Report("risk"), given.sample, given.seed)
        return
    report, fit = Report("desk"), load_fit(given.fit)
    if given.only in (None, "accuracy"):
        desk.vanillas_by_refits(report, fit)
        desk.barriers_across_spots(report, fit)
    if given.only in (None, "bars"):
        desk.bars_against_tighter_runs(report, fit, given.seed)
    if given.only in (None, "cost"):
        desk.cost(report, fit, given.seed)


if __name__ == "__main__":
    main()
