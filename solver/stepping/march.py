"""The time loop: implicit in the derivatives, explicit in the jumps, split at the obstacle.

A step solves (M - γA) w = M (history + γ (jumps + multiplier)). Under an obstacle, the splitting
of Ikonen and Toivanen (2004) then lifts w - γ multiplier to it, and the lift over γ is the next
multiplier.

What is solved for is the change in w, from the change in the right side, so that rounding in the
factors touches only small numbers. That rounding adds up from step to step. So now and then a step
is anchored: it solves for w less the values u, with γ A u summed in double precision.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import (
    Floats,
    Indices,
    Reals,
    compiled,
    compiled_in_place,
    inlined,
)
from solver.linalg.band import Slots, factors_in, solve_in_place
from solver.linalg.multiply import RightProduct
from solver.linalg.registers import flush_denormals, restore_denormals
from solver.linalg.simd import LANES, clear, fma, like, load, maximum, minimum, store
from solver.lrpi.shapes import EDGE
from solver.lrpi.step_matrix import add_stiffness_product, apply_mass
from solver.stepping.jump_term import JumpTerm, take_jump
from solver.stepping.multiplier import predict, write_trust
from solver.stepping.patterns import GAMMA_PER_STEP, Weights
from solver.stepping.state import (
    KEPT_CHANGES,
    Rules,
    Scratch,
    State,
    obstacle_line,
    obstacle_span,
    rise_line,
    write_pins,
)
from solver.stepping.walls import continue_past_walls

SOLVED_TOGETHER = 16  # Columns. The parts of more that a band solve works on overflow the L1 cache.


class PeriodMatrices(NamedTuple):
    """The matrices that hold throughout a period."""

    stiffness: Floats
    mass: RightProduct
    jumps: JumpTerm
    intensity: float
    transport: Floats


class Groups(NamedTuple):
    """The `columns` in the order in which a step takes them. Those of one group share factors."""

    columns: Indices
    ends: Indices  # Where in `columns` each group ends.


class Runs(NamedTuple):
    """Runs of steps that share one γ. The first of each is anchored, and one in `anchor_every`."""

    gammas: Floats
    stops: Indices  # (runs + 1,): the first step of each, and then the end of the last
    anchor_every: Indices
    slots: Indices  # (runs, groups): where the factors are
    has_base: bool = False  # Whether the jump term has one.


@inlined
def _on_changes(weights: Floats, n: int) -> tuple[float, float]:
    """The weights of the last two changes, in a sum of the last three values less the newest."""
    return -weights[n, 1] - weights[n, 2], -weights[n, 2]


@inlined
def _finish_step(
    state: State,
    c: int,
    solved: Reals,
    change: Reals,
    obstacle: tuple[float, float],
    rise: tuple[float, float],
    span: tuple[int, int],
    size: int,
    gamma: float,
    keeps_multiplier: bool,
) -> None:
    """Add a step's solution to the values, and lift them to the obstacle across `span`."""
    values, excess, expected = state.values[c], state.excess[c], state.expected[c]
    multiplier, multiplier_change = state.multiplier[c], state.multiplier_change[c]
    for begin, end in (0, span[0]), (span[1], size):
        for k in range(begin, end, LANES):
            store(values, k, load(values, k) + load(solved, k))
            store(change, k, load(solved, k))
    kept = keeps_multiplier / gamma
    for k in range(span[0], span[1], LANES):
        before, pushed = load(values, k), load(expected, k) * gamma
        held = before + (load(excess, k) - pushed + load(solved, k))
        exp_y = load(state.exp_y, k)
        highest = held + fma(rise[1], exp_y, rise[0])
        value = maximum(held, minimum(fma(obstacle[1], exp_y, obstacle[0]), highest))
        lift = like(change, value - held)
        store(values, k, value)
        store(change, k, value - before)
        store(excess, k, pushed - lift)
        store(multiplier_change, k, lift * kept - load(multiplier, k))
        store(multiplier, k, lift * kept)


@compiled_in_place
def march(
    matrices: PeriodMatrices,
    slots: Slots,
    groups: Groups,
    runs: Runs,
    state: State,
    scratch: Scratch,
    rules: Rules,
    weights: Weights,
    units: Floats,
    begin: int,
    end: int,
) -> None:
    """Take the steps from `begin` to `end`. `units` has a row before the first, and after each."""
    count, rows, _ = matrices.stiffness.shape
    size, room, run = count * rows, len(state.exp_y), 0
    sums, bordered, trust = scratch.sums, scratch.bordered, scratch.trust
    predictor, jumped = matrices.jumps.field, matrices.jumps.jumped
    mode = flush_denormals()
    for n in range(begin, end):
        while n >= runs.stops[run + 1]:
            run += 1
        gamma, by_jumps = runs.gammas[run], runs.gammas[run] * matrices.intensity
        if n == begin or n == runs.stops[run]:
            write_trust(matrices.transport, gamma, trust)
        is_anchored = (n - runs.stops[run]) % runs.anchor_every[run] == 0
        carried, first, group = 0.0 if is_anchored else 1.0, 0, 0
        while first < len(groups.columns):
            group += first == groups.ends[group]
            last = min(first + SOLVED_TOGETHER, groups.ends[group])
            for place in range(first, last):
                c, side = groups.columns[place], scratch.sides[(place - first) * room :]
                values, forcing, expected = state.values[c], state.forcing[c], state.expected[c]
                walls, span = rules.pins.walls[c], obstacle_span(rules, c, rows)
                change = state.changes[(n + KEPT_CHANGES - 1) % KEPT_CHANGES, c]
                older = state.changes[(n + KEPT_CHANGES - 2) % KEPT_CHANGES, c]
                base, base_term = state.base[c], state.base_term[c]
                if by_jumps > 0.0:
                    a, b = _on_changes(weights.predictor, n)
                    for k in range(0, size, LANES):
                        ahead = fma(a, load(change, k), b * load(older, k))
                        rest = load(values, k) - load(base, k) if runs.has_base else load(values, k)
                        store(predictor, k, like(base, rest) + ahead)
                    take_jump(matrices.jumps, walls, count, rows)
                pace = weights.pace[n] * rules.obstacles[c, 1]
                most = rise_line(rules, c, units[n + 1], 1.0)
                predict(state, c, trust, span, (count, rows), pace, most)
                a, b = _on_changes(weights.history, n)
                for k in range(0, size, LANES):
                    total = fma(
                        a, load(change, k), fma(b, load(older, k), gamma * load(expected, k))
                    )
                    if by_jumps > 0.0:
                        total = fma(by_jumps, load(jumped, k) - load(predictor, k), total)
                    if runs.has_base:
                        total = fma(by_jumps, load(base_term, k), total)
                    store(sums, k, fma(carried, load(change, k) - load(forcing, k), total))
                    store(forcing, k, total)
                continue_past_walls(sums, walls, count, rows)
                apply_mass(matrices.mass, sums, count, side)
                if is_anchored:
                    clear(state.excess[c], span[0], span[1])
                    inner = bordered[EDGE * rows :]
                    for k in range(0, size, LANES):
                        store(inner, k, load(values, k))
                    store(inner, size, 0.0)
                    continue_past_walls(inner, walls, count, rows)
                    add_stiffness_product(matrices.stiffness, bordered, gamma, side)
                write_pins(state, rules, c, units[n + 1], rows, 1.0, side)
            factors = factors_in(slots, runs.slots[run, group])
            solve_in_place(factors, scratch.sides, last - first, room)
            for place in range(first, last):
                c = groups.columns[place]
                _finish_step(
                    state,
                    c,
                    scratch.sides[(place - first) * room :],
                    state.changes[n % KEPT_CHANGES, c],
                    obstacle_line(rules, c, units[n + 1]),
                    rise_line(rules, c, units[n + 1], gamma / GAMMA_PER_STEP),
                    obstacle_span(rules, c, rows),
                    size,
                    gamma,
                    weights.keeps_multiplier,
                )
            first = last
    restore_denormals(mode)


@compiled
def last_rate(changes: Reals, history: Floats, gamma: float, size: int) -> Floats:
    """(columns, size): the values' derivative in the time to the horizon, after the last step."""
    n, out = len(history) - 1, np.zeros((changes.shape[1], size))
    shares = 1.0, history[n, 1] + history[n, 2], history[n, 2]
    for kept in range(KEPT_CHANGES):
        share = shares[(n + KEPT_CHANGES - kept) % KEPT_CHANGES] / gamma
        for c in range(len(out)):
            for k in range(size):
                out[c, k] += share * changes[kept, c, k]
    return out
