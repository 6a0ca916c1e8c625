"""One solve, on one mesh."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.lrpi.step_matrix import mass_product
from solver.pde.conditions import sampled
from solver.pde.lines import Line
from solver.pde.problem import Instant, Problem
from solver.stepping.march import NO_OBSTACLE, Matrices, Rules, march, new_state
from solver.stepping.mesh import AN_INSTANT, Crossing, Mesh, crossings_of
from solver.stepping.operators import Context, Matrix, Operators
from solver.stepping.schedule import Segment, segments_of
from solver.stepping.schemes import scheme_of
from solver.stepping.walls import Pins, active_walls, pins_of, release_walls, wall_times

BYTES_BETWEEN_CHECKS = 2e8  # Of the deadline: about 5 ms of band solves.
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
    """March from the horizon back to today."""
    *coarser, finest = scheme_of(mesh.scheme).passes
    fine = _Sweep(problem, mesh, context, observe).run(finest.refinement)
    if not coarser:
        return fine
    values, rate = finest.weight * fine.values, finest.weight * fine.rate
    for refinement, weight in coarser:
        coarse = _Sweep(problem, mesh, context, None).run(refinement)
        values, rate = values + weight * coarse.values, rate + weight * coarse.rate
    exp_y = np.exp(mesh.space.spot.nodes)
    for c, column in enumerate(problem.columns):
        cash, asset = problem.today.unknown(Line(*fine.rules.obstacles[c]), column.baseline)
        values[c] = np.maximum(values[c], (cash + asset * exp_y)[:, None])
    return Solved(values, rate, fine.rules)


def _wall_nodes(pins: Pins) -> tuple[tuple[int, int], tuple[int, int], int]:
    """The walls of the first columns, those of the others, and the number of the first."""
    walls = [(low, high) for low, high in pins.walls.tolist()]
    split = walls.count(walls[0])
    assert walls == [walls[0]] * split + [walls[-1]] * (len(walls) - split)
    return walls[0], walls[-1], split


class _Sweep:
    def __init__(
        self, problem: Problem, mesh: Mesh, context: Context, observe: Observer | None
    ) -> None:
        self._problem, self._mesh, self._context, self._observe = problem, mesh, context, observe
        self._baselines = tuple(column.baseline for column in problem.columns)
        self._exp_y = np.exp(mesh.space.spot.nodes)
        self._starts = wall_times(problem.columns)
        self._pins: dict[int, Pins] = {}
        self._last_pins: Pins | None = None
        self._multiplier: Floats | None = None  # At the end of the last segment.

    def run(self, refinement: int) -> Solved:
        problem, space, segments = self._problem, self._mesh.space, segments_of(self._problem)
        crossings = crossings_of(segments, self._mesh, refinement)
        needed: dict[float, dict[Matrix, None]] = {period.end: {} for period in problem.periods}
        for segment, crossing in zip(segments, crossings, strict=True):
            for walls in _wall_nodes(self._pins_in(segment))[:2]:
                needed[segment.period.end].update(
                    {(gamma, walls): None for gamma in crossing.gammas}
                )
        values, period = self._terminal(segments[0]), None
        for segment, crossing in zip(segments, crossings, strict=True):
            if segment.period is not period:
                period = segment.period
                operators = Operators(period, space, tuple(needed[period.end]), self._context)
            solved = self._cross(segment, crossing, values, operators)
            values = solved.values
        return solved

    def _pins_in(self, segment: Segment) -> Pins:
        middle = 0.5 * (segment.early + segment.late)
        begun = sum(start <= middle for start in self._starts)
        if begun not in self._pins:
            self._pins[begun] = pins_of(self._problem.columns, self._mesh.space.spot, middle)
        return self._pins[begun]

    def _terminal(self, last: Segment) -> Floats:
        """The values at the horizon, as seen from inside any walls."""
        problem, (spot, variance, _) = self._problem, self._mesh.space
        values = np.empty((len(problem.columns), spot.size, variance.size))
        units = problem.units_at(problem.horizon)
        for c, column in enumerate(problem.columns):
            payment = column.terminal
            if column.walls:
                low, high = active_walls(column, 0.5 * (last.early + last.late))
                payment = payment.continued(
                    low.level if low else 0, high.level if high else math.inf
                )
            values[c] = sampled(payment, spot, units, column.baseline)[:, None]
        return values

    def _rules(self, segment: Segment, units: Floats) -> Rules:
        columns = self._problem.columns
        lines, nodes = np.zeros((len(columns), 2)), np.zeros((len(columns), 2), np.int64)
        lines[:, 0] = NO_OBSTACLE
        for c, column in enumerate(columns):
            if column.obstacle and segment.has_obstacle[c]:
                (low, high), per_spot = column.obstacle.spots, units[:, 0] / units[:, 1]
                first, last = np.searchsorted(
                    self._exp_y, (low * per_spot.min(), high * per_spot.max())
                )
                lines[c], nodes[c] = column.obstacle.line, (first - 1, last + 1)
        return Rules(np.array(self._baselines), lines, nodes, self._pins_in(segment))

    def _cross(
        self, segment: Segment, crossing: Crossing, values: Floats, operators: Operators
    ) -> Solved:
        space, (ends, weights, runs) = self._mesh.space, crossing.pattern
        pins = self._pins_in(segment)
        if self._last_pins is not None and self._last_pins is not pins:
            release_walls(values, self._last_pins, pins)
            self._multiplier = None
        self._last_pins = pins
        if segment.conditions:
            at = Instant(values, space.spot, self._problem.units_at(segment.late), self._baselines)
            for condition in segment.conditions:
                if self._observe:
                    self._observe(segment.late, values)
                condition.apply(at)
        times = np.concatenate(([segment.late], segment.early + segment.length * (1.0 - ends)))
        units = self._problem.units(times)
        rules = self._rules(segment, units)
        state, size = new_state(values, self._exp_y, rules, units[0]), values[0].size
        if self._multiplier is not None and not segment.conditions:
            state.multiplier[:] = self._multiplier * np.array(segment.has_obstacle)[:, None]
        # Over an instant a curve may step, and the multiplier is then as large as that is sudden.
        self._multiplier = state.multiplier if segment.length > AN_INSTANT else None
        chunk = max(int(BYTES_BETWEEN_CHECKS // (space.factor_bytes * len(values))), 1)
        if observe := self._observe if any(segment.has_obstacle) else None:
            chunk = min(chunk, max(len(ends) // OBSERVATIONS, 1))
        first, second, split = _wall_nodes(rules.pins)
        for gamma, (_, begin, end) in zip(crossing.gammas, runs, strict=True):
            matrices = Matrices(
                operators.factors((gamma, first)),
                operators.factors((gamma, second)),
                split,
                mass_product(space.basis, space.variance.size),
                operators.jumps,
                gamma,
                operators.intensity,
                operators.transport,
            )
            for start in range(begin, end, chunk):
                self._context.deadline.check()
                stop = min(start + chunk, end)
                march(matrices, state, rules, weights, units[1:], start, stop)
                if observe:
                    observe(float(times[stop]), state.newest[:, :size].reshape(values.shape))
        newest, rate = (
            f[:, :size].copy().reshape(values.shape) for f in (state.newest, state.rate)
        )
        return Solved(newest, rate, rules)
