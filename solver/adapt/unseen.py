"""Errors that all the solves of a ladder may have alike, so that no change shows them.

Each is known from the equation, and joins the part of the axis that would cure it.
"""

import math

import numpy as np

from solver.adapt.detail import missed_detail
from solver.adapt.ripples import lost_ripples
from solver.compiled import Flags, Floats
from solver.mesh.boundaries import edges_of, resting_edges
from solver.mesh.layout import AXES, SPOT, TIME
from solver.mesh.steps import lost_after_steps, lost_in_exercise
from solver.mesh.targets import AtTheMoney, at_the_money
from solver.mesh.variance_nodes import (
    feller_violation,
    has_step,
    relative_spread,
    todays_share,
)
from solver.models.heston import Model, integrated_variance, jump_law, memory
from solver.pde.problem import Problem
from solver.reading.reading import BY_VARIANCE, GAMMA, QUANTITIES, THETA
from solver.reading.sheet import Sheet
from solver.stepping.mesh import Mesh
from solver.stepping.schedule import segments_of

# The exercise boundary lies between two nodes, which leaves an irregular error beside it. In each
# quantity it is this share of the jump in gamma times the square of the spacing. Further off it
# averages out, as the boundary moves over the cells in time and along the variance.
AT_BOUNDARY = np.array([[0.13], [0.12], [0.4], [0.03], [0.1]])
# It does not where the jumps' compensator outruns diffusion across a cell, nor where it has come to
# rest under a steady variance. The first share of it is then left, about half the mean square of
# its distance from a node. That is times the second for each unit of the cell's Péclet number, and
# half gone where the variance spreads by the third share of itself. Paths bring it to all spots
# alike, so another error can hide it.
LEFT_BEHIND, PER_PECLET, STEADY_SPREAD = 1.2 / 24, 0.5, 0.1
# A boundary that is not there today leaves this share, once exercise must wait for the second share
# of the life. Unless it is at rest, it lies about the last figure's deviations from the strike.
FROM_LATER, SPREAD_AFTER, USUAL_BOUNDARY = 0.0025, 0.1, 1.2
# A drift of the first figure's deviations towards a far one leaves as much, and up to the second
# figure times that by its square. It lies the last's deviations past where exercise breaks even.
BRISK_DRIFT, MOST_BY_BRISK_DRIFT, PAST_EVEN = 0.7, 5.0, 0.6
# On up to so many intervals, the mean variance is off by this share of it, times the fourth power
# of the rows' mapped spacing, as far as the Feller condition fails; and at least by the last share.
CANCEL_UP_TO, VARIANCE_BIAS, LEAST_BIAS = 25, 0.16, 0.003
# Of what exercise can gain, over the square of the steps; and the deviations over which it fades.
LEAST_LAG, LAG_REACH = 0.5, 1.5
AFTER_A_DATE = 2.0  # Times as much, in the steps that follow a date on which it starts afresh.
# Drifts add up to the first figure to that. The jumps' counts by its square in deviations, and the
# variance's by that of `kappa` times a step, over the second.
MOST_BY_DRIFT, BRISK_REVERSION = 1.5, 0.6
BENDING_SHARE = 0.7  # Of a price's bar: what is taken to change over a deviation.
HIGH_V0_BEND = 0.4  # Of a high `v0`: the move in it over which an error in the price changes.


def bars_per_price(model: Model, maturity: float, v0: float) -> Floats:
    """(quantities,): what a price's bar adds to each Greek's, for a spot of 1.

    A Greek's change can vanish over a wide span, while an error in the price still bends. Rows of
    variance lie far apart at a high `v0`, so there it bends within a share of that. Theta has
    vega's error in it, times the speed at which the variance reverts.
    """
    usual = at_the_money(model, maturity)
    bars = usual.spread(BENDING_SHARE, usual.deviation)
    if (excess := v0 - integrated_variance(model, maturity) / maturity) > 0.0:
        bars[BY_VARIANCE] += excess / (HIGH_V0_BEND * v0**2)
    bars[THETA] += model.kappa * abs(model.theta - v0) * bars[BY_VARIANCE]
    return bars


def least_change_per_vega(problem: Problem, mesh: Mesh) -> float:
    """The least that a price's change along the variance counts for, over its slope in `v0`.

    Rows that crowd ever more at 0 gain little elsewhere, where they bias the mean variance. That
    error and the one at 0 have opposite signs, and on few rows their changes can cancel at every
    spot at once.
    """
    model, horizon, rows = problem.typical_model, problem.horizon, mesh.space.variance
    if rows.last > CANCEL_UP_TO:
        return 0.0
    bias = max(VARIANCE_BIAS * feller_violation(problem), LEAST_BIAS) * rows.step**4
    return bias * integrated_variance(model, horizon) / memory(model, horizon)


def least_in_time(problem: Problem, mesh: Mesh, points: Floats) -> Floats:
    """The least that the time's part of a price's bar may be, at each point.

    Steps lag an exercise boundary the more, the more cells it crosses in each, as it does under a
    drift of the spot or of the variance. So the coarse nodes on which the change in time is taken
    may show little of what the main ones have.
    """
    deviation, side = problem.total_deviation, problem.obstacle_side
    in_the_money = side * (points - problem.scale.offset)
    felt = np.exp(-0.5 * (np.minimum(in_the_money, 0.0) / (LAG_REACH * deviation)) ** 2)
    if side > 0.0:  # A call's payoff grows with the spot.
        felt *= np.exp(np.maximum(in_the_money, 0.0))
    reversion = problem.typical_model.kappa * problem.horizon / sum(mesh.steps)
    drifts = (_drift_of_jumps(problem) / deviation) ** 2 + (reversion / BRISK_REVERSION) ** 2
    by_drift = 1.0 + min(drifts, MOST_BY_DRIFT)
    return np.asarray(LEAST_LAG * by_drift * problem.at_stake * _lag(problem, mesh) * felt)


def _lag(problem: Problem, mesh: Mesh) -> float:
    """One over the square of the steps; or more, if few of them come soon after maturity.

    A boundary is quickest then. What it loses grows with the time and the spots that it sweeps. A
    call's starts afresh at each dividend, from where exercise leaves a kink. Any starts afresh from
    the step that a dated barrier leaves.
    """
    lag, count, starts_afresh = 0.0, 0, problem.obstacle_side > 0.0 or has_step(problem)
    for segment, steps in zip(segments_of(problem), mesh.steps, strict=True):
        life, count = 1.0 - segment.early / problem.horizon, count + steps
        lag = max(lag, life * math.sqrt(life) / count**2)
        if segment.conditions and starts_afresh:
            lag = max(lag, AFTER_A_DATE * segment.length / problem.horizon / steps**2)
    return lag


def _drift_of_jumps(problem: Problem) -> float:
    """How far their compensator moves the log of the spot over the life."""
    law = jump_law(problem.typical_model)
    return abs(law.intensity * law.compensator) * problem.horizon if law else 0.0


def _likely_boundary(problem: Problem) -> tuple[float, float, float]:
    """Gamma's jump there, its distance from the strike, and from 0 to 1 how still it has become.

    It is taken to be a perpetual option's, unless the spot seldom gets that far.
    """
    gamma = 2.0 * problem.at_stake / problem.total_deviation**2
    usual = USUAL_BOUNDARY * problem.total_deviation
    apart = min(math.log1p(1.0 / gamma), usual) if gamma else usual
    return gamma, apart, 1.0 - apart / usual


def _left_behind(problem: Problem, spacing: float) -> float:
    """The share of an exercise boundary's error that paths carry off, from cells of this width."""
    peclet = _drift_of_jumps(problem) * spacing / problem.deviation**2
    at_rest = _likely_boundary(problem)[2] / (1.0 + (relative_spread(problem) / STEADY_SPREAD) ** 2)
    return LEFT_BEHIND * min(PER_PECLET * peclet + at_rest, 1.0)


def unseen_parts(
    problem: Problem, mesh: Mesh, sheet: Sheet, points: Floats, solved: Floats, is_exact: Flags
) -> Floats:
    """(axes, columns, quantities, points), for a solve.

    It was `solved` across the band at the points, and `is_exact` where it is exercised.
    """
    sizes = at_the_money(problem.typical_model, problem.horizon)
    everywhere, kinks = lost_ripples(problem, mesh, sizes), problem.known.kinks
    places, step = [kink.log_spot for kink in kinks], max(kink.height for kink in kinks)
    missed = missed_detail(problem.pieces, mesh.space.spot)
    by_leverage = missed.cost(problem.horizon, places, problem.total_deviation, step)
    if in_spot := by_leverage + _from_a_later_boundary(problem, mesh):
        everywhere[SPOT] += sizes.spread(in_spot, problem.deviation)
    if in_time := lost_in_exercise(problem, mesh) + step * lost_after_steps(problem, mesh):
        everywhere[TIME] += sizes.spread(in_time, problem.deviation)
    parts = np.empty((len(AXES), len(problem.columns), len(QUANTITIES), len(points)))
    parts[...] = everywhere[:, None, :, None]
    if len(missed.y):
        gammas = np.abs(solved[..., GAMMA]).max(axis=1) * ~is_exact
        parts[SPOT, :, GAMMA] += gammas * missed.today_beside(points)
    _add_a_far_boundary(problem, mesh, sizes, points, is_exact, parts[SPOT])
    _add_boundaries(problem, sheet, sizes, points, is_exact, parts[SPOT])
    _add_resting_boundaries(problem, sheet, sizes, points, is_exact, parts[SPOT])
    return parts


def _spread_by_waiting(problem: Problem) -> float:
    """From 0 to 1: how far a boundary's errors spread out before exercise can pay."""
    # While holding cash costs, it pays only between two boundaries, and late in the life.
    if problem.stakes[0].earned < 0.0:
        return 1.0
    obstacle = problem.columns[0].obstacle
    return min(obstacle.spans[0][0] / problem.horizon / SPREAD_AFTER, 1.0) if obstacle else 0.0


def _from_a_later_boundary(problem: Problem, mesh: Mesh) -> float:
    """What an exercise boundary leaves in a price, if exercise can only begin after today.

    Its errors have then spread out, and their change can cancel another at every spot at once.
    """
    if not (problem.at_stake and (spread := _spread_by_waiting(problem))):
        return 0.0
    (gamma, apart, _), spot = _likely_boundary(problem), mesh.space.spot
    spacing = spot.step / spot.stretch.slope(problem.obstacle_side * apart)
    share = FROM_LATER * spread + _left_behind(problem, spacing)
    return share * gamma * spacing**2 / problem.today.cash


def _add_a_far_boundary(
    problem: Problem, mesh: Mesh, sizes: AtTheMoney, y: Floats, is_exact: Flags, parts: Floats
) -> None:
    """The same at each point, if exercise pays only far in the money, where cells are wide.

    That is beyond where the payment earns what it loses. The spot drifts towards there, and that
    spreads the errors as a wait does.
    """
    earned, lost = sum(s.earned for s in problem.stakes), sum(s.lost for s in problem.stakes)
    if not 0.0 < earned < lost:
        return
    side, deviation, spot = problem.obstacle_side, problem.total_deviation, mesh.space.spot
    apart, drift = math.log(lost / earned), lost - earned + 0.5 * deviation**2
    by_drift = min((drift / (BRISK_DRIFT * deviation)) ** 2, MOST_BY_BRISK_DRIFT)
    share = FROM_LATER * (_spread_by_waiting(problem) + by_drift)
    spacing = spot.step / spot.stretch.slope(side * (apart + PAST_EVEN * deviation))
    in_the_money = side * (y - problem.scale.offset)
    left = np.maximum(apart - drift - in_the_money, 0.0) / deviation
    growth = np.maximum(in_the_money, 0.0) if side > 0.0 else 0.0  # Of a call's payoff.
    gamma = earned / problem.deviation
    errors = share * gamma * spacing**2 * np.exp(growth - 0.5 * left**2)
    parts += sizes.spread(errors, problem.deviation) * ~is_exact[:, None]


def _add_boundaries(
    problem: Problem, sheet: Sheet, sizes: AtTheMoney, y: Floats, is_exact: Flags, parts: Floats
) -> None:
    for c, _, low, high, gamma, spacing in edges_of(problem, sheet):
        apart = np.maximum(np.maximum(low - y, y - high), 0.0)
        size = gamma * spacing**2 / problem.today.cash
        # A low variance today makes the value leave its payoff through a layer within the cell.
        layer = spacing * todays_share(problem) ** 0.5
        parts[c] += AT_BOUNDARY * sizes.spread(size * np.exp(-apart / spacing), layer)
        if left := _left_behind(problem, spacing) * size:
            felt = left * _chance_of_reaching(problem, c, low, y) * ~is_exact[c]
            parts[c] += sizes.spread(felt, problem.deviation)


def _chance_of_reaching(problem: Problem, column: int, place: float, y: Floats) -> Floats:
    """About the share of an error at one y that paths bring to others."""
    fading = -0.5 * ((y - place) / problem.total_deviation) ** 2
    if problem.columns[column].baseline.asset:
        fading += np.minimum(y - place, 0.0)
    return np.asarray(np.exp(fading))


def _add_resting_boundaries(
    problem: Problem, sheet: Sheet, sizes: AtTheMoney, y: Floats, is_exact: Flags, parts: Floats
) -> None:
    for c, place, _, bend, spacing in resting_edges(problem, sheet):
        errors = bend * spacing**2 * _chance_of_reaching(problem, c, place, y) * ~is_exact[c]
        parts[c] += sizes.spread(errors, problem.deviation)
