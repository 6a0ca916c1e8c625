"""What any way of holding the smile still must say of some options that differ only in strike."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from solver.compiled import Flags, Floats, Indices
from solver.contracts.kinds import Product
from solver.contracts.outlook import Outcome
from solver.limits import MONEYNESS, RANGES
from solver.market.market import Market
from solver.portfolio.carry import POINT
from solver.portfolio.revaluation import Case, Pricer, Revaluation

TIGHTENING = 4.0, 10.0  # Of a tolerance. Less may leave the mesh as it is, and more costs too much.


class Move(NamedTuple):
    """A market as it is `years` from today, with implied volatility higher by `shift`.

    Its own spot plays no part.
    """

    market: Market
    years: float = 0.0
    shift: float = 0.0


class Outlook(NamedTuple):
    """Cases to price, and for each price the number of its option and the place of its spot."""

    cases: list[Case]
    numbers: Indices
    places: Indices

    @classmethod
    def of(cls, outcomes: Iterable[tuple[int, Outcome]]) -> Self:
        """From the options' outcomes, each with its option's number."""
        cases, numbers, places = [], [], []
        for number, (later, applies, spots) in outcomes:
            # A dividend may take the whole spot, and the least that can be priced stands for 0.
            least = max(MONEYNESS[0] * later.strike, RANGES["spot"][0])
            if len(chosen := np.flatnonzero(applies)):
                cases.append(Case(later, np.maximum(spots[chosen], least)))
                numbers += [number] * len(chosen)
                places += chosen.tolist()
        return cls(cases, np.array(numbers, int), np.array(places, int))

    @classmethod
    def at(cls, spots: Sequence[float], options: Sequence[Product]) -> Self:
        """Every option at every spot, one option after another."""
        everywhere = np.ones(len(spots), bool), np.array(spots)
        return cls.of(enumerate(Outcome(option, *everywhere) for option in options))


class Changes(NamedTuple):
    """For each price of an outlook: its change from today's, and the bar of that change."""

    change: Floats
    error: Floats
    converged: Flags
    refit_failed: Flags

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count), np.ones(count, bool), np.zeros(count, bool))


class Greeks(NamedTuple):
    """Of one unit of each option, in currency.

    `values` and `errors` are (4, options): delta, gamma, theta for a year, and vega for a point.
    `buckets` is that vega by pillar, (options, pillars). The rest are as in a report.
    """

    values: Floats
    errors: Floats
    buckets: Floats
    rho_per_point: Floats
    dividend_per_percent: Floats
    skew_per_point: Floats | None
    noises: Floats | None = None  # (3, options): the bars that a simulation leaves the last three.


DELTA, GAMMA, THETA, VEGA = range(4)


class Repricing(Protocol):
    """Some options, and their prices `today` under the model."""

    today: Revaluation

    def greeks(self) -> Greeks: ...

    def changes(self, move: Move, outlook: Outlook) -> Changes: ...


def allowed_errors(today: Revaluation, values: Floats) -> Floats:
    """(4, options): the targets for the errors of `Greeks.values`, which are those of a price's."""
    allowed = np.empty_like(values)
    for group, _, again in today.parts:
        (shares, least), sizes = again.valuation.targets, again.valuation.sizes
        per_point = POINT * sizes.delta * math.sqrt(group.option.maturity)
        at_least = *least[:VEGA], per_point * least[GAMMA] / sizes.gamma
        strikes, units = group.strikes, today.units[group.places]
        scales = units / np.array([strikes, strikes**2, strikes**0, strikes**0])
        size = np.maximum(np.abs(values[:, group.places]), scales * np.array(at_least)[:, None])
        allowed[:, group.places] = np.array(shares)[:, None] * size
    return allowed


def tighter_by(pricer: Pricer, miss: float) -> Pricer:
    """The pricer whose meshes should meet a target that a Greek's bar is `miss` times."""
    by = min(max(2.0 * miss, TIGHTENING[0]), TIGHTENING[1])
    return pricer._replace(tolerance=max(pricer.tolerance / by, RANGES["tolerance"][0]))


def with_sum(buckets: Floats, totals: Floats) -> Floats:
    """(options, pillars) buckets, each moved in proportion to its size, that add up to `totals`."""
    sizes = np.abs(buckets) + 1e-300 * (np.arange(buckets.shape[1]) == 0)
    shares = sizes / sizes.sum(axis=1, keepdims=True)
    return np.asarray(buckets + shares * (totals - buckets.sum(axis=1))[:, None])
