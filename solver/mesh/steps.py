"""The fewest time steps on which the error has an order, so that a coarser solve can check it.

An American's exercise interval is a span in which exercise may pay. One begins anew after each
dividend or change of model, and where a curve turns from negative to positive.
"""

import bisect
import itertools
import math

from solver.limits import SAME_TIME
from solver.memos import memo
from solver.mesh.goal import Goal
from solver.mesh.variance_nodes import has_step
from solver.pde.problem import ANY_RISE, Problem
from solver.stepping.mesh import Mesh
from solver.stepping.schedule import Segment, changes_model, segments_of

# With no early exercise. Between two barriers there are as many for each factor e by which the
# value decays, until next to nothing is left.
FEWEST_STEPS, LONGEST_DECAY = 14.0, 12.0
# With early exercise there are at least these steps, and more for each deviation up to the last.
FEWEST_WITH_EXERCISE, FEWEST_PER_DEVIATION, WIDEST_DEVIATION = 24.0, 40.0, 2.0
WITH_DATED_STEPS = 2.5  # Times as many where it meets a step on each date, as at a barrier.
# A fresh step at a barrier decays at once, and the variance reverts in 1/kappa. The coarsest mesh
# follows either with up to the first figure's steps in a segment, and takes at least the last's.
FEWEST_WITH_DECAY, STEPS_PER_REVERSION, FEWEST_IN_A_SEGMENT = 7, 2.0, 2
FEWEST_AFTER_A_STEP = 4  # A dated step in the value: on fewer, the error may not yet have its sign.
# Up to about the second figure's steps, errors of second and third order then cancel on a coarse
# mesh. The main one's is the first figure times the step's height, over the square of the steps.
ERROR_AFTER_A_STEP, ENOUGH_AFTER_A_STEP = 0.004, 18.0
# On fewer steps than the second figure, an exercise interval's error has no order, and is about
# what exercise can gain over the square of the steps. The first, times the root of that gain in
# tolerances, keeps it under half a tolerance.
STEPS_PER_GAIN, ENOUGH_FOR_AN_INTERVAL = 0.72, 28.0
# Today's boundary comes from the last interval, and is only a few steps old. Under a low variance
# its error is up to this many times the gain over their square, and the same on every mesh.
ERROR_TODAY, MOST_ERROR_TODAY = 3.6, 0.12  # The second is a share of the gain.
ENOUGH_FOR_TODAY = 40.0  # That interval gets steps that keep it under half a tolerance, up to this.
# Where holding cash costs, exercise pays only between two boundaries, which soon meet. The steps
# after maturity may then lose this many times what it can gain in them, over their square.
ERROR_WHILE_BRIEF = 0.3
# A step over a bend in the curves loses up to this times the change in rate, times its length and
# the root of its share of the life. That depends on where in the step the bend falls.
ERROR_AT_A_BEND = 0.2
# Where the steps of the next condition make today's Greeks, the wait for it takes this many.
FEWEST_NEAR_TODAY = 12


@memo(8)
def _has_intervals(problem: Problem) -> bool:
    pauses = len({stake.earned > 0.0 for stake in problem.stakes}) > 1
    return bool(problem.at_stake and (problem.conditions or pauses or changes_model(problem)))


def _gain_in(problem: Problem, segment: Segment) -> float:
    """What exercise can gain within a segment, if an exercise interval may begin there."""
    may_begin = _has_intervals(problem) and any(segment.has_obstacle)
    return problem.at_stake * segment.length / problem.horizon if may_begin else 0.0


def _gain_near_today(problem: Problem, segment: Segment) -> float:
    """The same, for a segment that is within its own length of today."""
    return _gain_in(problem, segment) if segment.early <= segment.length else 0.0


def fewest_steps(goal: Goal) -> float:
    """Those of a main mesh, over all its segments."""
    problem, segments = goal.problem, segments_of(goal.problem)
    if not problem.obstacle_side:
        return FEWEST_STEPS * min(max(problem.decay, 1.0), LONGEST_DECAY)
    deviation = min(problem.total_deviation, WIDEST_DEVIATION)
    # Steps that are taken before the first exercise do not count towards those after it.
    share = sum(segment.share for segment in segments if any(segment.has_obstacle))
    is_dated = problem.conditions and has_step(problem)
    factor = WITH_DATED_STEPS if is_dated else min(1.0 / (share or 1.0), WITH_DATED_STEPS)
    gains = (_gain_in(problem, segment) / goal.allowed for segment in segments)
    in_intervals = sum(min(STEPS_PER_GAIN * math.sqrt(g), ENOUGH_FOR_AN_INTERVAL) for g in gains)
    if problem.conditions and problem.obstacle_side > 0:
        in_intervals *= 2.0  # A call's exercise at a dividend leaves a kink as well.
    return max(factor * (FEWEST_WITH_EXERCISE + FEWEST_PER_DEVIATION * deviation), in_intervals)


def fewest_in(goal: Goal, segment: Segment) -> float:
    """Those of the coarsest mesh in one segment, which starts with a step of first order."""
    error = ERROR_TODAY * _gain_near_today(goal.problem, segment)
    for_today = min(math.sqrt(error / (0.5 * goal.allowed)), ENOUGH_FOR_TODAY)
    for_decay = STEPS_PER_REVERSION * segment.period.model.kappa * segment.length
    if for_decay > FEWEST_WITH_DECAY or (segment.is_graded and goal.problem.has_walls):
        for_decay = FEWEST_WITH_DECAY
    elif segment.is_graded and has_step(goal.problem):
        for_decay = max(for_decay, FEWEST_AFTER_A_STEP)
    for_near = (
        FEWEST_NEAR_TODAY * bool(goal.problem.known.near_share) * segment.length / segment.late
    )
    return max(for_today / goal.scheme.time.check_ratio, for_decay, for_near, FEWEST_IN_A_SEGMENT)


def lost_in_exercise(problem: Problem, mesh: Mesh) -> float:
    """What early exercise may cost a price, on steps that are too few to show it."""
    if (obstacle := problem.columns[0].obstacle) is None:
        return 0.0
    segments, near_today, at_bends = segments_of(problem), 0.0, 0.0
    for segment, steps, bend in zip(segments, mesh.steps, _bends_within(problem), strict=True):
        share = min(ERROR_TODAY / steps**2, MOST_ERROR_TODAY) * _while_few(steps)
        near_today = max(near_today, 0.5 * share * _gain_near_today(problem, segment))
        step = segment.length / steps
        at_bends = max(at_bends, ERROR_AT_A_BEND * bend * step * math.sqrt(step / problem.horizon))
    if problem.stakes[-1].earned >= 0.0 or obstacle.rise == ANY_RISE:
        return near_today + at_bends
    gain, steps = max(sum(obstacle.rise), 0.0) * segments[0].length, mesh.steps[0]
    return near_today + at_bends + ERROR_WHILE_BRIEF * gain / steps**2 * _while_few(steps)


def _while_few(steps: int, enough: float = FEWEST_STEPS) -> float:
    """From 1 to 0, as a segment's steps become `enough` for a coarser solve to check."""
    return 1.0 / (1.0 + (steps / enough) ** 4)


@memo(8)
def _bends_within(problem: Problem) -> list[float]:
    """For each segment with an obstacle, the largest change inside it in the rate or the growth."""
    times, interest, carry, _ = problem.scale
    lengths = [late - early for early, late in itertools.pairwise(times)]
    rates = [
        ((interest[k] - interest[k + 1]) / length, (carry[k] - carry[k + 1]) / length)
        for k, length in enumerate(lengths)
    ]
    bends = [max(abs(b[0] - a[0]), abs(b[1] - a[1])) for a, b in itertools.pairwise(rates)]
    found = []
    for segment in segments_of(problem):
        first = bisect.bisect(times, segment.early + SAME_TIME)
        last = bisect.bisect(times, segment.late - SAME_TIME)
        found.append(max(bends[first - 1 : last - 1], default=0.0) * any(segment.has_obstacle))
    return found


def lost_after_steps(problem: Problem, mesh: Mesh) -> float:
    """What segments that begin at a step of height 1 may lose, on too few steps to show it."""
    lost = 0.0
    for segment, steps in zip(segments_of(problem), mesh.steps, strict=True):
        if segment.is_graded and problem.conditions:
            error = ERROR_AFTER_A_STEP / steps**2 * _while_few(steps, ENOUGH_AFTER_A_STEP)
            lost += error * segment.length / problem.horizon
    return lost
