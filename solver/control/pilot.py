"""A solve on the coarsest mesh, which shows the free boundary and what the control leaves over."""

import math
from typing import NamedTuple

import numpy as np

from solver.control.focus import Boundary, boundaries_of
from solver.control.goal import Goal
from solver.control.layout import Layout, Resolution
from solver.control.trials import run_trial
from solver.reading.sheet import VALUE, read_sheet
from solver.stepping.operators import Context

PILOT = Resolution(spot_step=0.22, variance_step=10.0, steps=12.0)


class Pilot(NamedTuple):
    """`premiums` are the first column less the control, at spot 1 and a deviation each side."""

    boundaries: tuple[Boundary, ...] = ()
    premiums: tuple[float, ...] = (0.0, 0.0, 0.0)


def run_pilot(layout: Layout, context: Context) -> Pilot:
    """Nothing is solved for a problem with no obstacle and no control."""
    goal: Goal = layout.goal
    problem = goal.problem
    if not (problem.has_control or problem.obstacle_rates[0]):
        return Pilot()
    # Its factors are not worth keeping.
    sheet = run_trial(
        goal, layout.check(PILOT), Context(None, context.deadline, context.recent)
    ).sheet
    pilot = Pilot(boundaries_of(problem, sheet))
    if not problem.has_control:
        return pilot
    y = problem.scale.offset + min(problem.deviation, 0.5) * np.array([-1.0, 0.0, 1.0])
    value, control = (
        read_sheet(sheet, column, np.zeros((0, 0, 0)), y, 0.5 * sum(problem.band))[:, VALUE]
        for column in (0, len(problem.columns) - 1)
    )
    return pilot._replace(
        premiums=tuple(p if math.isfinite(p) else 1.0 for p in (value - control).tolist())
    )
