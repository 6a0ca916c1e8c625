"""A group of options on the road: from its model to its valuation, and back to currency."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from solver.compiled import Floats
from solver.contracts.groups import Group
from solver.leveraged.chain import LeveragedChain
from solver.method import Method
from solver.models.heston import Model
from solver.models.leverage import in_units_of
from solver.protocols import Cache, Deadline
from solver.stepping.operators import Context
from solver.valuation.road import value_at
from solver.valuation.valuation import Priced, Source, Valuation

Value = TypeVar("Value")

FIGURES = "price", "error_estimate", "delta", "gamma", "theta", "vega"
AUTO = Method()


def valuation_of(
    model: Model,
    group: Group,
    tolerance: float,
    cache: Cache | None,
    deadline: Deadline,
    method: Method = AUTO,
) -> Valuation:
    """The valuation of a group's contract, for one thread."""
    in_strikes = in_units_of(model, group.option.strike)
    return Valuation(in_strikes, group.contract, tolerance, method, Context(cache, deadline))


def price_group(valuation: Valuation, group: Group, shared: LeveragedChain | None = None) -> Priced:
    """The readings of a group's options. `valuation` is that of the group's contract.

    `shared` is the work of the whole chain under a leverage. What it misses is priced on its own.
    """
    model, contract, tolerance, _, context, *_ = valuation
    spots, sizes = group.moneyness, group.dividend_sizes
    if shared is None or (readings := shared.readings(group, context.deadline)) is None:
        return value_at(valuation, spots, sizes)
    priced = Priced(readings, [Source(contract)] * len(spots))
    is_broken = ~np.isfinite(readings.sum(axis=0))
    contract.guard(readings, model, spots, sizes)
    if len(left := np.flatnonzero(is_broken | (priced.reading.error > tolerance))):
        priced.put(left.tolist(), value_at(valuation, spots[left], sizes[left]))
    return priced


def in_currency(group: Group, priced: Priced, model: Model, spots: Floats | None = None) -> Floats:
    """(6, options): the `FIGURES` of a group's options, at the market's spot or at `spots`."""
    strikes, found = group.strikes, priced.reading
    spots = np.full(len(strikes), group.market.spot) if spots is None else spots
    contract = group.contract
    unit = contract.unit(strikes)
    per_spot = unit / strikes
    return np.array(
        [
            contract.in_currency(found.price, spots, strikes),
            unit * found.error,
            per_spot * found.delta,
            per_spot * found.gamma / strikes,
            unit * found.theta,
            unit * (2.0 * math.sqrt(model.v0) * found.by_variance),
        ]
    )


def side_by_side(work: Callable[[Group], Value], groups: list[Group], threads: int) -> list[Value]:
    """`work` for each group, on up to `threads` threads. The longest maturities start first."""
    if threads == 1 or len(groups) < 2:
        return [work(group) for group in groups]
    pool = ThreadPoolExecutor(threads)
    try:
        order = sorted(range(len(groups)), key=lambda k: -groups[k].option.maturity)
        futures = {k: pool.submit(work, groups[k]) for k in order}
        return [futures[k].result() for k in range(len(groups))]
    finally:
        pool.shutdown(cancel_futures=True)
