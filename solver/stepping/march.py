"""The time loop: implicit in the derivatives, explicit in the jumps, split in the exercise.

A step solves (M - γA) w = M (history + γ (jumps + multiplier)). Where exercise is allowed, the
splitting of Ikonen and Toivanen (2004) then lifts w - γ multiplier to the payoff, and the lift
over γ is the next multiplier.
"""

from typing import NamedTuple

from solver.compiled import Floats, compiled, inlined
from solver.linalg.band import BandFactors, solve, workspace_size
from solver.linalg.products import RightProduct, right_multiply
from solver.linalg.simd import (
    LANES,
    aligned_zeros,
    fma,
    load,
    maximum,
    padded,
    splat,
    store,
)
from solver.lrpi.assembly import EDGE
from solver.lrpi.jumps import JumpOperator, apply_jumps, jump_workspace
from solver.stepping.multiplier import predict, row_weights

# The columns of a plan, which has one row for each step. The payoff is LEVEL + SLOPE x exp(y).
HISTORY, PREDICTOR, LEVEL, SLOPE, SPLITTING, MOMENTUM, PLAN_COLUMNS = 0, 3, 6, 7, 8, 9, 10
NO_EXERCISE = -1e300


class State(NamedTuple):
    """Fields, as in `solver.linalg.products`."""

    newest: Floats
    older: Floats
    oldest: Floats
    multiplier: Floats
    change: Floats  # In the multiplier, over the last step.
    rate: Floats  # The derivative in time to maturity, at the newest time.
    spots: Floats  # exp(y) at each node


@compiled
def new_state(values: Floats, spots: Floats) -> State:
    """A state with no past, from a (columns, rows) table and exp(y) for each column."""
    columns, rows = values.shape
    size = padded(columns * rows) + LANES
    block = aligned_zeros(7 * size).reshape(7, size)
    for i in range(columns):
        for j in range(rows):
            block[0, i * rows + j], block[6, i * rows + j] = values[i, j], spots[i]
    return State(block[0], block[1], block[2], block[3], block[4], block[5], block[6])


@inlined
def _combine(state: State, step: Floats, at: int, size: int, out: Floats) -> None:
    a, b, c = splat(step[at]), splat(step[at + 1]), splat(step[at + 2])
    for k in range(0, size, LANES):
        recent = fma(b, load(state.older, k), a * load(state.newest, k))
        store(out, k, fma(c, load(state.oldest, k), recent))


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


@compiled
def march(
    operators: tuple[BandFactors, RightProduct, JumpOperator],
    state: State,
    size: int,
    plan: Floats,
    gamma: float,
    intensity: float,
    transport: Floats,
) -> None:
    """Take the steps of `plan`, which share `gamma` and so share one factorization."""
    factors, mass, jumps = operators
    rows = mass.values.shape[1]
    x, sums = aligned_zeros(workspace_size(factors) + LANES), aligned_zeros(3 * size + 2 * LANES)
    predicted, jumped = aligned_zeros(len(state.newest)), aligned_zeros(len(state.newest))
    advanced, weights = aligned_zeros(len(state.newest)), row_weights(transport, gamma)
    work, history = jump_workspace(jumps, rows), state.rate
    by_gamma, per_gamma, by_jumps = splat(gamma), splat(1.0 / gamma), splat(intensity)
    for step in plan:
        _combine(state, step, HISTORY, size, history)
        if intensity > 0.0:
            _combine(state, step, PREDICTOR, size, predicted)
            apply_jumps(jumps, predicted, rows, work, jumped)
            for k in range(EDGE * rows):  # On a linear price, jumps and compensator cancel.
                jumped[k], jumped[size - 1 - k] = predicted[k], predicted[size - 1 - k]
        multiplier = advanced if step[MOMENTUM] else state.multiplier
        if step[MOMENTUM]:
            predict(
                state.multiplier,
                state.change,
                weights,
                (size // rows, rows),
                step[MOMENTUM],
                advanced,
            )
        for k in range(0, size, LANES):
            force = fma(by_jumps, load(jumped, k) - load(predicted, k), load(multiplier, k))
            store(sums, k, fma(by_gamma, force, load(history, k)))
        _apply_mass(mass, sums, size, rows, x)
        solve(factors, x)
        level, slope = splat(step[LEVEL]), splat(step[SLOPE])
        splitting = splat(step[SPLITTING] / gamma)
        for k in range(0, size, LANES):
            held = load(x, k) - by_gamma * load(multiplier, k)
            value = maximum(held, fma(slope, load(state.spots, k), level))
            lift = (value - held) * splitting
            store(state.change, k, lift - load(state.multiplier, k))
            store(state.multiplier, k, lift)
            store(state.rate, k, (value - load(history, k)) * per_gamma)
            store(state.oldest, k, load(state.older, k))
            store(state.older, k, load(state.newest, k))
            store(state.newest, k, value)
