"""From the error that each axis leaves to the cheapest resolution that meets the tolerance."""

import math

import numpy as np

from solver.compiled import Floats
from solver.control.estimate import boundary_errors, differences, slant_errors, unseen_errors
from solver.control.goal import Goal
from solver.control.layout import BOX, SPOT, TIME, VARIANCE, Layout, Resolution
from solver.control.spells import steps_for_spells
from solver.control.trials import Trial, run_trial
from solver.control.variance_nodes import has_step, travels_far
from solver.control.work import work_of
from solver.limits import FACTOR_BYTES
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of

# The orders at which the estimate falls along the spot, the variance and time. A free boundary
# holds the first two below the 4 of a smooth value.
ORDERS = (3.2, 3.5, 1.9)
# Cost grows like the nodes along the spot, nearly the square of those along the variance, and less
# than the steps. It is least when each axis's share of the error is its power over its order.
COST_POWERS = (1.0, 1.7, 0.7)
_WEIGHTS = [power / order for power, order in zip(COST_POWERS, ORDERS, strict=True)]
SHARES = [weight / sum(_WEIGHTS) for weight in _WEIGHTS]
FEWEST_INTERVALS, MOST_INTERVALS = 9, 253  # Along the variance.
# With a step, or a variance that travels far, a mesh with fewer and its check can be wrong alike.
FEWEST_IF_HARD = 13
# Those intervals are one more than a multiple of this, so that the band fills its last tile. They
# may be rounded down to this share, and the other axes make up for at most this much more error.
INTERVALS_PER_TILE, ROUNDED_DOWN_TO, MOST_MADE_UP = 4, 0.9, 1.5
SPOT_LADDER = 2.0 ** (1 / 8)  # Spacings are its powers, so that similar problems share factors.
WIDEST_SPOT_STEP, MOST_SPOT_INTERVALS, FEWEST_STEPS = 0.25, 3800, 14.0
# With an obstacle there are at least these steps, and more for each deviation up to the last.
FEWEST_WITH_OBSTACLE, FEWEST_PER_DEVIATION, WIDEST_DEVIATION = 24.0, 40.0, 2.0
# This many times more where the obstacle meets a step on each date, as at a monitored barrier.
WITH_DATED_STEPS = 2.5
# Between two walls there are these for each factor e of decay, until next to nothing is left.
STEPS_PER_DECAY, LONGEST_DECAY = 14.0, 12.0
LEAST_ERROR = 1e-9  # Of an axis's share: what an error of 0 counts as.
MOST_SHRINKINGS = 60
SHRINKING = 2 / 3  # A resolution that is not affordable gives up accuracy in steps of this factor.
MEMORY_SHRINKING = 0.2  # The power of it that the variance gives up, when only memory is short.
WIDE_BOX = 0.2  # The box is widened if it leaves this share of the tolerance.
BOX_NOISE = 0.06  # A smaller share of the estimate may be the other axes' errors, seen again.
BOX_GAIN = 4.0  # What a level of the box gains in the worst case: a long tail in the variance.
MOST_WIDENING, WIDEST_BOX = 3, 7  # Levels, in one round and in all.


def by_axis(
    layout: Layout, resolution: Resolution, axes: range, context: Context
) -> tuple[Floats, Floats]:
    """Spot nodes, and there each axis's part of the estimate: (axes, columns, nodes).

    A free boundary that crosses many cells in a step leaves an error that more steps cure and more
    nodes make worse. So the spot's part is measured with fine steps, and time's on fine nodes.
    """

    def trial(*fine: int) -> Trial:
        return run_trial(goal, layout.mesh(resolution, fine), context)

    goal = layout.goal
    both, fine_steps = trial(SPOT, TIME), trial(TIME)
    nodes, fine_rows = both.sheet.nodes, trial(TIME, VARIANCE)
    slants = [
        np.interp(nodes, fine_rows.sheet.nodes, row) for row in slant_errors(goal, fine_rows.sheet)
    ]
    along_spot, in_time = unseen_errors(goal.problem, both.mesh)
    parts = [
        differences(goal, both, fine_steps) + boundary_errors(goal, both.sheet) + along_spot,
        differences(goal, fine_steps, fine_rows, nodes) + slants,
        differences(goal, both, trial(SPOT)) + in_time,
    ]
    if BOX in axes:
        parts.append(differences(goal, fine_steps, trial(TIME, BOX), nodes))
    return nodes, np.array(parts)


def scaled(resolution: Resolution, ratios: list[float]) -> Resolution:
    """Finer by a ratio along each axis."""
    return Resolution(
        resolution.spot_step / ratios[SPOT],
        resolution.variance_intervals * ratios[VARIANCE],
        resolution.steps * ratios[TIME],
        resolution.box,
    )


def evenly_scaled(resolution: Resolution, gain: float) -> Resolution:
    """Finer by as much as divides each axis's error by `gain`."""
    return scaled(resolution, [gain ** (1.0 / order) for order in ORDERS])


def ratios_for(errors: list[float], allowed: float) -> list[float]:
    """How much finer each axis must be, to leave its share of `allowed`."""
    parts = zip(errors, SHARES, ORDERS, strict=False)
    return [
        max(error / (share * allowed), LEAST_ERROR) ** (1.0 / order)
        for error, share, order in parts
    ]


def widened(layout: Layout, resolution: Resolution, parts: list[float]) -> Resolution:
    """With a box that is just wide enough, given each axis's part of the estimate."""
    enough, level = WIDE_BOX * layout.goal.allowed, resolution.box
    if level > 1 and any(parts) and parts[BOX] * BOX_GAIN < enough:
        level -= 1
    elif parts[BOX] > max(enough, BOX_NOISE * sum(parts)):
        needed = math.log(min(parts[BOX] / enough, BOX_GAIN**MOST_WIDENING), BOX_GAIN)
        level = min(level + math.ceil(needed - 1e-9), WIDEST_BOX)
    stretch = layout.variance(resolution.variance_intervals)
    before, after = (stretch.mapped(layout.box(each + 1).top) for each in (resolution.box, level))
    intervals = resolution.variance_intervals * after / before
    return resolution._replace(variance_intervals=intervals, box=level)


def fewest_steps(goal: Goal) -> float:
    """With fewer, a mesh and its check can both misjudge a decay, or a spell on the obstacle."""
    problem = goal.problem
    if not problem.obstacle_rates.side:
        return max(FEWEST_STEPS, STEPS_PER_DECAY * min(problem.decay, LONGEST_DECAY))
    deviation = min(problem.total_deviation, WIDEST_DEVIATION)
    # Steps that are taken before the first exercise do not count towards those with the obstacle.
    share = sum(segment.share for segment in segments_of(problem) if any(segment.has_obstacle))
    is_dated = problem.conditions and has_step(problem)
    factor = WITH_DATED_STEPS if is_dated else min(1.0 / (share or 1.0), WITH_DATED_STEPS)
    fewest = factor * (FEWEST_WITH_OBSTACLE + FEWEST_PER_DEVIATION * deviation)
    return max(fewest, steps_for_spells(goal))


def rounded(layout: Layout, ideal: Resolution) -> Resolution:
    """The nearest resolution whose band fills its last tile. The other axes make up the change."""
    box = layout.box(ideal.box + 1)
    wanted = ideal.variance_intervals
    tiles = math.ceil((ROUNDED_DOWN_TO * wanted - 1.0) / INTERVALS_PER_TILE)
    is_hard = has_step(layout.problem) or travels_far(layout.problem)
    fewest = FEWEST_IF_HARD if is_hard else FEWEST_INTERVALS
    intervals = min(max(INTERVALS_PER_TILE * tiles + 1, fewest), MOST_INTERVALS)
    left = 1.0 - SHARES[VARIANCE] * min((wanted / intervals) ** ORDERS[VARIANCE], MOST_MADE_UP)
    tightening = (1.0 - SHARES[VARIANCE]) / left
    step = ideal.spot_step / tightening ** (1.0 / ORDERS[SPOT])
    step = max(min(step, WIDEST_SPOT_STEP), (box.high - box.low) / MOST_SPOT_INTERVALS)
    return Resolution(
        SPOT_LADDER ** round(math.log(step, SPOT_LADDER)),
        intervals,
        max(ideal.steps * tightening ** (1.0 / ORDERS[TIME]), fewest_steps(layout.goal)),
        ideal.box,
    )


def affordable(layout: Layout, ideal: Resolution, work: float) -> Resolution:
    """`rounded`, and coarsened until its main solve is within `work` or can be no coarser."""
    last = None
    for _ in range(MOST_SHRINKINGS):
        resolution = rounded(layout, ideal)
        mesh = layout.main(resolution)
        is_quick = work_of(layout.problem, mesh) <= work
        fits = is_quick and mesh.space.factor_bytes <= FACTOR_BYTES
        if fits or (resolution == last and resolution.steps == fewest_steps(layout.goal)):
            break
        coarser, last = evenly_scaled(ideal, SHRINKING), resolution
        if is_quick:
            # Only memory is short. Steps take none, and `rounded` already favours the spot's nodes.
            gentler = evenly_scaled(ideal, SHRINKING**MEMORY_SHRINKING).variance_intervals
            coarser = coarser._replace(variance_intervals=gentler, steps=ideal.steps)
        ideal = coarser
    return resolution
