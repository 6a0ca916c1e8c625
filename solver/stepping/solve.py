"""One solve, on one mesh."""

import contextlib

import numpy as np

from solver.pde.lines import Line
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.precision import Allowance, TooCoarseError, eliminations_for, may_be_single
from solver.stepping.sweep import Observer, Solved, Sweep

__all__ = ["Observer", "Solved", "solve"]


def solve(
    problem: Problem, mesh: Mesh, context: Context, observe: Observer | None = None
) -> Solved:
    """March from the horizon back to today.

    Single precision is tried first if the mesh allows for it, and then again with truer factors.
    It is not if an observer would see steps that have to be taken again.
    """
    is_single = not observe and may_be_single(problem, mesh)
    for elimination in eliminations_for(problem) if is_single else ():
        with contextlib.suppress(TooCoarseError):
            return _combined(problem, mesh, Allowance(problem, mesh, elimination), context, None)
    return _combined(problem, mesh, None, context, observe)


def _combined(
    problem: Problem,
    mesh: Mesh,
    allowance: Allowance | None,
    context: Context,
    observe: Observer | None,
) -> Solved:
    """The weighted sum of the scheme's passes."""
    *coarser, finest = mesh.scheme.passes
    fine = Sweep(problem, mesh, allowance, context, observe).run(finest.refinement)
    if not coarser:
        return fine
    values, rate = finest.weight * fine.values, finest.weight * fine.rate
    for refinement, weight in coarser:
        coarse = Sweep(problem, mesh, allowance, context, None).run(refinement)
        values, rate = values + weight * coarse.values, rate + weight * coarse.rate
    for c, column in enumerate(problem.columns):
        cash, asset = problem.today.unknown(Line(*fine.rules.obstacles[c]), column.baseline)
        values[c] = np.maximum(values[c], (cash + asset * mesh.space.spot.exp_nodes)[:, None])
    return Solved(values, rate, fine.rules)
