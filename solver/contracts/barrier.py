"""Knock-outs and knock-ins, as wrappers around any other kind of contract.

At one instant the order is exercise, then the barrier, then the dividend. But a knock-in may be
exercised at its hit.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from solver.compiled import Flags, Floats
from solver.contracts.contract import Contract, Exercised, StandIn, WithNoVolatility
from solver.contracts.life import Life
from solver.contracts.terms import Terms, before_last_dividend, with_exercise
from solver.contracts.watch import Watch
from solver.errors import InputError
from solver.models.heston import Model
from solver.pde.conditions import Replace
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import LEAST_HEIGHT, Column, Kink, Wall

# Next to a wall the value changes about as fast as next to a step renewed this often.
WALL_LIFE = 0.25


class Level(NamedTuple):
    """One level of a barrier. It is hit at `spot` and on its `side`: -1 below, or 1 above."""

    spot: float
    side: int

    @property
    def beyond(self) -> tuple[float, float]:
        """The spots at which it is hit."""
        return (self.spot, math.inf) if self.side > 0 else (0.0, self.spot)


def _hides(near: Wall, far: Wall) -> bool:
    """Whether the spot cannot be at one wall without being at or past another."""
    is_nearer = near.side == far.side and near.side * (near.level - far.level) <= 0.0
    return is_nearer and near.since <= far.since and near.until >= far.until


@dataclass(frozen=True)
class Rebate(Exercised):
    """A rebate that is paid today, in the units of its source."""

    amount: float

    @property
    def payoff(self) -> Piecewise:
        return Piecewise((Line(self.amount),))

    @property
    def no_boundary_reason(self) -> str:
        return "the option is knocked out"

    def known_readings(self, spots: Floats) -> Floats:
        return self.paid(spots)


@dataclass(frozen=True)
class Knock(Contract):
    """What knock-outs and knock-ins share. `rebate` is in the units of `inner`."""

    inner: Contract
    levels: tuple[Level, ...]
    watch: Watch
    rebate: float
    rebate_in_currency: float

    _outcome: ClassVar[str]  # What a hit means, in words.

    @abstractmethod
    def _after_hit(self) -> Contract:
        """What it becomes at the hit."""

    @abstractmethod
    def _wrapped(self) -> Terms:
        """Its columns and conditions, with the inner contract's kinks."""

    @property
    def payoff(self) -> Piecewise:
        return self.inner.payoff

    @property
    def sign(self) -> float:
        return self.inner.sign

    @property
    def _rebate(self) -> Piecewise:
        return Piecewise((Line(self.rebate),))

    def _paid_rebate(self) -> Rebate:
        return Rebate(self.life, self, self.rebate)

    def unit(self, strikes: Floats) -> Floats:
        return self.inner.unit(strikes)

    def in_currency(self, values: Floats, spots: Floats, strikes: Floats) -> Floats:
        """A rebate, or a payoff that is taken now, comes back to the last digit."""
        is_payoff = values == self.paid(spots / strikes)[0]
        exact = np.where(
            is_payoff, self.inner.in_currency(values, spots, strikes), self.unit(strikes) * values
        )
        return np.where(values == self.rebate, self.rebate_in_currency, exact)

    def with_life(self, life: Life) -> Self:
        return replace(self, life=life, inner=self.inner.with_life(life))

    def paid(self, spots: Floats) -> Floats:
        return self.inner.paid(spots)

    def ceiling(self, spots: Floats) -> Floats:
        return self.inner.ceiling(spots) + self.rebate * self.life.largest_discount(self.life.rate)

    def _is_hit(self, spots: Floats) -> Flags:
        """Whether each spot is at or past a level that is being watched now."""
        is_past = [side * (spots - level) >= 0.0 for level, side in self.levels]
        return np.asarray(np.any(is_past, axis=0) & self.watch.is_on_today)

    def _is_out_of_reach(self, low: Floats, high: Floats) -> Flags:
        """Whether each span of spots is clear of every level."""
        clear = [high < level if side > 0 else low > level for level, side in self.levels]
        return np.asarray(np.all(clear, axis=0))

    def today(self, spot: float) -> Contract:
        return self._after_hit() if self._is_hit(np.full(1, spot))[0] else self

    def notices(self, spot: float) -> Iterator[str]:
        if self.watch.has_ended:
            yield "option.barrier.end_time: it has passed, and the barrier is taken as never hit."
        elif self.today(spot) is not self:
            yield f"option.barrier: the spot is at it or past it already, so {self._outcome}."

    def _at_maturity(
        self, payment: Piecewise, after_drop: Piecewise, before: Piecewise
    ) -> Piecewise:
        """A payment at maturity, but for what a hit gives after a dividend then, or before it."""
        for level in self.levels if self.watch.lasts else ():
            payment = payment.replaced(*level.beyond, after_drop)
        payment = before_last_dividend(self.life, payment)
        for level in (
            self.levels if self.watch.lasts or self.life.maturity in self.watch.dates else ()
        ):
            payment = payment.replaced(*level.beyond, before)
        return payment

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        terms = self._wrapped()
        if len({wall.level for column in terms.columns for wall in column.walls}) > 2:
            raise InputError(
                "option.barrier",
                "With the strike of an American digital, three levels would be watched at once.",
                "Drop one level, give monitoring times, or make the option European.",
            )
        life = WALL_LIFE if self.watch.span else 1.0 / max(len(self.watch.dates), 1)
        spots = np.array([level.spot for level in self.levels])
        heights = np.abs(self.paid(spots)[0] - self.rebate) + LEAST_HEIGHT
        steps = (
            Kink(math.log(spot), life=life, height=height)
            for spot, height in zip(spots.tolist(), heights.tolist(), strict=True)
        )
        # Only a jump reaches a step beyond a wall, and then needs nodes between the two.
        gaps = (
            Kink(0.5 * math.log(step * wall.level), gap=abs(math.log(step / wall.level)))
            for wall in terms.columns[-1].walls
            if isinstance(wall.value, Piecewise)
            for step in wall.value.steps()
        )
        return terms._replace(
            kinks=(*terms.kinks, *steps, *gaps), sharp_since=0.0, has_fixed_levels=True
        )


@dataclass(frozen=True)
class KnockOut(Knock):
    """Ends at the hit, and pays the rebate. The holder may exercise then, if that is allowed."""

    _outcome = "the price is the rebate"

    @property
    def no_boundary_reason(self) -> str | None:
        return self.inner.no_boundary_reason

    def _after_hit(self) -> Contract:
        return self._paid_rebate()

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """Its rebate where it is hit, and the inner contract where it will not be."""
        yield StandIn(self._after_hit(), self._is_hit(spots), 0.0, "rebate", is_binding=True)
        yield StandIn(self.inner, np.full(len(spots), self.watch.has_ended), is_binding=True)
        for each in self.inner.stand_ins(model, spots, tolerance):
            if not each.is_binding:  # These come first, and no barrier changes them.
                break
            yield each
        if band := self._band(model, tolerance):
            error = band.chance * self.ceiling(spots)
            yield StandIn(self.inner, self._is_out_of_reach(*band.extent(spots)), error)
        yield from super().stand_ins(model, spots, tolerance)

    def _on_hit(self, time: float) -> Piecewise:
        can_exercise = self.life.can_exercise_at(time)
        return self._rebate.larger(self.payoff) if can_exercise else self._rebate

    def _wrapped(self) -> Terms:
        life, payoff, plain = self.life, self.payoff, self.inner.terms(may_be_cut_short=True)
        terminal = self._at_maturity(payoff, self._on_hit(life.maturity), self._rebate)
        conditions, (column,) = dict(plain.conditions), plain.columns
        for time in self.watch.dates_within(life):
            replaces = (Replace(0, level.beyond, self._on_hit(time)) for level in self.levels)
            conditions[time] = *conditions.get(time, ()), *replaces
        has_upper = any(level.side > 0 for level in self.levels)
        knocked = Column(
            with_exercise(life, terminal, payoff),
            Line() if has_upper else column.baseline,
            column.obstacle,
            self._walls(column.walls, self.watch.span) if self.watch.span else column.walls,
        )
        return plain._replace(columns=(knocked,), conditions=conditions)

    def _walls(self, inner: tuple[Wall, ...], span: tuple[float, float]) -> tuple[Wall, ...]:
        """The barrier's walls and the inner contract's, less those that another always hides."""
        start, walls = self.life.american_from, list(inner)
        cuts = sorted({*span, *([start] if start and span[0] < start < span[1] else [])})
        for level in self.levels:
            for since, until in itertools.pairwise(cuts):
                on_hit = self._rebate if start is None else self._on_hit(since)
                wall = Wall(*level, on_hit.continued(*level.beyond), since, until)
                if not any(_hides(each, wall) for each in inner):
                    walls = [*(each for each in walls if not _hides(wall, each)), wall]
        return tuple(walls)


@dataclass(frozen=True)
class KnockIn(Knock):
    """Becomes the inner contract at the hit. If there is none, it pays the rebate at maturity."""

    _outcome = "the option has no barrier any more"

    @property
    def no_boundary_reason(self) -> str:
        return self.inner.no_boundary_reason or "a knock-in cannot be exercised before the hit"

    @property
    def can_be_taken_now(self) -> bool:
        return False

    def _after_hit(self) -> Contract:
        return self.inner

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """The inner contract where it is hit, and the rebate where it will not be."""
        yield StandIn(self.inner, self._is_hit(spots), is_binding=True)
        if self.life.is_over or self.watch.has_ended:
            rebate = self._paid_rebate() if self.life.is_over else WithNoVolatility(self.life, self)
            yield StandIn(rebate, np.ones(len(spots), bool), is_binding=True)
        elif band := self._band(model, tolerance):
            is_clear = self._is_out_of_reach(*band.extent(spots))
            error = band.chance * self.ceiling(spots)
            yield StandIn(WithNoVolatility(self.life, self), is_clear, error)
            yield from super().stand_ins(model, spots, tolerance)

    def _wrapped(self) -> Terms:
        """A second column takes the first one's value at the hit, and has no exercise before it."""
        plain, span = self.inner.terms(), self.watch.span
        (column,) = plain.columns
        walls = tuple(Wall(*level, 0, *span) for level in self.levels) if span else ()
        has_upper = any(level.side > 0 for level in self.levels)
        baseline = column.baseline if has_upper else Line()
        waiting = Column(
            self._at_maturity(self._rebate, self.payoff, column.terminal), baseline, None, walls
        )
        replaces = tuple(Replace(1, level.beyond, 0) for level in self.levels)
        conditions = dict(plain.conditions)
        for time in self.watch.dates_within(self.life):
            conditions[time] = conditions.get(time, ()) + replaces
        return plain._replace(columns=(column, waiting), conditions=conditions)
