"""What knock-outs and knock-ins share. Each is a wrapper around any other kind of contract.

At one instant the order is exercise, then the barrier, then the dividend. But a knock-in may be
exercised at its hit.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from solver.compiled import Flags, Floats
from solver.contracts.certain import Corridor
from solver.contracts.contract import Contract, Exercised
from solver.contracts.life import Life
from solver.contracts.terms import Terms, before_last_dividend
from solver.contracts.watch import Watch
from solver.errors import InputError
from solver.models.heston import Model
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import LEAST_HEIGHT, Kink

# Next to a wall the value changes about as fast as next to a step renewed this often.
WALL_LIFE = 0.25
NARROWEST_GAP = 1e-6  # In the log of the spot. A step that is nearer a wall is as good as on it.


def _steps_of(value: Piecewise | int) -> list[float]:
    return value.steps() if isinstance(value, Piecewise) else []


class Level(NamedTuple):
    """One level of a barrier. It is hit at `spot` and on its `side`: -1 below, or 1 above."""

    spot: float
    side: int

    @property
    def beyond(self) -> tuple[float, float]:
        """The spots at which it is hit."""
        return (self.spot, math.inf) if self.side > 0 else (0.0, self.spot)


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
    was_hit: bool = False  # Before today.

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
    def choice(self) -> str | None:
        return self.inner.choice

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

    def _corridor(self, model: Model, tolerance: float) -> Corridor | None:
        """A large rebate needs a hit to be that much less likely."""
        return super()._corridor(model, tolerance / max(self.rebate, 1.0))

    def _is_hit(self, spots: Floats) -> Flags:
        """Whether it was hit before, or each spot is at or past a level that is watched now."""
        is_past = [side * (spots - level) >= 0.0 for level, side in self.levels]
        return np.asarray((np.any(is_past, axis=0) & self.watch.is_on_today) | self.was_hit)

    def _is_out_of_reach(self, low: Floats, high: Floats) -> Flags:
        """Whether each span of spots is clear of every level, also after a dividend at maturity."""
        if self.life.dividends and (last := self.life.dividends[-1]).time == self.life.maturity:
            low = low * (1.0 - last.fraction) - last.amount
        clear = [high < level if side > 0 else low > level for level, side in self.levels]
        return np.asarray(np.all(clear, axis=0))

    def today(self, spot: float) -> Contract:
        return self._after_hit() if self._is_hit(np.full(1, spot))[0] else self

    def notices(self, spot: float) -> Iterator[str]:
        if not self.was_hit and self.today(spot) is not self:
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
        # A step that shares its nodes with a wall has an erratic error, on either side of it.
        walls, of_payoff = terms.columns[-1].walls, terms.columns[0].terminal.steps()
        levels = [wall.level for wall in walls]
        gaps = (
            Kink(0.5 * math.log(step * wall.level), gap=gap)
            for wall in walls
            for step in sorted({*_steps_of(wall.value), *set(of_payoff).difference(levels)})
            if (gap := abs(math.log(step / wall.level))) > NARROWEST_GAP
        )
        return terms._replace(
            kinks=(*terms.kinks, *steps, *gaps),
            sharp_since=0.0,
            has_fixed_levels=True,
            corridor=math.log(spots.max() / spots.min()) or math.inf,
        )
