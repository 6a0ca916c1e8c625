"""The steps for an American's spells on the obstacle, which begin anew after each dated event."""

import functools
import math

from solver.control.goal import Goal
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.schedule import Segment, changes_model, segments_of

# On fewer steps than the second figure, a spell's error has no order, and is about what exercise
# can gain over the square of the steps. The first, times the root of that gain in tolerances, keeps
# it under half a tolerance.
STEPS_PER_GAIN, ENOUGH_FOR_A_SPELL = 0.72, 28.0
AFTER_A_KINK = 2.0  # Times as many for a call, whose exercise at a dividend leaves a kink as well.
# Today's boundary comes from the last spell, and is only a few steps old. Under a low variance its
# error is up to this many times the gain over their square, and a mesh and its check have it alike.
ERROR_TODAY, MOST_ERROR_TODAY = 3.6, 0.12  # The second is a share of the gain.
# So that spell gets steps that keep it under half a tolerance, up to the first figure. From about
# the second on, the differences show it.
ENOUGH_FOR_TODAY, SEEN_FROM = 40.0, 14.0


@functools.lru_cache(maxsize=8)
def _has_spells(problem: Problem) -> bool:
    return bool(problem.at_stake and (problem.conditions or changes_model(problem)))


def _gain_in(problem: Problem, segment: Segment) -> float:
    """What exercise can gain within a segment, if a spell may begin there."""
    is_spell = _has_spells(problem) and any(segment.has_obstacle)
    return problem.at_stake * segment.length / problem.horizon if is_spell else 0.0


def _gain_near_today(problem: Problem, segment: Segment) -> float:
    """The same, for a segment that is within its own length of today."""
    return _gain_in(problem, segment) if segment.early <= segment.length else 0.0


def steps_for_spells(goal: Goal) -> float:
    """The fewest steps of a main mesh, over all its segments."""
    problem = goal.problem
    gains = (_gain_in(problem, segment) / goal.allowed for segment in segments_of(problem))
    steps = sum(min(STEPS_PER_GAIN * math.sqrt(gain), ENOUGH_FOR_A_SPELL) for gain in gains)
    has_kinks = problem.conditions and problem.obstacle_rates.side > 0
    return steps * (AFTER_A_KINK if has_kinks else 1.0)


def steps_near_today(goal: Goal, segment: Segment) -> float:
    """The fewest steps of a main mesh in one segment, for the sake of today's boundary."""
    error = ERROR_TODAY * _gain_near_today(goal.problem, segment)
    return min(math.sqrt(error / (0.5 * goal.allowed)), ENOUGH_FOR_TODAY)


def lost_near_today(problem: Problem, mesh: Mesh) -> float:
    """What those segments' steps may cost unseen, in the units of the unknown."""
    lost = 0.0
    for segment, steps in zip(segments_of(problem), mesh.steps, strict=True):
        share = min(ERROR_TODAY / steps**2, MOST_ERROR_TODAY) / (1.0 + (steps / SEEN_FROM) ** 4)
        lost = max(lost, share * _gain_near_today(problem, segment))
    return problem.today.cash * lost
