"""Warnings for Greeks that a solve does not pin down, as happens beside a barrier or a step.

Greeks have no error bar. But one that moves much between two meshes, or two bumps, is unreliable.
"""

import math
from collections.abc import Iterator

import numpy as np

from solver.control.boundaries import edges_of
from solver.reading.convexity import convexity
from solver.reading.sheet import continue_inwards
from solver.reading.solution import Solution, read_one
from solver.valuation.valuation import Solve, Valuation

# Of a Greek's size. The difference to a coarser mesh is about three times the error, or 5%.
UNRELIABLE = 0.15
# A Greek's size is at least this share of what the value's own size and deviation make usual, so
# that one which passes through 0 raises no alarm.
LEAST_SIZE = 0.02
NEAR_WALL = 0.25  # In deviations. From this near, a wall is mostly hit while today's values hold.
NEAR_EDGE = 2.0  # Nodes, within which a free boundary blurs a second derivative.
TURNS_SHARPLY = "unreliable here, since the price turns sharply at the exercise boundary nearby."


def has_steps(solve: Solve | None) -> bool:
    """Whether a price came from a solve of a value with a wall or a step."""
    return solve is not None and any(kink.is_step for kink in solve.goal.problem.known.kinks)


def usual_size(solve: Solve, price: float, spot: float, by_spot: int) -> float:
    """The least size of a derivative that is of order `by_spot` in the spot, for a strike of 1."""
    problem = solve.goal.problem
    scale = max(abs(price), *(kink.height for kink in problem.known.kinks))
    return float(LEAST_SIZE * scale / (spot * problem.deviation) ** by_spot)


def about_doubt(name: str, value: float, doubt: float, least_size: float) -> Iterator[str]:
    """A warning, if a Greek changed by `doubt` when it was worked out another way."""
    if not doubt <= UNRELIABLE * max(abs(value), least_size):
        by = f"{doubt / abs(value):.0%}" if doubt < abs(value) else "more than its own size"
        yield (
            f"{name}: unreliable here; another mesh or bump moves it by {by}. A tighter "
            "tolerance may help, but not where it steps, as at a barrier or the exercise boundary."
        )


def is_at_boundary(solve: Solve, spot: float) -> bool:
    """Whether a small move puts the exercise boundary on the spot or on a wall beside it."""
    problem = solve.goal.problem
    y = math.log(spot) + problem.scale.offset
    walls = [
        math.log(wall.level) for wall in problem.columns[-1].walls if isinstance(wall.value, int)
    ]
    places = y, *(wall for wall in walls if abs(wall - y) < NEAR_WALL * problem.deviation)
    return any(
        edge.low - NEAR_EDGE * edge.spacing < place < edge.high + NEAR_EDGE * edge.spacing
        for edge in edges_of(problem, solve.entry.solution.main)
        for place in places
        if place != y or edge.column == problem.value_columns - 1
    )


def about_greeks(valuation: Valuation, solve: Solve, spot: float) -> Iterator[str]:
    """Delta, gamma and vega, against those of the mesh that checked the price."""
    solution, problem, v0 = solve.entry.solution, solve.goal.problem, valuation.model.v0
    if problem.has_control or not solution.extrapolation:  # A fixed grid keeps no check.
        return
    check, column = solution.check, problem.value_columns - 1
    fields = np.zeros((len(check.values), 2, *check.values.shape[1:]))
    fields[column, 1] = convexity(check.nodes, check.values[column], check.edges[column])
    ends = np.searchsorted(check.nodes, check.limits[column])
    walls = np.where([ends[0] > 0, ends[1] < len(check.nodes) - 1], ends, [-1, len(check.nodes)])
    continue_inwards(fields[column, 1:], walls[None])
    coarse = Solution(check, check, fields, np.zeros(check.values.shape[:2]), 0.0)
    mine, its = (
        read_one(each, problem, spot, v0, valuation.known_values(())) for each in (solution, coarse)
    )
    if mine.gamma and is_at_boundary(solve, spot):
        yield f"greeks: gamma, theta and vega are {TURNS_SHARPLY}"
        return
    per_variance = problem.horizon / problem.deviation**2
    for name, field, size in (
        ("delta", "delta", usual_size(solve, mine.price, spot, 1)),
        ("gamma", "gamma", usual_size(solve, mine.price, spot, 2)),
        ("vega", "by_variance", usual_size(solve, mine.price, spot, 0) * per_variance),
    ):
        value = getattr(mine, field)
        yield from about_doubt(name, value, abs(value - getattr(its, field)), size)
