"""Rough estimates of what a request will take, for admission. No price depends on them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import solver
from app.settings import FIELD_BYTES, MB
from solver.contracts.fixings import BUSINESS_DAYS
from solver.contracts.kinds import Product, fixing_times
from solver.limits import (
    DEFAULT_TOLERANCE,
    FACTOR_BYTES,
    GRID_FACTOR_BYTES,
    GRID_WORK,
    SIMULATION_TOLERANCE,
    SIMULATION_WORK,
    WORK,
)
from solver.linalg.band import factor_bytes
from solver.models.heston import jump_law, periods_of, slices_of
from solver.models.leverage import is_affine

LOOK_UP_SECONDS, TRANSFORM_SECONDS = 2e-4, 1e-3
CHAIN_SOLVES = 8.0  # A maturity of a chain, in single solves.
LATTICE_SECONDS, LATTICE_BYTES = 4e-4, 12_000  # An implied volatility that has no formula.
SOLVE_SECONDS = 0.02  # The median over the working range, at the default tolerance.
SIMULATION_SECONDS = 0.3  # The same for a simulation.
SIZING_SECONDS = 0.01  # To find what a file will cost, from its zip's directory.
WORK_PER_SECOND = 3e10
# A simulation: the usual paths at its default tolerance, which are many more where a payment steps;
# a path's steps a second, and for each year or date; and the bytes of a block and of each step.
USUAL_PATHS, STEPPED_PATHS = 1e5, 2e6
STEPS_PER_SECOND, STEPS_A_YEAR, STEPS_A_DATE = 5e7, 60, 4
BLOCK_BYTES, STEP_BYTES = 32 * MB, 6000
LEVERAGE_FIT = 10.0, 100 * MB  # The seconds and bytes that a leverage function adds to a fit.
MARCH_BYTES = 64 * MB  # The one forward march for a chain's Europeans under leverage.
COLUMN_BYTES = 1 * MB  # Each further value that a solve carries.
ENTRY_BYTES = 800  # One option's part of a reply, or its error, as it is kept.
QUOTE_BYTES = 4000  # One quote in a fit, with its row of the Jacobian.
PARSED_BYTES = 25  # At the most, of the values that one character of JSON makes.
_IN_SOLVES = {
    "rho": 0.5,
    "model_sensitivities": 2.0,
    "higher_greeks": 0.1,
    "implied_volatility": 0.1,
    "exercise_boundary": 2.0,
    "surface": 20.0,
    "redemption": 8.0,
    "fair_coupon_scale": 2.0,
}
_IN_ENTRIES = {
    "higher_greeks": 0.2,
    "redemption": 3.0,
    "model_sensitivities": 0.5,
    "exercise_boundary": 6.0,
    "surface": 20.0,
}
_AUTO = solver.Method()


class Cost(NamedTuple):
    """Estimated seconds of one thread, and bytes at the peak."""

    seconds: float
    bytes: int = 0


class Reading(NamedTuple):
    """The cost of a body, for each of its bytes: seconds to check it, and bytes that are kept."""

    seconds: float
    kept: int

    def cost(self, size: int) -> Cost:
        """The step parses one field at a time."""
        return Cost(self.seconds * size, PARSED_BYTES * min(size, FIELD_BYTES))

    def kept_bytes(self, size: int) -> int:
        return self.kept * size


CHECKING = Reading(1e-6, 12)  # A request and its members.
SPLITTING = Reading(3e-7, 5)  # A batch, into shares.
PAGE_COPIES, JOINING_SECONDS = 3, 3e-8  # For each byte of a page of a job's results.


def entry_bytes(outputs: Collection[str]) -> int:
    """Of one option's part of a reply."""
    return int(ENTRY_BYTES * (1.0 + sum(_IN_ENTRIES.get(name, 0.0) for name in set(outputs))))


def extra_solves(outputs: Collection[str]) -> float:
    """What each option of a chain adds. Only the implied volatility is found for many at once."""
    alone = set(outputs) - {"implied_volatility"}
    return sum(_IN_SOLVES.get(name, 0.0) + 1.0 for name in alone)


def _needs_grid(market: solver.Market, option: Product) -> bool:
    if isinstance(option, solver.Note):
        return True
    return option.exercise != "european" or bool(market.dividends) or option.barrier is not None


def _events_and_columns(option: Product) -> tuple[int, int]:
    """The dates on which its own terms act, and the values that are solved for."""
    if isinstance(option, solver.Option):
        watches = option.barrier and option.barrier.monitoring_times
        return len(option.exercise_times or ()) + len(watches or fixing_times(option)), 1
    count, protection = len(option.observations), option.protection
    is_daily = protection is not None and protection.watch == "daily"
    listed = protection and protection.monitoring_times
    events = count + len(listed or ()) + int(is_daily * BUSINESS_DAYS * option.maturity)
    is_tangled = option.memory and any(each.callable for each in option.observations)
    return events, 2 * count if is_tangled else 3


class Costs:
    """The costs of prices under one model, market and tolerance, as if nothing were cached."""

    def __init__(self, model: solver.Model, market: solver.Market, tolerance: float | None) -> None:
        self._model, self._market, self._tolerance = model, market, tolerance
        self._strictness = DEFAULT_TOLERANCE / (tolerance or DEFAULT_TOLERANCE)
        self._is_affine = is_affine(model)
        self._events = 1 + len(market.dividends) + len(periods_of(model)) + len(slices_of(model))

    def of_price(
        self, option: Product, method: solver.Method = _AUTO, outputs: Collection[str] = ()
    ) -> Cost:
        repeats = 1.0 + sum(_IN_SOLVES[output] for output in set(outputs))
        if self._is_simulated(option, method):
            once = self._of_simulation(option, method.paths)
            return once._replace(seconds=repeats * once.seconds)
        if grid := method.grid:
            rows = grid.variance_intervals + 1
            size = min(factor_bytes(grid.spot_intervals * rows, 2 * rows + 4), GRID_FACTOR_BYTES)
            work = min(size * (grid.time_steps + 2.0 * rows), GRID_WORK)
            return Cost(repeats * (0.005 + 3.0 * work / WORK_PER_SECOND), int(1.5 * size))
        if method.type != "lrpi" and self._is_affine and not _needs_grid(self._market, option):
            return Cost(repeats * TRANSFORM_SECONDS * (1.0 + len(fixing_times(option)) / 4))
        own, columns = _events_and_columns(option)
        events = self._events + own
        # Each event needs nodes, and once there are many, steps of its own.
        seconds = SOLVE_SECONDS * max(self._strictness, 0.2) * max(math.sqrt(events), events / 20)
        size = int(min(1.6e7 * self._strictness**0.6, 2.0 * FACTOR_BYTES))
        seconds = min(seconds * columns, math.sqrt(columns) * WORK / WORK_PER_SECOND)
        return Cost(repeats * seconds, size + (columns - 1) * COLUMN_BYTES)

    def _is_simulated(self, option: Product, method: solver.Method) -> bool:
        if isinstance(option, solver.Note) or not fixing_times(option):
            return method.type == "monte_carlo"
        is_sum = option.average is not None and option.average.kind == "arithmetic"
        is_exact = self._is_affine and not (is_sum or self._market.dividends)
        return method.type == "monte_carlo" or not is_exact

    def _of_simulation(self, option: Product, paths: int | None) -> Cost:
        events, law = self._events + _events_and_columns(option)[0], jump_law(self._model)
        a_year = STEPS_A_YEAR + (STEPS_A_DATE * law.intensity if law else 0.0)
        steps = a_year * max(option.maturity, 1.0) + STEPS_A_DATE * events
        is_smooth = isinstance(option, solver.Option) and option.payoff == "vanilla"
        usual = USUAL_PATHS if is_smooth and not getattr(option, "barrier", None) else STEPPED_PATHS
        usual *= (SIMULATION_TOLERANCE / (self._tolerance or SIMULATION_TOLERANCE)) ** 2
        work = paths * steps if paths else min(usual * steps, SIMULATION_WORK)
        return Cost(work / STEPS_PER_SECOND, int(BLOCK_BYTES + STEP_BYTES * steps))

    def of_group(
        self,
        option: Product,
        count: int,
        outputs: Collection[str] = (),
        method: solver.Method = _AUTO,
    ) -> Cost:
        """Of `count` options that differ from this one only in their strikes."""
        if self._is_simulated(option, method):
            seconds, size = self.of_price(option, method, outputs)
            return Cost(count * seconds, size)
        seconds, size = self.of_price(option, method)
        if size and "implied_volatility" in outputs:
            size += count * LATTICE_BYTES // 2
        if not self._is_affine:
            size = max(size, MARCH_BYTES // 2)
        solves = min(count, CHAIN_SOLVES) + count * extra_solves(outputs)
        return Cost(seconds * solves + count * LOOK_UP_SECONDS, 2 * size)


def volatility_cost(market: solver.Market, option: Product, count: int) -> Cost:
    """Of the implied volatilities of `count` options that differ only in their strikes."""
    if not _needs_grid(market, option):
        return Cost(TRANSFORM_SECONDS + 1e-5 * count)
    steps = 1.0 + len(market.dividends) / 20
    return Cost(TRANSFORM_SECONDS + LATTICE_SECONDS * count * steps, LATTICE_BYTES * count)


def calibration_cost(
    model_type: type[solver.Model],
    market: solver.Market,
    quotes: Sequence[solver.Quote],
    has_leverage: bool = False,
) -> Cost:
    """A few rounds of solves, for each maturity and type that has no formula."""
    solves = {(q.option.type, q.option.maturity) for q in quotes if _needs_grid(market, q.option)}
    per_maturity = 0.004 if model_type is solver.Heston else 0.03
    maturities = {quote.option.maturity for quote in quotes}
    seconds = per_maturity * (len(maturities) + 0.02 * len(quotes))
    seconds += CHAIN_SOLVES * SOLVE_SECONDS * len(solves)
    size = QUOTE_BYTES * len(quotes) + (64 * MB if solves else 0)
    return Cost(seconds + has_leverage * LEVERAGE_FIT[0], size + has_leverage * LEVERAGE_FIT[1])
