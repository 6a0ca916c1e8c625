"""The models under which each strike and expiry keeps its implied volatility as a market moves."""

import bisect
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.kinds import Product, contract_of
from solver.leveraged.density import todays_weights
from solver.leveraged.nodes import Nodes
from solver.limits import SAME_TIME
from solver.market.market import Market, drops_of
from solver.models.heston import Model, diffusive_variance, jump_law, live_slices, with_values
from solver.models.leverage import in_units_of, with_volatility_scaled
from solver.models.periods import aged
from solver.models.slices import Slice
from solver.models.spline import FlatEndedSpline
from solver.protocols import Arrays, Cache, Deadline, NoDeadline, cache_key
from solver.refit import hedge
from solver.refit.shift import SmileShift
from solver.refit.slices import UNKNOWNS, Refitted, SliceFit
from solver.refit.spans import (
    Span,
    life_of,
    span_ends,
    spans_of,
    with_even_rates,
    with_jumps_scaled,
)
from solver.refit.surface import Surface, log_volatilities
from solver.stepping.mesh import Space
from solver.stepping.operators import Context

EARLIEST = 1e-5  # Years, or five minutes. An earlier expiry has no smile to speak of.
LEAST_HORIZON = 0.5  # Years. A smile of that expiry reaches as far as a ladder goes.
# The levels of the spot's nodes and of the variance's, for a scenario and for a Greek.
LEVELS, GREEK_LEVELS = (0.0, 0.0), (0.5, 0.3)
# Of the cluster of variance nodes at 0, as in `Nodes`. Weight on the lowest rows barely diffuses,
# and leaves a spike at the spot that a march starts from. That error does not cancel: a refit
# carves today's spike into L and fills in its own. At a width of 1, a gamma is up to 14% off.
VARIANCE_WIDTH = 0.15
ROOM = np.exp([-0.2, 0.2])  # The box reaches its usual distance beyond these spots.
LEAST_DIFFUSION = 2e-3  # A lower volatility leaves a leverage nothing to work on.
LEAST_VOLATILITY = 0.1  # Of today's. A shift that leaves less is not met.
# Of a refit, as a relative error in volatility: for the smallest moves, whose second differences
# are gamma; for the square of a move; and at worst.
FINEST, PER_SQUARE, COARSEST = 3e-7, 0.1, 1e-3
ON_THE_WAY = 10.0  # A scenario's span before a maturity may be so much rougher. The next mends it.
WORST_MISS = 0.02  # Of the price at the money: 0.3 points of a volatility of 15%.
# No leverage takes a vanilla below what the jumps alone give. So their intensity starts to move too
# where L alone has the first of these misses, and is wholly free from the second. It yields by
# degrees, so that a ladder has no step. They are at an expiry, and on the way to it.
YIELDING, YIELDING_EARLY = (1e-3, 6e-3), (0.015, 0.03)
PROBES = np.sinh(np.linspace(-2.5, 2.5, 25))  # Strikes, in deviations from today's spot.
NO_SHIFT = SmileShift()


class Refit(NamedTuple):
    """A `model` for one moved `market`, at that spot alone. Its rates bend only where L changes.

    At each of `times` it misses some vanilla by `misses`, where one at the money is worth `scales`.
    `errors` are its signed errors then in the vanillas at `PROBES`, over their strikes. Those are
    the same for all moves, so the errors of a difference between refits follow from them.
    """

    model: Model
    market: Market
    times: Floats
    misses: Floats
    scales: Floats
    errors: Floats

    def errors_at(self, maturity: float) -> Floats:
        """The `errors` at the first time that is not before a maturity."""
        if not len(self.errors):
            return np.zeros(len(PROBES))
        place = int(np.searchsorted(self.times, maturity - SAME_TIME))
        return np.asarray(self.errors[min(place, len(self.errors) - 1)])

    def miss(self, maturity: float) -> float:
        """The largest miss up to a maturity, as a share of its price at the money; at most 1."""
        return float(self._shares(maturity).max(initial=0.0))

    def fault(self, maturity: float) -> str | None:
        """Why the model will not do for a contract with so many years left; None if it will."""
        if self.miss(maturity) <= WORST_MISS:
            return None
        return (
            "No leverage gives the implied volatilities of this scenario at "
            f"{365 * self.times[self._shares(maturity).argmax()]:.3g} days: they admit arbitrage."
        )

    def _shares(self, maturity: float) -> Floats:
        count = int(np.searchsorted(self.times, maturity - SAME_TIME)) + 1
        return _shares_of(self.misses[:count], self.scales[:count])


def _shares_of(misses: Floats, scales: Floats) -> Floats:
    """What the misses at some times count at the last, as shares of its price at the money."""
    # An early miss that later slices make up for only moves that much variance in time.
    reach = np.fmin((misses + 2.0 * scales) / scales[-1:], 1.0)
    return np.fmin(reach * misses / scales[-1:], 1.0)


def _strain(run: list[Refitted]) -> float:
    """How badly some slices miss: 0 where the jumps start to yield, and 1 where they are free."""
    misses, scales = np.array([(each.miss, each.scale) for each in run]).T
    found = misses[-1] / scales[-1], _shares_of(misses, scales).max()
    low, high = np.transpose([YIELDING, YIELDING_EARLY])
    return float(((found - low) / (high - low)).max())


class StickyStrike:
    """Today's implied volatilities under a model, and the refits that hold them still.

    They are met at each of `maturities`, in years, and at some times before. A refit has its own
    slices, so compare it with that of today's market, and not with `model`.

    Refits `for_greeks` have finer nodes, and hold the jumps' intensity still. An exotic feels that
    even where vanillas do not, and its second differences would show where it starts to move.
    """

    def __init__(
        self,
        model: Model,
        market: Market,
        maturities: Iterable[float],
        cache: Cache | None = None,
        deadline: Deadline | None = None,
        *,
        for_greeks: bool = False,
    ) -> None:
        self._model, self._market, self._for_greeks = model, market, for_greeks
        self._cache, self._deadline = cache, deadline or NoDeadline()
        self._maturities = sorted({max(float(each), EARLIEST) for each in maturities}) or [
            LEAST_HORIZON
        ]
        self._ends = span_ends(self._maturities)
        self._horizon = max(self._ends[-1], LEAST_HORIZON)
        variance = diffusive_variance(in_units_of(model, market.spot), self._ends[-1])
        self._has_diffusion = variance > LEAST_DIFFUSION**2 * self._ends[-1]
        self._key = cache_key("transform", model, _spelled(market), self._maturities, for_greeks)
        self._found: dict[str, Arrays] = {}
        self._locks: dict[str, threading.Lock] = {}

    def volatilities(self, strikes: Floats, maturity: float) -> Floats:
        """Today's, of Europeans. They go on smoothly where a price is too small to have one."""
        return self._surface().at(np.log(np.asarray(strikes) / self._market.spot), maturity)

    def probes(self, maturity: float) -> Floats:
        """The strikes at `PROBES` for an expiry."""
        volatility = self._surface().at(np.zeros(1), maturity)[0] if self._has_diffusion else 0.0
        deviation = min(max(volatility, LEAST_DIFFUSION) * math.sqrt(maturity), 1.0)
        return np.asarray(self._market.spot * np.exp(deviation * PROBES))

    def error_in(self, option: Product, errors: Floats) -> float:
        """What errors at the probes of its expiry may come to in an option, as its tolerance is."""
        kinks = contract_of(self._market, option).terms().kinks
        return hedge.error_in(kinks, self.probes(option.maturity) / option.strike, errors)

    def refitted(self, market: Market, years: float = 0.0, shift: SmileShift = NO_SHIFT) -> Refit:
        """The refit to a moved `market`, which is that of `years` from today."""
        model = aged(self._model, years) if years else self._model
        if self._ends[-1] - years <= EARLIEST:
            return Refit(model, market, *np.zeros((4, 0)))
        if not self._has_diffusion:
            return self._as_it_is(model, market, self._ends[-1] - years, shift)

        def build() -> Arrays:
            rows = (
                (*each.leverage.values(), each.jump_factor, each.miss, each.scale, each.errors)
                for each in self._slices(model, market, years, shift)
            )
            return tuple(map(np.array, zip(*rows, strict=True)))

        kept = self._kept(build, _spelled(market), years, shift)
        times, spots, levels, factors, *figures = kept
        slices = map(Slice.of, times.tolist(), (market.spot * spots).tolist(), levels.tolist())
        model = with_values(with_jumps_scaled(model, times, factors), leverage=tuple(slices))
        return Refit(model, with_even_rates(market, times.tolist()), times, *figures)

    def _as_it_is(self, model: Model, market: Market, horizon: float, shift: SmileShift) -> Refit:
        """With no diffusion nothing can be refitted. It misses what a move does at the money."""
        has_jumps = jump_law(model) is not None
        is_off = bool(shift.size or (has_jumps and market != self._market))
        error = float(shift.at(np.ones(1), horizon)[0]) * math.sqrt(horizon / (2.0 * math.pi))
        error += 0.5 * has_jumps * math.log(market.spot / self._market.spot)
        times, misses, scales = np.array([[horizon], [is_off], [1.0]])
        return Refit(model, market, times, misses, scales, np.full((1, len(PROBES)), error))

    def _kept(self, build: Callable[[], Arrays], *parts: object) -> Arrays:
        """What `build` gives, worked out once for all threads and all who share the cache."""
        key = cache_key("transform", "sticky strike", self._key, *parts)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._found:
                self._found[key] = build() if self._cache is None else self._cache.fetch(key, build)
            return self._found[key]

    def _surface(self) -> Surface:
        def build() -> Arrays:
            model, horizon = in_units_of(self._model, self._market.spot), self._horizon
            own = [each.time for each in live_slices(model) if each.time < horizon]
            times = _distinct([*span_ends([*self._maturities, horizon]), *own])
            spans = list(spans_of(model, life_of(self._market, horizon), times))
            space = self._space(self._ends[0], 1.0)
            logs = log_volatilities(model, spans, space, Context(deadline=self._deadline))
            return np.array(times), space.spot.nodes, logs

        return Surface(*self._kept(build))

    def _space(self, first: float, widening: float) -> Space:
        """Today's nodes, which serve every moved spot, so that their errors cancel."""
        model, horizon = in_units_of(self._model, self._market.spot), self._horizon
        if widening != 1.0:
            model = with_volatility_scaled(model, [horizon], [widening])
        times = [first, *(end for end in self._ends if first < end < horizon), horizon]
        life = life_of(self._market, horizon)
        nodes = Nodes(model, life, times, ROOM, variance_width=VARIANCE_WIDTH)
        return nodes.space(*(GREEK_LEVELS if self._for_greeks else LEVELS))

    def _slices(
        self, model: Model, market: Market, years: float, shift: SmileShift
    ) -> Iterator[Refitted]:
        """Each slice in turn, with its spots over the moved one."""
        surface, move = self._surface(), math.log(market.spot / self._market.spot)

        def volatilities(span: Span, log_strikes: Floats) -> tuple[Floats, Floats]:
            """Today's, and the scenario's."""
            today = surface.at(log_strikes + move, years + span.end)
            return today, today + shift.at(np.exp(log_strikes) / span.forward, years + span.end)

        def smile(span: Span, log_strikes: Floats) -> Floats:
            today, wanted = volatilities(span, log_strikes)
            floored = np.maximum(wanted, LEAST_VOLATILITY * today)
            return floored * span.deviation_per_volatility(log_strikes)

        ends = self._ends_after(years)
        spans = list(spans_of(model, life_of(market, ends[-1]), ends))
        at_the_money = np.hstack([volatilities(span, np.log([span.forward])) for span in spans])
        shares = at_the_money[1] / at_the_money[0]
        widening = 2.0 ** round(math.log2(max(shares[-1], 1.0)))
        space = self._space(min(self._ends[0], 4.0 * ends[0]), widening)
        size = math.hypot(move, shift.size)
        precision = min(FINEST + PER_SQUARE * size**2, COARSEST)
        today, context = live_slices(in_units_of(model, market.spot)), Context(None, self._deadline)

        def fitted(run: list[Span], start: tuple[Floats, Floats], freedom: float) -> list[Refitted]:
            (weights, logs), found = start, []
            for span in run:
                fit = SliceFit(span, partial(smile, span), today, space, weights, context, freedom)
                is_exact = self._for_greeks or span is run[-1]
                found.append(fit.solved(logs, precision * (1.0 if is_exact else ON_THE_WAY)))
                weights, logs = found[-1].weights, found[-1].logs
            return found

        slices: list[Refitted] = []
        start = todays_weights(space, model.v0)[:1], np.zeros(UNKNOWNS)
        for run in self._runs(spans, years):
            found = fitted(run, start, 0.0)
            has_jumps = any(jump_law(leg.model) for span in run for leg in span.legs)
            if has_jumps and not self._for_greeks and (freedom := _strain(found)) > 0.0:
                found = min(found, fitted(run, start, min(freedom, 1.0)), key=_strain)
            slices += found
            start = found[-1].weights, np.append(found[-1].logs[:-1], 0.0)
        for span, share, each in zip(spans, shares, slices, strict=True):
            probes = np.log(self.probes(years + span.end) / market.spot)
            errors = FlatEndedSpline(space.spot.nodes, each.errors)(probes)
            miss = each.miss if share >= LEAST_VOLATILITY else math.inf
            yield each._replace(errors=errors, miss=miss)

    def _runs(self, spans: list[Span], years: float) -> list[list[Span]]:
        """The spans up to each maturity, from the one before."""
        lefts = [maturity - years for maturity in self._maturities]
        runs = itertools.groupby(spans, lambda span: bisect.bisect_left(lefts, span.end))
        return [list(run) for _, run in runs]

    def _ends_after(self, years: float) -> list[float]:
        """The spans' ends keep their dates. A first span that is all but over joins the next."""
        return [
            end - years
            for end in self._ends
            if end - years > (EARLIEST / 32 if end in self._maturities else 0.25 * self._ends[0])
            or end == self._ends[-1]
        ]


def _spelled(market: Market) -> tuple[object, ...]:
    """All that a refit reads of a market."""
    return market.spot, market.rate, market.dividend_yield, tuple(drops_of(market))


def _distinct(times: list[float]) -> list[float]:
    """In order, less any that is at the same time as the one before."""
    ordered = np.sort(times)
    return list(ordered[np.diff(ordered, prepend=0.0) > 2.0 * SAME_TIME].tolist())
