"""One solve, on one mesh."""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import DOUBLE, SINGLE, Floats, Precision
from solver.pde.conditions import sampled
from solver.pde.lines import Line
from solver.pde.problem import Instant, Problem
from solver.pde.scale import Units
from solver.stepping.jump_term import move_base
from solver.stepping.march import Batch, Run, march, rate_after
from solver.stepping.mesh import AN_INSTANT, Mesh
from solver.stepping.operators import Context, Operators
from solver.stepping.plan import Leg, legs_of
from solver.stepping.precision import NEVER, Allowance, TooCoarseError, allowance_of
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


def solve(
    problem: Problem, mesh: Mesh, context: Context, observe: Observer | None = None
) -> Solved:
    """March from the horizon back to today.

    Single precision is tried first if the mesh allows for it, unless an observer would then see
    steps that have to be taken again.
    """
    if not observe and (allowance := allowance_of(problem, mesh)):
        with contextlib.suppress(TooCoarseError):
            return _combined(problem, mesh, allowance, context, None)
    return _combined(problem, mesh, None, context, observe)


def _combined(
    problem: Problem,
    mesh: Mesh,
    allowance: Allowance | None,
    context: Context,
    observe: Observer | None,
) -> Solved:
    """The weighted sum of the scheme's passes."""
    *coarser, finest = mesh.scheme.passes
    fine = _Pass(problem, mesh, allowance, context, observe).run(finest.refinement)
    if not coarser:
        return fine
    values, rate = finest.weight * fine.values, finest.weight * fine.rate
    for refinement, weight in coarser:
        coarse = _Pass(problem, mesh, allowance, context, None).run(refinement)
        values, rate = values + weight * coarse.values, rate + weight * coarse.rate
    for c, column in enumerate(problem.columns):
        cash, asset = problem.today.unknown(Line(*fine.rules.obstacles[c]), column.baseline)
        values[c] = np.maximum(values[c], (cash + asset * mesh.space.spot.exp_nodes)[:, None])
    return Solved(values, rate, fine.rules)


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


class _Pass:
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
        for _, group in itertools.groupby(legs, lambda leg: leg.segment.period.end):
            within = list(group)
            uses = [use for leg in within for use in leg.uses]
            period = within[0].segment.period
            operators = Operators(period, space, uses, self._precision, self._context)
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
        (ends, weights, runs), gammas = leg.crossing
        chunk, units, allowance = self._chunk, leg.units[1:], self._allowance
        if observe := self._observe if any(leg.segment.has_obstacle) else None:
            chunk = min(chunk, max(len(ends) // OBSERVATIONS, 1))
        if len(leg.pairings) > 1 and (leg.rules.pins.sources != NO_SOURCE).any():
            chunk = 1  # A column must not get ahead of one that takes its value.
        # A base holds only for the walls and the period that it was found under.
        rebase_every = allowance.rebase_every(magnitude) if allowance else NEVER
        self._has_base = self._has_base or rebase_every != NEVER
        for gamma, (_, begin, end) in zip(gammas, runs, strict=True):
            batches, anchor_every = [], NEVER
            for columns, split, walls in leg.pairings:
                factored = [operators.next_factors() for _ in walls]
                batches.append(Batch(columns, split, factored[0].factors, factored[-1].factors))
                if allowance:
                    gaps = (allowance.anchor_every(each.defects, magnitude) for each in factored)
                    anchor_every = min(anchor_every, *gaps)
            run = Run(gamma, begin, anchor_every, self._has_base)
            start = begin
            while start < end:
                self._context.deadline.check()
                if self._has_base and not start % rebase_every:
                    shape = self._newest.shape[1:]
                    move_base(operators.exact_jumps, self._state, leg.rules.pins.walls, *shape)
                stop = min(start + chunk, end, start + rebase_every - start % rebase_every)
                for batch in batches:
                    fields = self._state, self._scratch, leg.rules
                    march(operators.matrices, batch, run, *fields, weights, units, start, stop)
                if observe:
                    observe(float(leg.times[stop]), self._newest)
                start = stop
