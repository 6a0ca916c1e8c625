"""One pass of a time scheme: the march from the horizon to today, leg by leg."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import DOUBLE, SINGLE, Floats, Precision
from solver.pde.conditions import sampled
from solver.pde.problem import Instant, Problem
from solver.pde.scale import Units
from solver.stepping.jump_term import move_base
from solver.stepping.march import Batch, Run, march, rate_after
from solver.stepping.mesh import AN_INSTANT, Mesh
from solver.stepping.operators import Context, Operators
from solver.stepping.plan import Leg, legs_of
from solver.stepping.precision import NEVER, Allowance
from solver.stepping.state import Rules, begin_segment, new_state
from solver.stepping.walls import NO_SOURCE, active_walls, release_walls

BYTES_BETWEEN_CHECKS = 2e8  # Of the deadline, in factors streamed for a column: about 5 ms.
OBSERVATIONS = 48  # In each segment with an obstacle.

# Called with a time, and the values of waiting then: before each dated condition, and now and then
# under an obstacle.
Observer = Callable[[float, Floats], None]


class Solved(NamedTuple):
    """Today's unknown, and its derivative in the time to the horizon.

    Both are (columns, spot nodes, variance nodes).
    """

    values: Floats
    rate: Floats
    rules: Rules  # Those of today.


def _terminal(problem: Problem, mesh: Mesh, first: Leg) -> Floats:
    """The values at the horizon, as seen from inside any walls."""
    spot, variance, _ = mesh.space
    values = np.empty((len(problem.columns), spot.size, variance.size))
    units, known = Units(*first.units[0].tolist()), dict[object, Floats]()
    for c, column in enumerate(problem.columns):
        payment = column.terminal
        if column.walls:
            low, high = active_walls(column, 0.5 * (first.segment.early + first.segment.late))
            payment = payment.continued(low.level if low else 0, high.level if high else math.inf)
        if (key := (payment, column.baseline)) not in known:
            known[key] = sampled(payment, spot, units, column.baseline)[:, None]
        values[c] = known[key]
    return values


class Sweep:
    """One march from the horizon to today: in single precision if it has an `allowance`."""

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        allowance: Allowance | None,
        context: Context,
        observe: Observer | None,
    ) -> None:
        precision: Precision = SINGLE if allowance else DOUBLE
        self._problem, self._mesh, self._precision = problem, mesh, precision
        self._allowance, self._has_base = allowance, False
        self._context, self._observe = context, observe
        self._baselines = tuple(column.baseline for column in problem.columns)
        spot, variance, _ = mesh.space
        shape = len(problem.columns), spot.size, variance.size
        self._state, self._scratch = new_state(shape, spot.exp_nodes, precision)
        self._newest = self._state.values[:, : spot.size * variance.size].reshape(shape)
        streamed = mesh.space.factor_bytes_in(precision) * len(problem.columns)
        self._chunk = max(int(BYTES_BETWEEN_CHECKS // streamed), 1)

    def run(self, refinement: int) -> Solved:
        space, legs = self._mesh.space, legs_of(self._problem, self._mesh, refinement)
        values, last = _terminal(self._problem, self._mesh, legs[0]), None
        elimination = self._allowance.elimination if self._allowance else DOUBLE
        for _, group in itertools.groupby(legs, lambda leg: leg.segment.period.end):
            within = list(group)
            uses = [use for leg in within for use in leg.uses]
            period = within[0].segment.period
            operators = Operators(period, space, uses, self._precision, self._context, elimination)
            for leg in within:
                magnitude = self._begin(leg, last, values)
                if self._allowance and last is None:  # Better to give up before any step.
                    self._allowance.anchor_every(operators.stiffest().defects, magnitude)
                self._cross(leg, operators, magnitude)
                values[...], last = self._newest, leg
        (ends, weights, _), gammas = legs[-1].crossing
        rate = rate_after(self._state, weights, len(ends) - 1, gammas[-1], values.shape)
        return Solved(values, rate, legs[-1].rules)

    def _begin(self, leg: Leg, last: Leg | None, values: Floats) -> float:
        """Carry the values from the `last` leg into this one, and return their magnitude."""
        segment, pins = leg.segment, leg.rules.pins
        # Over an instant a curve may step, and the multiplier is then as large as that is sudden.
        keeps_multiplier = last is not None and last.segment.length > AN_INSTANT
        if last is not None and last.rules.pins is not pins:
            release_walls(values, last.rules.pins, pins)
            keeps_multiplier = False
        if segment.conditions:
            units = Units(*leg.units[0].tolist())
            at = Instant(values, self._mesh.space.spot, units, self._baselines)
            for condition in segment.conditions:
                if self._observe:
                    self._observe(segment.late, values)
                condition.apply(at)
            keeps_multiplier = False
        return begin_segment(self._state, leg.rules, values, leg.units[0], keeps_multiplier)

    def _cross(self, leg: Leg, operators: Operators, magnitude: float) -> None:
        """Take a leg's steps, in runs that share their factors."""
        (ends, _, runs), gammas = leg.crossing
        chunk = self._chunk
        if self._observe and any(leg.segment.has_obstacle):
            chunk = min(chunk, max(len(ends) // OBSERVATIONS, 1))
        if len(leg.pairings) > 1 and (leg.rules.pins.sources != NO_SOURCE).any():
            chunk = 1  # A column must not get ahead of one that takes its value.
        rebase_every = self._allowance.rebase_every(magnitude) if self._allowance else NEVER
        # A base holds only under one leg's walls and period, so each later leg first moves it.
        self._has_base = self._has_base or rebase_every != NEVER
        for gamma, (_, start, end) in zip(gammas, runs, strict=True):
            batches, anchor_every = self._batches(leg, operators, magnitude)
            run = Run(gamma, start, anchor_every, self._has_base)
            while start < end:
                self._context.deadline.check()
                if self._has_base and not start % rebase_every:
                    shape = self._newest.shape[1:]
                    move_base(operators.exact_jumps, self._state, leg.rules.pins.walls, *shape)
                stop = min(start + chunk, end, start + rebase_every - start % rebase_every)
                self._march(leg, operators, batches, run, range(start, stop))
                start = stop
            del batches  # Factors that have had their last use go before the next are made.

    def _batches(self, leg: Leg, operators: Operators, magnitude: float) -> tuple[list[Batch], int]:
        """A leg's columns with the factors for its next run, and how often that is anchored."""
        batches, gaps = [], [NEVER]
        for columns, split, walls in leg.pairings:
            factored = [operators.next_factors() for _ in walls]
            batches.append(Batch(columns, split, factored[0].factors, factored[-1].factors))
            if self._allowance:
                gaps += (self._allowance.anchor_every(each.defects, magnitude) for each in factored)
        return batches, min(gaps)

    def _march(
        self, leg: Leg, operators: Operators, batches: list[Batch], run: Run, steps: range
    ) -> None:
        fields = self._state, self._scratch, leg.rules, leg.crossing.pattern.weights, leg.units[1:]
        for batch in batches:
            march(operators.matrices, batch, run, *fields, steps.start, steps.stop)
        if self._observe and any(leg.segment.has_obstacle):
            self._observe(float(leg.times[steps.stop]), self._newest)
