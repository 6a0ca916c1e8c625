"""The critical spot over time, at today's variance."""

import math

import numpy as np

from solver.compiled import Floats
from solver.control.surfaces import solution_for
from solver.results.region import edges_at
from solver.results.result import BoundaryPoint
from solver.results.sheet import sheet_of
from solver.stepping.conditions import lines_at
from solver.stepping.schedule import segments_of
from solver.stepping.solve import Context, solve
from solver.valuation import Valuation

UNTRUSTED = 3  # Nodes at each edge of the box, where the price is assumed to be linear.


def exercise_boundary(valuation: Valuation, strike: float) -> list[BoundaryPoint]:
    """In order of time, ending at expiry, where the boundary is the strike."""
    contract, problem = valuation.contract, valuation.problem
    if contract.is_european:
        return []
    points = {contract.maturity: BoundaryPoint(contract.maturity, strike, None)}
    if valuation.is_expired:
        return list(points.values())
    solution = solution_for(problem, valuation.context)
    if not problem.grid:
        solution = solution_for(problem._replace(thorough=True), valuation.context, solution)
    mesh = solution.mesh(problem.basis, problem.scheme)
    y, row = solution.nodes, float(mesh.space.variance.numbers(np.array([valuation.model.v0]))[0])

    def observe(time: float, values: Floats) -> None:
        edges = edges_at(sheet_of(contract, mesh.space, values, time).edges, row)
        unit = strike * float(lines_at(contract, mesh.space.frame, np.array([time])).spot[0])
        low, high = (
            unit * math.exp(edge) if y[UNTRUSTED] < edge < y[-1 - UNTRUSTED] else None
            for edge in edges
        )
        near, far = (low, high) if contract.sign > 0 else (high, low)
        points[time] = BoundaryPoint(time, near, far if near else None)

    for segment in segments_of(contract):
        if contract.american_from is not None and segment.early >= contract.american_from:
            points[segment.early] = BoundaryPoint(segment.early, None, None)
    today = solve(
        problem.model, contract, mesh, Context(deadline=valuation.context.deadline), observe
    )
    if contract.exercisable_now and contract.american_from is None:
        observe(0.0, today.values)
    return [points[time] for time in sorted(points)]
