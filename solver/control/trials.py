"""One solve of a goal, made ready for reading."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.control.goal import Goal
from solver.reading.convexity import convexity
from solver.reading.sheet import Sheet, continue_inwards, sheet_of
from solver.reading.solution import Solution
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.solve import Solved, solve


class Trial(NamedTuple):
    """A solve."""

    mesh: Mesh
    sheet: Sheet
    solved: Solved


def run_trial(goal: Goal, mesh: Mesh, context: Context) -> Trial:
    """Solve on a mesh, and prepare the result for reading."""
    solved = solve(goal.problem, mesh, context)
    sheet = sheet_of(goal.problem, mesh.space, solved.values, solved.rules, goal.problem.today)
    return Trial(mesh, sheet, solved)


def solution_of(main: Trial, check: Trial, errors: Floats, extrapolation: float) -> Solution:
    """A solution with the main solve's derivatives."""
    (nodes, values, edges, *_), (_, rate, rules) = main.sheet, main.solved
    fields = np.empty((len(values), 2, *values.shape[1:]))
    for c in range(len(values)):
        fields[c, 0], fields[c, 1] = rate[c], convexity(nodes, values[c], edges[c])
    for field in fields.transpose(1, 0, 2, 3):
        continue_inwards(field, rules.pins.walls)
    return Solution(main.sheet, check.sheet, fields, errors, extrapolation)


def unchecked(trial: Trial) -> Solution:
    """A solve as it is, with no extrapolation and no estimate of its error."""
    return solution_of(trial, trial, np.zeros(trial.sheet.values.shape[:2]), 0.0)
