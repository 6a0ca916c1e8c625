"""The time loop: implicit in the derivatives, explicit in the jumps, split at the obstacle.

A step solves (M - γA) w = M (history + γ (jumps + multiplier)). Under an obstacle, the splitting
of Ikonen and Toivanen (2004) then lifts w - γ multiplier to it, and the lift over γ is the next
multiplier.
"""

from typing import NamedTuple

from solver.compiled import Floats, Indices, compiled, inlined
from solver.linalg.band import BandFactors, solve_in_place, workspace_size
from solver.linalg.multiply import RightProduct, right_multiply
from solver.linalg.simd import LANES, aligned_zeros, fma, load, maximum, padded, splat, store
from solver.lrpi.jumps import JumpOperator, apply_jumps, jump_workspace
from solver.lrpi.shapes import EDGE
from solver.stepping.multiplier import predict, row_weights
from solver.stepping.patterns import Weights
from solver.stepping.walls import NO_SOURCE, Pins, add_kink_areas, continue_past_walls

NO_OBSTACLE = -1e250  # As an obstacle's cash.


class State(NamedTuple):
    """Each but the last holds one flat field for each column, as in `solver.linalg.multiply`."""

    newest: Floats
    older: Floats
    oldest: Floats
    multiplier: Floats
    change: Floats  # In the multiplier, over the last step.
    rate: Floats  # The derivative in the time to the horizon, at the newest time.
    exp_y: Floats  # At each node.


class Rules(NamedTuple):
    """What holds throughout a segment. The first two have a `Line` for each column."""

    baselines: Floats
    obstacles: Floats
    obstacle_nodes: Indices  # (columns, 2): the spot nodes from and to which each may bind
    pins: Pins


class Matrices(NamedTuple):
    """The columns before `split` use the factors `first`, and the others `second`."""

    first: BandFactors
    second: BandFactors
    split: int
    mass: RightProduct
    jumps: JumpOperator
    gamma: float
    intensity: float
    transport: Floats


@inlined
def _obstacle(rules: Rules, c: int, units: Floats) -> tuple[float, float]:
    """A column's obstacle as a line in exp(y)."""
    return (
        rules.obstacles[c, 0] * units[0] - rules.baselines[c, 0],
        rules.obstacles[c, 1] * units[1] - rules.baselines[c, 1] * units[2],
    )


@inlined
def _pin(state: State, rules: Rules, c: int, units: Floats, rows: int, out: Floats) -> None:
    """Write a column's known values to the nodes at and beyond its walls."""
    walls, source, payments = rules.pins.walls[c], rules.pins.sources[c], rules.pins.payments[c]
    cash, forward = rules.baselines[c, 0], rules.baselines[c, 1]
    if source != NO_SOURCE:
        cash, forward = cash - rules.baselines[source, 0], forward - rules.baselines[source, 1]
    level, slope = _obstacle(rules, c, units)
    for begin, end in ((0, walls[0] + 1), (walls[1], len(payments))):
        for i in range(begin, end):
            exp_y = state.exp_y[i * rows]
            value = payments[i, 0] * units[0] - cash
            value += exp_y * (payments[i, 1] * units[1] - forward * units[2])
            for k in range(i * rows, (i + 1) * rows):
                taken = state.newest[source, k] if source != NO_SOURCE else 0.0
                out[k] = max(value + taken, level + slope * exp_y)


@compiled
def new_state(values: Floats, exp_y: Floats, rules: Rules, units: Floats) -> State:
    """A state with no past, from (columns, spot nodes, variance nodes) values at a segment's start.

    A wall's own node keeps the value from inside. If the wall's differs, the first step takes that
    as a change in time, across which M u is continuous, and the order is kept.
    """
    columns, count, rows = values.shape
    size = padded(count * rows) + LANES
    block = aligned_zeros(6 * columns * size).reshape(6, columns, size)
    state = State(block[0], block[1], block[2], block[3], block[4], block[5], aligned_zeros(size))
    for c in range(columns):
        field = state.newest[c]
        for i in range(count):
            for j in range(rows):
                field[i * rows + j], state.exp_y[i * rows + j] = values[c, i, j], exp_y[i]
        _pin(state, rules, c, units, rows, field)
        for wall in rules.pins.walls[c]:
            for j in range(rows if 0 <= wall < count else 0):
                field[wall * rows + j] = values[c, wall, j]
    return state


@inlined
def _combine(state: State, c: int, weights: Floats, size: int, out: Floats) -> None:
    newest, older, oldest = state.newest[c], state.older[c], state.oldest[c]
    first, second, third = splat(weights[0]), splat(weights[1]), splat(weights[2])
    for k in range(0, size, LANES):
        recent = fma(second, load(older, k), first * load(newest, k))
        store(out, k, fma(third, load(oldest, k), recent))


@inlined
def _apply_mass(mass: RightProduct, sums: Floats, size: int, rows: int, out: Floats) -> None:
    """`sums` starts with the field. The discs are symmetric, so neighbours are added first."""
    edge = EDGE * rows
    for k in range(edge, size - edge, LANES):
        store(sums, size + k, load(sums, k - rows) + load(sums, k + rows))
    for k in range(edge, size - edge, LANES):
        store(sums, 2 * size + k, load(sums, k - edge) + load(sums, k + edge))
    right_multiply(mass, sums, size // rows, out)
    for k in range(edge):
        out[k], out[size - 1 - k] = sums[k], sums[size - 1 - k]
    for k in range(size, len(out)):
        out[k] = 0.0


@inlined
def _finish_step(
    state: State,
    c: int,
    solved: Floats,
    multiplier: Floats,
    obstacle: tuple[float, float],
    places: tuple[int, int],
    gamma: float,
    keeps_multiplier: bool,
) -> None:
    """Lift the solution to the obstacle, and make it the newest value. `rate` holds the history."""
    newest, older, oldest, rate = state.newest[c], state.older[c], state.oldest[c], state.rate[c]
    last, change = state.multiplier[c], state.change[c]
    slope, by_gamma = splat(obstacle[1]), splat(gamma)
    per_gamma, kept = splat(1.0 / gamma), splat(keeps_multiplier / gamma)
    for k in range(0, len(newest) - LANES, LANES):
        level = splat(obstacle[0] if places[0] - LANES < k < places[1] else NO_OBSTACLE)
        held = load(solved, k) - by_gamma * load(multiplier, k)
        value = maximum(held, fma(slope, load(state.exp_y, k), level))
        lift = (value - held) * kept
        store(change, k, lift - load(last, k))
        store(last, k, lift)
        store(rate, k, (value - load(rate, k)) * per_gamma)
        store(oldest, k, load(older, k))
        store(older, k, load(newest, k))
        store(newest, k, value)


@compiled
def march(
    matrices: Matrices,
    state: State,
    rules: Rules,
    weights: Weights,
    units: Floats,
    begin: int,
    end: int,
) -> None:
    """Take the steps from `begin` to `end`, which share one γ. `units` has a row for each step."""
    (columns, room), rows = state.newest.shape, matrices.mass.values.shape[1]
    count, gamma, intensity = rules.pins.payments.shape[1], matrices.gamma, matrices.intensity
    size, stride = count * rows, max(workspace_size(matrices.first) + LANES, room)
    flat, sums = aligned_zeros(columns * stride), aligned_zeros(3 * size + 2 * LANES)
    sides, advanced = flat.reshape(columns, stride), aligned_zeros(columns * room)
    multipliers = advanced.reshape(columns, room)
    predicted, jumped = aligned_zeros(room), aligned_zeros(room)
    trust, work = row_weights(matrices.transport, gamma), jump_workspace(matrices.jumps, rows)
    by_gamma, by_jumps = splat(gamma), splat(intensity)
    for n in range(begin, end):
        for first, last in ((0, matrices.split), (matrices.split, columns)):
            for c in range(first, last):
                history, walls, multiplier = state.rate[c], rules.pins.walls[c], state.multiplier[c]
                _combine(state, c, weights.history[n], size, history)
                if intensity > 0.0:
                    _combine(state, c, weights.predictor[n], size, predicted)
                    add_kink_areas(predicted, walls, count, rows, 1.0)
                    apply_jumps(matrices.jumps, predicted, rows, work, jumped)
                    add_kink_areas(predicted, walls, count, rows, -1.0)
                    for k in range(EDGE * rows):  # On a linear value, jumps and drift cancel.
                        jumped[k], jumped[size - 1 - k] = predicted[k], predicted[size - 1 - k]
                pace = weights.pace[n] * rules.obstacles[c, 1]
                if pace != 0.0:
                    predict(multiplier, state.change[c], trust, (count, rows), pace, multipliers[c])
                    multiplier = multipliers[c]
                for k in range(0, size, LANES):
                    force = fma(by_jumps, load(jumped, k) - load(predicted, k), load(multiplier, k))
                    store(sums, k, fma(by_gamma, force, load(history, k)))
                continue_past_walls(sums, walls, count, rows)
                _apply_mass(matrices.mass, sums, size, rows, sides[c])
                _pin(state, rules, c, units[n], rows, sides[c])
            if first < last:
                factors = matrices.second if first else matrices.first
                solve_in_place(factors, flat, first * stride, last * stride, stride)
            for c in range(first, last):
                is_advanced = weights.pace[n] * rules.obstacles[c, 1] != 0.0
                multiplier = multipliers[c] if is_advanced else state.multiplier[c]
                obstacle = _obstacle(rules, c, units[n])
                places = rows * rules.obstacle_nodes[c, 0], rows * rules.obstacle_nodes[c, 1]
                _finish_step(
                    state,
                    c,
                    sides[c],
                    multiplier,
                    obstacle,
                    places,
                    gamma,
                    weights.keeps_multiplier,
                )
