"""Solves on given meshes, made ready for reading."""

from collections.abc import Sequence

from solver.lrpi.recent import Recent
from solver.mesh.work import work_of
from solver.pde.problem import Problem
from solver.reading.sheet import sheet_of
from solver.reading.solution import Solution, no_errors
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.solve import solve

# The work of a main solve whose coarser ones are offered to another thread. A smaller one is mostly
# Python, which takes turns. A larger one would take much memory, and keep that thread for long.
SHARED_WORK = 1e8, 1e10


def solution_on(problem: Problem, mesh: Mesh, context: Context) -> Solution:
    """The solve as it is, with no extrapolation and no estimate of its error."""
    sheet = sheet_of(mesh.space, solve(problem, mesh, context), problem.today)
    return Solution(sheet, no_errors(len(problem.columns)))


def solutions_on(problem: Problem, meshes: Sequence[Mesh], context: Context) -> list[Solution]:
    """Those of a ladder. Its coarser solves take about as long as its last, and may run beside it.

    They are taken back if no thread has begun them by then, so a busy executor costs nothing. Their
    factors are not cached, since they take longer to keep than to make.
    """
    *coarser, main = meshes

    def coarser_solutions(recent: Recent) -> list[Solution]:
        own = Context(None, context.deadline, recent)
        return [solution_on(problem, mesh, own) for mesh in coarser]

    if not (context.executor and SHARED_WORK[0] < work_of(problem, main) < SHARED_WORK[1]):
        return [*coarser_solutions(context.recent), solution_on(problem, main, context)]
    offered = context.executor.submit(coarser_solutions, Recent())
    try:
        last = solution_on(problem, main, context)
    finally:
        is_taken_back = offered.cancel()
    return [*(coarser_solutions(context.recent) if is_taken_back else offered.result()), last]
