"""How fine a mesh is along each axis: at first, and for an error that has been measured."""

import math

from solver.limits import FACTOR_BYTES
from solver.mesh.goal import Goal
from solver.mesh.layout import SPOT, SPOT_RATIO, TIME, VARIANCE, VARIANCE_RATIO, Layout, Resolution
from solver.mesh.steps import fewest_steps
from solver.mesh.variance_nodes import is_hard
from solver.mesh.work import budget_of, work_of

# The orders at which the estimate falls along the spot, the variance and time.
ORDERS = (3.5, 4.0, 2.0)
# Cost grows like the nodes along the spot, nearly the square of those along the variance, and less
# than the steps. It is least when each axis's share of the error is its power over its order.
SHARES = (0.25, 0.37, 0.38)
FEWEST_INTERVALS, MOST_INTERVALS = 9, 253  # Along the variance.
FEWEST_IF_HARD = 13  # Where no order holds on fewer.
INTERVALS_PER_TILE = 4  # Those are one more than a multiple of this, which fills the band's tiles.
SPOT_LADDER = 2.0 ** (1 / 8)  # Spacings are its powers, so that similar problems share factors.
WIDEST_SPOT_STEP, MOST_SPOT_INTERVALS = 0.2, 3800
SHRINKING = 2 / 3  # A resolution that is not affordable gives up accuracy in steps of this factor.

# The first mesh affects the cost only. One number, the demand, says how hard a goal is. A smooth
# value has a demand of 1 when its deviation is this many tolerances.
USUAL_TOLERANCES = 2e4
# An exercise boundary raises it by what early exercise can gain, and a step by its height, each
# counted in deviations.
STAKE_WEIGHT, STAKE_POWER = 30.0, 1.2
# At a demand of 1: nodes in a mapped unit of each axis, and steps. Then the power that each takes.
# That is enough at about half of all spots. The others add rungs, which wastes no solve.
DENSITIES, DEMAND_POWERS = (5.2, 3.1, 44.0), (0.17, 0.1, 0.27)
UNMEASURED_WORK = 0.05  # The share of the limit on work that a mesh may take on a guess alone.


def scaled(resolution: Resolution, ratios: list[float]) -> Resolution:
    """Finer by a ratio along each axis."""
    return Resolution(
        resolution.spot_step / ratios[SPOT],
        resolution.variance_intervals * ratios[VARIANCE],
        resolution.steps * resolution.time_factor * ratios[TIME],
        resolution.box,
    )


def evenly_scaled(resolution: Resolution, gain: float) -> Resolution:
    """Finer by as much as divides each axis's error by `gain`."""
    return scaled(resolution, [gain ** (1.0 / order) for order in ORDERS])


def _filling_tiles(intervals: float, short_by: float) -> int:
    """The fewest along the variance that fill the band's tiles, and are at most so many short."""
    return INTERVALS_PER_TILE * math.ceil((intervals - (1.0 + short_by)) / INTERVALS_PER_TILE) + 1


def next_rung(layout: Layout, resolution: Resolution, axis: int) -> Resolution:
    """The resolution whose main mesh this one's can check: it is finer along one axis alone."""
    wide, tall = resolution.box
    if axis == SPOT:
        step = layout.main(resolution).space.spot.step / SPOT_RATIO
        return resolution._replace(spot_step=step, box=(wide + 1, tall))
    if axis == TIME:
        factor = resolution.time_factor * layout.goal.scheme.time.check_ratio
        return resolution._replace(time_factor=factor)
    intervals = _filling_tiles(VARIANCE_RATIO * resolution.variance_intervals, short_by=0.3)
    return resolution._replace(variance_intervals=intervals, box=(wide, tall + 1))


def ratios_for(errors: list[float], allowed: float) -> list[float]:
    """How much finer each axis must be, for errors along them to add up to `allowed`.

    An axis that is within its share is left as it is, and what it does not use goes to the others.
    """
    spare, share_left = allowed, 1.0
    for error, share in sorted(zip(errors, SHARES, strict=True), key=lambda e: e[0] / e[1])[:-1]:
        if error < spare * share / share_left:
            spare, share_left = spare - error, share_left - share
    parts = zip(errors, SHARES, ORDERS, strict=True)
    return [
        (error * share_left / (share * spare)) ** (1.0 / order) for error, share, order in parts
    ]


def rounded(layout: Layout, ideal: Resolution) -> Resolution:
    """The nearest resolution that fills the band's tiles, and is fine enough to be checked."""
    box, problem = layout.box(ideal.box[SPOT] + 1), layout.problem
    intervals = _filling_tiles(ideal.variance_intervals, short_by=1.0)
    fewest = FEWEST_IF_HARD if is_hard(problem) else FEWEST_INTERVALS
    step = max(min(ideal.spot_step, WIDEST_SPOT_STEP), (box.high - box.low) / MOST_SPOT_INTERVALS)
    return Resolution(
        SPOT_LADDER ** round(math.log(step, SPOT_LADDER)),
        min(max(intervals, fewest), MOST_INTERVALS),
        max(ideal.steps * ideal.time_factor, fewest_steps(layout.goal)),
        ideal.box,
    )


def affordable(layout: Layout, ideal: Resolution, work: float) -> Resolution:
    """`rounded`, and coarsened until its main solve is within `work` or can be no coarser."""
    while True:
        mesh = layout.main(resolution := rounded(layout, ideal))
        is_quick = work_of(layout.problem, mesh) <= work
        if is_quick and mesh.space.factor_bytes <= FACTOR_BYTES:
            return resolution
        if resolution == rounded(layout, evenly_scaled(ideal, SHRINKING**40)):
            return resolution
        coarser = evenly_scaled(ideal, SHRINKING)
        is_at_least = resolution[:2] == rounded(layout, evenly_scaled(ideal, SHRINKING**40))[:2]
        # Steps take no memory.
        ideal = coarser._replace(steps=ideal.steps) if is_quick and not is_at_least else coarser


def _demand(goal: Goal) -> float:
    """How hard a goal is, against a European with a deviation of 20% at a tolerance of 1e-5."""
    problem, deviation = goal.problem, goal.problem.deviation
    height = max(kink.height for kink in problem.known.kinks)
    by_boundary = (1.0 + STAKE_WEIGHT * problem.at_stake / deviation) ** STAKE_POWER
    by_step = 1.0 + height / deviation
    return float(deviation / goal.allowed / USUAL_TOLERANCES * by_boundary * by_step)


def first_resolution(layout: Layout) -> Resolution:
    """The resolution that is tried first for a goal."""
    goal, demand = layout.goal, _demand(layout.goal)
    spot, variance, steps = (d * demand**p for d, p in zip(DENSITIES, DEMAND_POWERS, strict=True))
    ideal = Resolution(
        1.0 / spot, variance * layout.variance_length, steps * goal.scheme.time.steps_factor
    )
    return affordable(layout, ideal, UNMEASURED_WORK * budget_of(goal.problem))
