"""One solve, on one mesh."""

import contextlib

import numpy as np

from solver.compiled import SINGLE
from solver.pde.lines import Line
from solver.pde.problem import Problem
from solver.stepping.factors import Precisions
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.precision import Allowance, TooCoarseError
from solver.stepping.sweep import Observer, Solved, Sweep

__all__ = ["Observer", "Solved", "solve"]


def solve(
    problem: Problem, mesh: Mesh, context: Context, observe: Observer | None = None
) -> Solved:
    """March from the horizon back to today.

    Single precision is tried first if the mesh allows for it, and then again with truer factors.
    It is not if an observer would see steps that have to be taken again.
    """
    allowance = Allowance(problem, mesh)
    for elimination in allowance.eliminations if allowance.may_suffice and not observe else ():
        with contextlib.suppress(TooCoarseError):
            return _combined(problem, mesh, Precisions(SINGLE, elimination), context, None)
    return _combined(problem, mesh, Precisions(), context, observe)


def _combined(
    problem: Problem, mesh: Mesh, precisions: Precisions, context: Context, observe: Observer | None
) -> Solved:
    """The weighted sum of the scheme's passes."""
    *coarser, finest = mesh.scheme.passes
    fine = Sweep(problem, mesh, precisions, context, observe).run(finest.refinement)
    if not coarser:
        return fine
    values, rate = finest.weight * fine.values, finest.weight * fine.rate
    for refinement, weight in coarser:
        coarse = Sweep(problem, mesh, precisions, context, None).run(refinement)
        values, rate = values + weight * coarse.values, rate + weight * coarse.rate
    for c, column in enumerate(problem.columns):
        cash, asset = problem.today.unknown(Line(*fine.rules.obstacles[c]), column.baseline)
        values[c] = np.maximum(values[c], (cash + asset * mesh.space.spot.exp_nodes)[:, None])
    return Solved(values, rate, fine.rules)
