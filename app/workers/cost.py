"""Rough estimates of what a request will take, for admission. No price depends on them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import solver
from solver.contracts.groups import Group
from solver.limits import FACTOR_BYTES, GRID_FACTOR_BYTES, GRID_WORK, WORK
from solver.linalg.band import factor_bytes

LOOK_UP_SECONDS, TRANSFORM_SECONDS = 2e-4, 1e-3
CHAIN_SOLVES = 8.0  # A maturity of a chain, in single solves.
LATTICE_SECONDS = 4e-4  # An implied volatility that has no formula.
SOLVE_SECONDS = 0.02  # The median over the working range, at the default tolerance.
WORK_PER_SECOND = 3e10
_IN_SOLVES = {
    "rho": 0.5,
    "model_sensitivities": 2.0,
    "higher_greeks": 0.1,
    "implied_volatility": 0.1,
    "exercise_boundary": 2.0,
    "surface": 20.0,
}


class Cost(NamedTuple):
    """Of one thread, and at the peak."""

    seconds: float
    bytes: int = 0


def _needs_grid(market: solver.Market, option: solver.Option) -> bool:
    return option.exercise != "european" or bool(market.dividends) or option.barrier is not None


def price_cost(
    market: solver.Market,
    option: solver.Option,
    tolerance: float,
    method: solver.Method,
    outputs: Collection[str],
) -> Cost:
    """As if nothing were cached."""
    repeats = 1.0 + sum(_IN_SOLVES[output] for output in set(outputs))
    if grid := method.grid:
        rows = grid.variance_intervals + 1
        size = min(factor_bytes(grid.spot_intervals * rows, 2 * rows + 4), GRID_FACTOR_BYTES)
        work = min(size * (grid.time_steps + 2.0 * rows), GRID_WORK)
        return Cost(repeats * (0.005 + 3.0 * work / WORK_PER_SECOND), int(1.5 * size))
    if method.type != "lrpi" and not _needs_grid(market, option):
        return Cost(repeats * TRANSFORM_SECONDS)
    strictness = 1e-5 / tolerance
    events = 1 + len(market.dividends) + len(option.exercise_times or ())
    events += len(option.barrier.monitoring_times or ()) if option.barrier else 0
    seconds = min(SOLVE_SECONDS * max(strictness, 0.2) * math.sqrt(events), WORK / WORK_PER_SECOND)
    return Cost(repeats * seconds, int(min(1.6e7 * strictness**0.6, 2.0 * FACTOR_BYTES)))


def group_cost(
    market: solver.Market, group: Group, tolerance: float, outputs: Collection[str]
) -> Cost:
    """Of one group of a chain. Extras but the implied volatility are found option by option."""
    seconds, size = price_cost(market, group.option, tolerance, solver.Method(), ())
    count = len(group.places)
    alone = sum(_IN_SOLVES[name] + 1.0 for name in set(outputs) - {"implied_volatility"})
    return Cost(
        seconds * (min(count, CHAIN_SOLVES) + count * alone) + count * LOOK_UP_SECONDS, 2 * size
    )


def volatility_cost(groups: Sequence[Group]) -> Cost:
    """Of the implied volatilities of some groups."""
    searched = sum(len(group.places) for group in groups if not group.contract.has_formula)
    return Cost(TRANSFORM_SECONDS * len(groups) + LATTICE_SECONDS * searched)


def calibration_cost(
    model_type: type[solver.Model], market: solver.Market, quotes: Sequence[solver.Quote]
) -> Cost:
    """A few rounds of solves, for each maturity and type that has no formula."""
    solves = {(q.option.type, q.option.maturity) for q in quotes if _needs_grid(market, q.option)}
    per_maturity = 0.004 if model_type is solver.Heston else 0.03
    maturities = {quote.option.maturity for quote in quotes}
    seconds = per_maturity * (len(maturities) + 0.02 * len(quotes))
    return Cost(seconds + CHAIN_SOLVES * SOLVE_SECONDS * len(solves), 64 * 2**20 if solves else 0)
