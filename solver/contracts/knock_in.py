"""The knock-in: a contract that begins at a barrier."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.compiled import Floats
from solver.contracts.barrier import Knock
from solver.contracts.contract import Contract, StandIn, WithNoVolatility
from solver.contracts.terms import Terms
from solver.models.heston import Model
from solver.pde.conditions import Replace
from solver.pde.lines import Line
from solver.pde.problem import Column, Wall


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
        elif corridor := self._corridor(model, tolerance):
            is_clear = self._is_out_of_reach(*corridor.extent(spots, self.watch.period))
            error = corridor.chance * self.ceiling(spots)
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
            conditions[time] = *conditions.get(time, ()), *replaces, *self._touched(column, time)
        return plain._replace(columns=(column, waiting), conditions=conditions)

    def _touched(self, inner: Column, time: float) -> Iterator[Replace]:
        """What a hit pays at once, where the spot is past a wall of the inner contract too.

        That wall holds the inner value only after a dividend of the same time has moved it.
        """
        if any(paid == time for paid, _, _ in self.life.dividends):
            for wall, level in itertools.product(inner.walls_after(time), self.levels):
                spans = wall.beyond, level.beyond
                low, high = max(low for low, _ in spans), min(high for _, high in spans)
                if low < high:
                    yield Replace(1, (low, high), wall.value)
