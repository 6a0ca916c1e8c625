"""Where nodes crowd along the spot.

But for those of gaps, drops and bends, these constants affect the cost only. Widths are in
standard deviations unless they say otherwise. `python -m benchmarks.tune` tries some.
"""

import math
from collections.abc import Sequence

import numpy as np

from solver.lrpi.axis import Cluster
from solver.mesh.goal import Goal
from solver.mesh.variance_nodes import feller_violation, todays_share
from solver.models.heston import jump_law, slices_of, typical_leverage
from solver.models.jump_law import JumpLaw
from solver.models.periods import Piece
from solver.models.slices import Slice
from solver.models.tails import moments_of
from solver.pde.problem import Kink

KINK_WIDTH = 0.36  # Of the density's peak.
SHARPEST_KINK = 0.06  # Of that width, for a kink that has had no time to spread.
BULK_WIDTH, BULK_WEIGHT = 0.6, 0.5  # Where the main kink has diffused to by today.
# The value is nearly linear in the wings, so there the main kink loses this share of its nodes.
WINGS, THINNING = 5.0, 0.9
FAR_WEIGHT = 0.1  # Nodes in each unit of the log spot, however far from any cluster.
# Where variance stays near 0, the density has a peak much narrower than its deviation.
PEAK_SHARPNESS, SHARPEST_PEAK, PEAK_CORRELATION = 0.7, 30.0, 0.9
MANY_JUMPS = 10.0  # With this many expected jumps, no path without one is left to keep the peak.
# A narrow jump leaves a copy of the kink, which counts once it is this many widths from it.
COPY_WEIGHT, COPY_APART = 0.5, 3.0
LIGHTEST = 0.02  # A cluster that weighs less is left out.
STEP_WIDTH, STEP_WEIGHT = 0.5, 0.8  # At a barrier or a step, where the value changes fastest.
BEND_WEIGHT = 0.6  # Where a leverage bends.
WINDOW_WEIGHT = 0.3  # Across a narrow window.
# Between a barrier and a step, a share of the gap. The coarsest mesh has five nodes there.
GAP_WIDTH, GAP_WEIGHT = 0.25, 0.7
# The widest mesh then has two cells within a dividend of a barrier. Without them it may lose this
# share of the step there times the dividends, which is a few times the worst that was measured.
DROP_WEIGHT, LOST_PER_DROP = 0.45, 0.1
# A dividend that takes the whole spot leaves a kink, with this weight and smear. Without its nodes
# a price loses up to the first figure below, times the dividend and Chernoff's bound on the chance
# of falling that far. They are there if that may reach the tolerance, or the bound the second.
RUIN_WEIGHT, RUIN_SMEAR = 0.5, 0.1
LOST_AT_RUIN, LIKELY_RUIN = 2e-3, 0.05
APART = 0.5  # Of the density's peak. A kink that is nearer the main one shares its nodes.
LEAST_WINDOW = 0.3  # In deviations: the narrowest cluster across a window.


def spot_clusters(goal: Goal) -> tuple[Cluster, ...]:
    """The clusters in y."""
    problem = goal.problem
    model, horizon, deviation = problem.typical_model, problem.horizon, problem.deviation
    total, law = problem.total_deviation, jump_law(model)
    inflow = (model.v0 + model.kappa * model.theta * horizon) * typical_leverage(model)
    sharpness = (
        deviation * model.sigma / (inflow * math.sqrt(1.0 - PEAK_CORRELATION * model.rho**2))
    )
    peak = deviation / min(math.hypot(1.0, PEAK_SHARPNESS * sharpness), SHARPEST_PEAK)
    main, *others = problem.known.kinks
    without_jump = main.log_spot - problem.scale.frame[0]  # Where the kink has drifted to by today.
    bulk, clusters = without_jump + 0.5 * deviation**2, []
    if law:
        count = law.intensity * horizon
        peak = math.hypot(peak, total * count**2 / (count**2 + MANY_JUMPS**2))
        bulk += count * (law.compensator - law.spot_moments[0])
        clusters += _copies(law, count, without_jump + count * law.compensator, deviation)
    clusters.append(Cluster(main.log_spot, KINK_WIDTH * peak, main.weight))
    clusters.append(Cluster(bulk, BULK_WIDTH * total, BULK_WEIGHT))
    wings = WINGS * total + abs(bulk - main.log_spot)
    clusters.append(Cluster(main.log_spot, wings, -THINNING * main.weight))
    for kink in (*others, *_at_ruin(goal)):
        if kink.gap:
            if kink.gap < total:
                clusters.append(Cluster(kink.log_spot, GAP_WIDTH * kink.gap, GAP_WEIGHT))
        elif kink.is_step:
            spread = todays_share(problem) * min(peak, deviation) * math.sqrt(kink.life)
            width = math.hypot(STEP_WIDTH * spread, kink.smear)
            clusters.append(Cluster(kink.log_spot, width, STEP_WEIGHT * kink.weight))
        elif kink.life < 1.0:
            spread = KINK_WIDTH * peak * max(math.sqrt(kink.life), SHARPEST_KINK)
            clusters.append(Cluster(kink.log_spot, math.hypot(spread, kink.smear), kink.weight))
        elif abs(kink.log_spot - main.log_spot) > APART * peak:
            clusters.append(Cluster(kink.log_spot, max(peak, kink.smear), kink.weight))
    clusters += _within_a_drop(goal) + at_leverage_bends(problem.pieces, deviation)
    if goal.is_narrow:
        low, high = goal.window
        middle = 0.5 * (low + high) + problem.scale.offset
        clusters.append(
            Cluster(middle, max(0.5 * (high - low), LEAST_WINDOW * goal.cell_unit), WINDOW_WEIGHT)
        )
    return tuple(clusters)


def at_leverage_bends(pieces: Sequence[Piece], deviation: float) -> list[Cluster]:
    """Nodes where a leverage bends most sharply, if that is within much less than a deviation.

    A fitted one does so around today's spot, in its first days. Gamma there goes as 1/L².
    """
    slices = (each for piece in pieces for each in slices_of(piece.model) if not each.is_flat)
    sharpest = min(map(_at_bends, slices), key=lambda cluster: cluster.width, default=None)
    return [sharpest] if sharpest and sharpest.width < KINK_WIDTH * deviation else []


def _at_bends(leverage: Slice) -> Cluster:
    """It is as wide as the move over which the bend alone would change L by half."""
    knots = np.log(leverage.spots)
    gaps = np.diff(knots)
    slopes = np.concatenate(([0.0], np.diff(np.log(leverage.levels)) / gaps, [0.0]))
    bends = 2.0 * np.abs(np.diff(slopes)) / (np.append(gaps[0], gaps) + np.append(gaps, gaps[-1]))
    return Cluster(float(knots @ bends / bends.sum()), math.sqrt(0.8 / bends.max()), BEND_WEIGHT)


def _at_ruin(goal: Goal) -> list[Kink]:
    """Where a dividend takes the whole spot, if enough paths from the window fall that far."""
    problem = goal.problem
    if not (drops := problem.known.drops):
        return []
    lowest = goal.window[0] + min(problem.scale.carry[0], 0.0) - problem.known.log_drop
    moments = moments_of(problem.typical_model, problem.horizon)
    chance = moments.chance_of_fall(np.array(lowest - math.log(sum(drops))))
    if chance < LIKELY_RUIN and LOST_AT_RUIN * max(drops) * chance < goal.tolerance:
        return []
    return [Kink(math.log(max(drops)), RUIN_WEIGHT, RUIN_SMEAR, 1.0 / (1 + len(drops)))]


def _within_a_drop(goal: Goal) -> list[Cluster]:
    """At each barrier, nodes across the spots that a dividend carries through it, or clear of it.

    Paths whose variance stays at 0 gather there. All meshes with a cell wider than the dividend
    lose them alike, so their differences would not show it.
    """
    problem, known = goal.problem, goal.problem.known
    levels = {wall.level for column in problem.columns for wall in column.walls}
    if not (levels and (known.drops or known.log_drop) and feller_violation(problem)):
        return []
    height, clusters = max(kink.height for kink in known.kinks), []
    by_fraction = known.log_drop / max(len(problem.conditions), 1)
    for level in sorted(levels):
        lost = LOST_PER_DROP * height * (sum(known.drops) / level + known.log_drop)
        width = max(max(known.drops, default=0.0) / level, by_fraction)
        if lost > goal.tolerance and width < problem.deviation:
            clusters.append(Cluster(math.log(level), width, DROP_WEIGHT))
    return clusters


def _copies(law: JumpLaw, count: float, kink: float, deviation: float) -> list[Cluster]:
    """The kink as it is seen after one jump, and after two."""
    (mean, std), clusters = law.spot_moments, []
    for jumps in (1, 2):
        width, chance = math.hypot(std * jumps**0.5, deviation), count**jumps * math.exp(-count)
        distinct = mean**2 / (mean**2 + (COPY_APART * width / jumps) ** 2)
        # The error is of fourth order in the spacing, so nodes follow the chance's fourth root.
        if (weight := COPY_WEIGHT * (chance / jumps) ** 0.25 * distinct) > LIGHTEST:
            clusters.append(Cluster(kink - jumps * mean, width, weight))
    return clusters
