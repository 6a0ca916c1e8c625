"""What the first steps after maturity may cost an American, unseen.

There the exercise boundary leaves the strike faster than any step can follow, and the obstacle
clips the steps' error at the payoff's kink. What is left falls at first order, and erratically: a
check with half the steps can have the same error. It shows most where an event cuts the last
segment short, since that then has few steps.
"""

import math

from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.schedule import FRESH, segments_of

# Measured on puts and calls with 8 to 120 steps in their last segment. The error is up to this
# share of that segment's deviation, over its steps.
ERROR_PER_DEVIATION = 1.4e-3
# It is less once that deviation is this many times the gain from exercise, which bounds the clip.
DEVIATIONS_PER_GAIN = 40.0
# From about these steps on, they start so small that the error falls at a higher order.
REGULAR_FROM = 45.0


def lost_in_first_steps(problem: Problem, mesh: Mesh) -> float:
    """The error of the segments that meet the payoff's kink while it is fresh, in the unknown."""
    lost = 0.0
    for segment, steps in zip(segments_of(problem), mesh.steps, strict=True):
        is_fresh = problem.horizon - segment.late < FRESH * segment.length
        if is_fresh and segment.has_obstacle[0] and problem.at_stake:
            share = segment.length / problem.horizon
            deviation, gain = problem.deviation * math.sqrt(share), problem.at_stake * share
            clipped = deviation / math.sqrt(1.0 + deviation / (DEVIATIONS_PER_GAIN * gain))
            lost += ERROR_PER_DEVIATION * clipped / (steps * (1.0 + (steps / REGULAR_FROM) ** 2))
    return problem.today.cash * lost
