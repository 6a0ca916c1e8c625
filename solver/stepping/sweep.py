"""One pass of a time scheme: the march from the horizon to today, leg by leg."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import DOUBLE, Floats
from solver.lrpi.axis import Axis
from solver.pde.conditions import sampled
from solver.pde.problem import Instant, Problem
from solver.pde.scale import Units
from solver.stepping.factors import Factors, Precisions
from solver.stepping.jump_term import move_base
from solver.stepping.march import Runs, last_rate, march
from solver.stepping.mesh import AN_INSTANT, Mesh
from solver.stepping.operators import Context, Operators
from solver.stepping.plan import Leg, legs_of
from solver.stepping.precision import NEVER, Allowance
from solver.stepping.schedule import segments_of
from solver.stepping.state import Rules, begin_segment, new_state
from solver.stepping.walls import active_walls, release_walls

BYTES_BETWEEN_CHECKS = 2e8  # Of the deadline, in factors streamed for a column: about 5 ms.
OBSERVATIONS = 48  # In each segment with an obstacle.
AT_THE_HORIZON = Units(1.0, 1.0, 1.0)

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


def _terminal(problem: Problem, spot: Axis) -> Floats:
    """(columns, spot nodes, 1): the values at the horizon, as seen from inside any walls."""
    values, known = np.empty((len(problem.columns), spot.size, 1)), dict[object, Floats]()
    for c, column in enumerate(problem.columns):
        payment = column.terminal
        if column.walls:
            first = segments_of(problem)[0]
            low, high = active_walls(column, 0.5 * (first.early + first.late))
            payment = payment.continued(low.level if low else 0, high.level if high else math.inf)
        if (key := (payment, column.baseline)) not in known:
            known[key] = sampled(payment, spot, AT_THE_HORIZON, column.baseline)
        values[c, :, 0] = known[key]
    return values


class Sweep:
    """One march from the horizon to today. In single precision it may raise `TooCoarseError`."""

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        precisions: Precisions,
        context: Context,
        observe: Observer | None,
    ) -> None:
        self._problem, self._mesh, self._precisions = problem, mesh, precisions
        self._allowance = None if precisions.kept == DOUBLE else Allowance(problem, mesh)
        self._context, self._observe, self._has_base = context, observe, False
        spot, variance, _ = mesh.space
        shape = len(problem.columns), spot.size, variance.size
        self._state, self._scratch = new_state(shape, spot.exp_nodes, precisions.kept)
        self._newest = self._state.values[:, : shape[1] * shape[2]].reshape(shape)
        streamed = mesh.space.factor_bytes_in(precisions.kept) * shape[0]
        self._chunk = max(int(BYTES_BETWEEN_CHECKS // streamed), 1)

    def run(self, refinement: int) -> Solved:
        problem, space, context = self._problem, self._mesh.space, self._context
        legs, last = legs_of(problem, self._mesh, refinement, context.recent), None
        values = context.recent.call(_terminal, problem, space.spot).repeat(space.variance.size, 2)
        for _, group in itertools.groupby(legs, lambda leg: leg.segment.period.end):
            within = list(group)
            uses = [use for leg in within for use in leg.uses]
            context.deadline.check()
            operators = Operators(within[0].segment.period, space, uses, self._precisions, context)
            for leg in within:
                magnitude = self._begin(leg, last, values)
                if self._allowance and last is None:  # Better to give up before any step.
                    stiffest = operators.factors.stiffest()
                    self._anchor_gaps(operators.factors, [[stiffest]], magnitude)
                self._cross(leg, operators, magnitude)
                values[...], last = self._newest, leg
        pattern, gammas = legs[-1].crossing
        rate = last_rate(self._state.changes, pattern.weights.history, gammas[-1], values[0].size)
        return Solved(values, rate.reshape(values.shape), legs[-1].rules)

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
            baselines = tuple(column.baseline for column in self._problem.columns)
            at = Instant(values, self._mesh.space.spot, units, baselines)
            for condition in segment.conditions:
                if self._observe:
                    self._observe(segment.late, values)
                condition.apply(at)
            keeps_multiplier = False
        return begin_segment(self._state, leg.rules, values, leg.units[0], keeps_multiplier)

    def _cross(self, leg: Leg, operators: Operators, magnitude: float) -> None:
        """Take a leg's steps: all in one call, unless that would take long or much memory."""
        (_, weights, _, stops), gammas = leg.crossing
        observe, chunk = self._observe if any(leg.segment.has_obstacle) else None, self._chunk
        if observe:
            chunk = min(chunk, max(int(stops[-1]) // OBSERVATIONS, 1))
        rebase_every = self._allowance.rebase_every(magnitude) if self._allowance else NEVER
        # A base holds only under one leg's walls and period, so each later leg first moves it.
        self._has_base = self._has_base or rebase_every != NEVER
        factors, fields = operators.factors, (self._state, self._scratch, leg.rules, weights)
        count = len(gammas) if factors.is_at_once else 1
        for first in range(0, len(gammas), count):
            slots, own = factors.next_slots(count), stops[first : first + count + 1]
            gaps = np.array(self._anchor_gaps(factors, slots, magnitude))
            runs = Runs(np.array(gammas[first:]), own, gaps, np.array(slots), self._has_base)
            start, *_, end = own.tolist()
            while start < end:
                self._context.deadline.check()
                if self._has_base and not start % rebase_every:
                    shape = self._newest.shape[1:]
                    move_base(operators.exact_jumps, self._state, leg.rules.pins.walls, *shape)
                stop = min(start + chunk, end, start + rebase_every - start % rebase_every)
                parts = operators.matrices, factors.slots, leg.groups, runs, *fields
                march(*parts, leg.units, start, stop)
                if observe:
                    observe(float(leg.times[stop]), self._newest)
                start = stop

    def _anchor_gaps(self, factors: Factors, slots: list[list[int]], magnitude: float) -> list[int]:
        """How often each run is anchored, if it uses the factors in those slots."""
        if self._allowance is None:
            return [NEVER] * len(slots)
        felt = self._allowance.felt(factors.defects)
        return [self._allowance.anchor_every(max(felt[k] for k in own), magnitude) for own in slots]
