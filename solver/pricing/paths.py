"""Paths of the spot and the variance, for payoffs that the caller writes."""

import math
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from solver.arguments import as_tuple, of_type, whole
from solver.compiled import Floats
from solver.contracts.life import check_curves, life_of
from solver.contracts.option import Option
from solver.errors import InputError, checked
from solver.limits import RANGES, SAME_TIME, SIMULATED_NUMBERS
from solver.market.curve import accrued_at
from solver.market.market import Market
from solver.models.heston import Model
from solver.models.leverage import in_units_of
from solver.protocols import Deadline, deadline_of
from solver.schema.translator import Translator
from solver.simulation.course import Course, Grid
from solver.simulation.draws import REPLICATES, Draws, bridge_over

FEWEST_STEPS = 32  # Up to the last time.


class Paths(NamedTuple):
    """`spots` and `variances` are (paths, times), and `discounts` has the factor to each time."""

    spots: Floats
    variances: Floats
    discounts: Floats


def simulate(
    model: Model,
    market: Market,
    times: Iterable[float | date | str],
    paths: int,
    seed: int = 0,
    *,
    steps_per_year: int = 100,
    deadline: Deadline | float | None = None,
) -> Paths:
    """Paths under the pricing measure, at `times` in years, or at dates by the market's timeline.

    A spot is that after any dividend of its time. A variance is v, with no leverage in it.

    The paths are quasi-random. So the usual standard error of their mean is too large, and the
    spread of the means under several `seed`s gives the true one. They step at least
    `steps_per_year` times a year, and more steps show what bias that leaves.
    """
    of_type("model", model, Model, "one such as Heston(v0, kappa, theta, sigma, rho)")
    of_type("market", market, Market, "Market(spot, rate)")
    stop, years = deadline_of(deadline), _years_of(market, times)
    count, seed = (
        whole("paths", paths, (1, RANGES["paths"][1])),
        whole("seed", seed, RANGES["seed"]),
    )
    per_year = whole("steps_per_year", steps_per_year, (1, 10_000))
    if count * len(years) > SIMULATED_NUMBERS:
        cause = (
            f"With {len(years)} times, each array would hold over {SIMULATED_NUMBERS:g} numbers."
        )
        raise InputError("paths", cause, "Ask for fewer at once, with a new seed each time.")
    spots, variances = (np.full((count, len(years)), each) for each in (market.spot, model.v0))
    check_curves(market, last := float(years.max()))
    if len(coming := np.flatnonzero(years > SAME_TIME)):
        life, events = life_of(market, Option("call", "european", market.spot, last), years)
        dates = [events.time_of(time) for time in years[coming].tolist()]
        course = Course(in_units_of(model, market.spot), life, dates)
        counts = np.ceil(course.lengths * max(per_year, FEWEST_STEPS / last)).astype(np.int64)
        grid = Grid(course, counts, counts, np.zeros(len(counts), bool), len(counts))
        rows = np.flatnonzero(grid.stops.is_last)[np.searchsorted(course.cuts, dates) - 1]
        bridge, block = bridge_over(course.nodes(counts)), course.block_size(counts)
        for first in range(0, count, block):
            stop.check()
            taken = min(block, count - first)
            draws = Draws(seed, first, REPLICATES * math.ceil(taken / REPLICATES), bridge)
            found, places = grid.paths(1.0, model.v0, draws), (slice(first, first + taken), coming)
            spots[places] = market.spot * np.exp(found.logs[rows, :taken].T)
            variances[places] = found.variances[rows, :taken].T
    return Paths(spots, variances, np.exp(-accrued_at(market.rate, years)))


def _years_of(market: Market, times: object) -> Floats:
    translator, years = Translator.of(market), []
    for k, each in enumerate(as_tuple("times", times)):
        field, is_date = f"times[{k}]", isinstance(each, date | str | np.datetime64)
        time = translator.time_of(each, field) if is_date else each
        years.append(checked(field, time, RANGES["maturity"]))
    if not years:
        raise InputError("times", "It is empty.", "Give the years at which the paths are wanted.")
    return np.array(years)
