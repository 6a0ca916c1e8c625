"""The first mesh that is tried for a goal. It affects the cost only: whatever it gives is checked.

One number, the demand, says how hard a goal is, and each axis grows as a power of it.
"""

from solver.control.goal import Goal
from solver.control.layout import Layout, Resolution
from solver.control.sizing import affordable, evenly_scaled, rounded
from solver.control.work import budget_of, work_of

# A smooth value has a demand of 1 when its deviation is this many tolerances.
USUAL_TOLERANCES = 2e4
# A free boundary raises it by what early exercise can gain, and a step by its height, each counted
# in deviations.
STAKE_WEIGHT, STAKE_POWER, STEP_POWER = 30.0, 2.2, 1.8
# At a demand of 1: nodes in a mapped unit of each axis, and steps. Then the power that each takes.
SPOT_DENSITY, VARIANCE_DENSITY, STEPS = 5.5, 4.0, 48.0
SPOT_POWER, VARIANCE_POWER, STEPS_POWER = 0.17, 0.1, 0.27
# That mesh suits most spots. A draft is coarser, until its work is about this or its error this
# many times as large: it is often good enough, and else it shows how to size the next.
DRAFT_WORK, DRAFT_ERROR = 4e7, 4.0
# With this many periods, as a fitted leverage has, a solve is mostly their factorizations. A coarse
# draft then saves little, and a wall raises the demand by this factor.
MANY_PERIODS, WALL_WITH_PERIODS = 12, 10.0
UNMEASURED_WORK = 0.08  # The share of the limit on work that a mesh may take on a guess alone.


def demand_of(goal: Goal) -> float:
    """How hard a goal is, against a European with a deviation of 20% at a tolerance of 1e-5."""
    problem, deviation = goal.problem, goal.problem.deviation
    height = max(kink.height for kink in problem.known.kinks)
    by_boundary = (1.0 + STAKE_WEIGHT * problem.at_stake / deviation) ** STAKE_POWER
    by_step = (1.0 + height / deviation) ** STEP_POWER
    return float(deviation / goal.allowed / USUAL_TOLERANCES * by_boundary * by_step)


def first_resolution(layout: Layout) -> Resolution:
    """The resolution of a goal's draft."""
    goal, demand = layout.goal, demand_of(layout.goal)
    has_many = len(goal.problem.periods) >= MANY_PERIODS
    demand *= WALL_WITH_PERIODS if has_many and goal.problem.has_walls else 1.0
    ideal = Resolution(
        spot_step=1.0 / (SPOT_DENSITY * demand**SPOT_POWER),
        variance_intervals=VARIANCE_DENSITY * demand**VARIANCE_POWER * layout.variance_length,
        steps=STEPS * demand**STEPS_POWER * goal.scheme.time.steps_factor,
    )
    if not has_many:
        excess = work_of(goal.problem, layout.main(rounded(layout, ideal))) / DRAFT_WORK
        ideal = evenly_scaled(ideal, 1.0 / min(max(excess, 1.0), DRAFT_ERROR))
    return affordable(layout, ideal, UNMEASURED_WORK * budget_of(goal.problem))
