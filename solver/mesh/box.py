"""How far the nodes must reach, so that the edges of the box do not matter."""

import math
from typing import NamedTuple

from solver.limits import DEFAULT_TOLERANCE
from solver.mesh.goal import Goal
from solver.models.heston import Model, with_values
from solver.models.tails import moments_of, variance_reach

FARTHEST = 200.0  # In the log of the spot, so that its exponential stays finite.
LOOSEST = 1e-4  # A looser tolerance gets the box of this one.
# The chances of leaving the box at level 0. Reaching an edge costs far less than a whole unit of
# value, since the edges' conditions are nearly true there.
SPOT_CHANCE_PER_TOLERANCE = 20.0
VARIANCE_CHANCE, VARIANCE_CHANCE_POWER = 5e-3, 0.7  # At the default tolerance; how it follows.
BOX_GAIN = 8.0  # Each level divides them by this, and the box's error by about as much.
# With a heavy left tail, a put is still curved well above any spot that paths reach. The estimate
# looks that far, so the box reaches this many total deviations up, though by no more than the last.
RISE_DEVIATIONS, FARTHEST_RISE = 3.7, 14.0
LASTING = 0.1  # A period shorter than this share of the horizon widens the box only for its length.
LOWEST_AFTER_DROPS = 1e-3  # Of the window's lowest spot. Below, the value is linear in the spot.
# The value bends where dividends may take the whole spot, and two edges there can be equally wrong.
# So a box that reaches those spots goes on to this far below one dividend, in the log of the spot.
BELOW_A_DROP = 1.5


class Box(NamedTuple):
    """The lowest and highest y, and the highest variance."""

    low: float
    high: float
    top: float


def _models(goal: Goal) -> list[tuple[Model, float]]:
    """Constant models, each with a horizon, whose reach together covers the problem's."""
    problem = goal.problem
    found = [(problem.typical_model, problem.horizon)]
    if any(period.model != problem.typical_model for period in problem.periods):
        for start, end, model in problem.pieces:
            found.append((model, end if end - start > LASTING * problem.horizon else end - start))
    return [(with_values(model, v0=problem.band[1]), years) for model, years in found]


def box_of(goal: Goal, level: int) -> Box:
    """The box at a level: 0 is just wide enough, and each next one is safer."""
    problem, (low, high), wanted = goal.problem, goal.window, min(goal.tolerance, LOOSEST)
    models, known, scale = _models(goal), problem.known, problem.scale
    chance = SPOT_CHANCE_PER_TOLERANCE * wanted / BOX_GAIN**level
    reaches = [moments_of(*each).reach(chance) for each in models]
    fall, rise = map(max, zip(*reaches, strict=True))
    rise = max(rise, min(RISE_DEVIATIONS * problem.total_deviation, FARTHEST_RISE))
    chance = VARIANCE_CHANCE * (wanted / DEFAULT_TOLERANCE) ** VARIANCE_CHANCE_POWER
    top = max(variance_reach(*each, chance / BOX_GAIN**level) for each in models)
    low, high = low - known.log_drop, max(high, known.log_drop)
    if known.drops:
        lowest, total = math.exp(low), sum(known.drops)
        left = lowest - total * math.exp(min(fall / 2 + abs(scale.carry[0]), FARTHEST))
        low, high = math.log(max(left, LOWEST_AFTER_DROPS * lowest)), max(high, math.log1p(total))
    # Every level is inside, however far off. The spot may start beyond it, dividends may bring it
    # within reach, or it may pay enough to matter. Two boxes that both left it out would agree.
    levels = [math.log(wall.level) for column in problem.columns for wall in column.walls]
    levels += [kink.log_spot for kink in known.kinks if kink.is_step]
    low, high = min([low, *levels]), max([high, *levels])
    # The forward's own path through the frame, from today to the horizon.
    drifts = scale.carry[0], scale.offset
    low, high = min(low + min(drifts), 0.0) - fall, max(high + max(drifts), 0.0) + rise
    if known.drops and low < math.log(sum(known.drops)):
        low = min(low, math.log(max(known.drops)) - BELOW_A_DROP)
    return Box(max(low, -FARTHEST), min(high, FARTHEST), top)
