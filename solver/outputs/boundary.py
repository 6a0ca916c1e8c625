"""The critical spot over time, at today's variance."""

import math

import numpy as np

from solver.adapt.answers import entry_for
from solver.compiled import Floats
from solver.contracts.contract import Contract
from solver.limits import SAME_TIME
from solver.lrpi.axis import Cluster
from solver.market.curve import Curve, forward_rate
from solver.mesh.fixed import fixed_mesh
from solver.mesh.goal import Goal
from solver.mesh.layout import Layout
from solver.mesh.resolution import rounded, scaled
from solver.mesh.work import CHEAP, work_of
from solver.models.heston import is_constant
from solver.outputs.result import BoundaryPoint
from solver.pde.problem import ANY_RISE
from solver.reading.region import edges_at
from solver.reading.sheet import contacts_of
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.stepping.solve import solve
from solver.stepping.state import Rules
from solver.stepping.walls import pins_of
from solver.valuation.valuation import Valuation

UNTRUSTED = 3  # Nodes at each edge of the box, where the price is assumed to be linear.
FARTHEST = 7.0  # In the log of the spot over the strike.
FINER = [3.0, 1.6, 2.0]  # Times the price's nodes along each axis and its steps, if that is cheap.
WIDER = 2  # Levels of the box.
REACH = 5.0  # In deviations, around the spot at which the boundary starts.


def exercise_boundary(valuation: Valuation, strike: float) -> list[BoundaryPoint]:
    """In order of time, ending at expiry, where the boundary is the strike."""
    contract, life = valuation.contract, valuation.contract.life
    if life.is_european:
        return []
    points = {life.maturity: BoundaryPoint(life.maturity, strike, None)}
    if life.is_over:
        return list(points.values())
    goal = valuation.goal
    problem, mesh = goal.problem, _mesh(goal, contract, valuation.context)
    y, row = mesh.space.spot.nodes, mesh.space.variance.number(valuation.model.v0)
    lines = (
        np.array([problem.columns[0].baseline]),
        np.array([contract.payoff.lines[contract.sign > 0]]),
        np.array([ANY_RISE]),
    )
    rules = Rules(
        *lines, np.array([[0, len(y)]]), pins_of(problem.columns[:1], mesh.space.spot, 0.0)
    )

    def observe(time: float, values: Floats) -> None:
        if time and not life.can_exercise_at(time):
            return
        units = problem.units_at(time)
        edges, _, _ = contacts_of(y, mesh.space.spot.exp_nodes, values[:1].copy(), rules, units)
        low, high = (
            strike * units.spot * math.exp(edge)
            if y[UNTRUSTED] < edge < y[-1 - UNTRUSTED]
            else None
            for edge in edges_at(edges[0], row)
        )
        near, far = (low, high) if contract.sign > 0 else (high, low)
        points[time] = BoundaryPoint(time, near, far if near else None)

    for segment in segments_of(problem):
        if life.american_from is not None and segment.early >= life.american_from:
            points[segment.early] = BoundaryPoint(segment.early, None, None)
    today = solve(problem, mesh, Context(deadline=valuation.context.deadline), observe)
    if life.exercisable_now and life.american_from is None:
        observe(0.0, today.values)
    ordered = [points[time] for time in sorted(points)]
    has_curve = any(isinstance(r, Curve) for r in life.curves)
    is_steady = is_constant(valuation.model) and not (
        has_curve or life.dividends or contract.terms().has_fixed_levels
    )
    if is_steady and life.american_from is not None:
        return _only_growing(ordered, contract.sign)
    return ordered


def _only_growing(points: list[BoundaryPoint], sign: float) -> list[BoundaryPoint]:
    """If only time changes, a spot once exercised stays so. Near expiry the nodes blur that."""
    for k in range(1, len(points)):
        before, now = points[k - 1].spot, points[k].spot
        if before and now and sign * (now - before) > 0.0:
            points[k] = points[k]._replace(spot=before)
    return points


def _mesh(goal: Goal, contract: Contract, context: Context) -> Mesh:
    """The price's mesh, made fit for a boundary that may lie far from any spot that was priced."""
    if goal.scheme.grid:
        return fixed_mesh(Layout(goal))
    entry, problem = entry_for(goal, context), goal.problem
    focus, (low, high) = entry.focus, goal.window
    # Near expiry a boundary starts where the interest on the strike equals the yield on the spot.
    life = contract.life
    rate, earned = (forward_rate(curve, life.maturity - SAME_TIME) for curve in life.curves)
    if rate * earned > 0.0 and 0.0 < contract.sign * (start := math.log(rate / earned)) < FARTHEST:
        focus = focus._replace(spot=(*focus.spot, Cluster(start, problem.deviation)))
        reach = REACH * problem.total_deviation
        goal = goal._replace(span=(min(low, start - reach), max(high, start + reach)))
    layout, usual = Layout(goal).focused(focus), entry.resolution._replace(box=(WIDER, WIDER))
    finer = layout.main(rounded(layout, scaled(usual, FINER)))
    return finer if work_of(problem, finer) < FINER[0] * CHEAP else layout.main(usual)
