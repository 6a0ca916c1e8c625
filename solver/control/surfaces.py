"""The solved surface that answers a request, from the cache or from refinement."""

import math
from typing import NamedTuple

from solver.control.fixed import solve_fixed
from solver.control.layout import Layout
from solver.control.problem import Problem
from solver.control.refine import Refinement
from solver.protocols import Arrays
from solver.results.reading import Reading
from solver.results.solution import Solution, read, solution_of
from solver.stepping.solve import Context


class Answer(NamedTuple):
    """A reading, with the surface and the problem that it came from."""

    reading: Reading
    solution: Solution
    problem: Problem


def _solve(problem: Problem, context: Context) -> Arrays:
    layout = Layout(problem)
    if problem.grid:
        trial, errors = solve_fixed(layout, problem.grid, context)
    else:
        refinement = Refinement(layout, context)
        refinement.run()
        trial, errors = refinement.trial, refinement.errors
    return tuple(solution_of(trial.mesh, trial.sheet, trial.rate, errors))


def solution_for(problem: Problem, context: Context) -> Solution:
    return Solution(*context.cache.fetch(problem.key, lambda: _solve(problem, context)))


def answer(problem: Problem, moneyness: float, v0: float, context: Context) -> Answer:
    """Read the shared surface if it is good enough at this spot, and else a narrow one."""
    x, (low, high) = math.log(moneyness), problem.window
    if low <= x <= high:
        solution = solution_for(problem, context)
        reading = read(solution, problem.contract, moneyness, v0)
        if problem.grid or reading.error <= problem.tolerance:
            return Answer(reading, solution, problem)
    problem = problem.around(x)
    solution = solution_for(problem, context)
    return Answer(read(solution, problem.contract, moneyness, v0), solution, problem)
