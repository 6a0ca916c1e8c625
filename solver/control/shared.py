"""The meshes that many spots share: a predicted one, and one sized by a draft's measured error.

These constants affect the cost only.
"""

import numpy as np

from solver.compiled import Floats
from solver.control.entry import Entry
from solver.control.estimate import checked_solve
from solver.control.first_mesh import features_of, first_resolution
from solver.control.focus import boundaries_of, find_focus
from solver.control.goal import Goal
from solver.control.layout import Layout, Resolution
from solver.control.pilot import run_pilot
from solver.control.sizing import affordable, evenly_scaled, rounded
from solver.control.trials import run_trial
from solver.control.work import budget_of, work_of
from solver.stepping.operators import Context

PREDICTED_WORK = 0.08  # The share of the limit on work that a mesh may take on a prediction alone.
# A draft is coarser than predicted, until its work is about this or its error this many times as
# large. A cheaper solve would save less than a second one costs.
DRAFT_WORK, DRAFT_ERROR = 4e7, 4.0
# A shared mesh is for spots within this many deviations of 1, and for this percentile of them.
AIM_DEVIATIONS, TYPICAL_SPOT = 1.5, 70
AIM = 0.85  # Of the tolerance, at that spot.
MOST_GAIN = 20.0  # The most that a draft's error is cut by without measuring each axis.
_SAMPLED = np.linspace(-1.0, 1.0, 21)


def first_layout(goal: Goal, work: float, context: Context) -> tuple[Layout, Resolution, Floats]:
    """The predicted layout and resolution, and the features that they are predicted from."""
    layout = Layout(goal)
    pilot = run_pilot(layout, context)
    features = features_of(layout, pilot)
    ideal = first_resolution(goal, features)
    resolution = rounded(layout, ideal)
    layout = layout.focused(find_focus(layout, pilot.boundaries, resolution))
    if goal.is_draft:
        excess = work_of(goal.problem, layout.main(resolution)) / DRAFT_WORK
        ideal = evenly_scaled(ideal, 1.0 / min(max(excess, 1.0), DRAFT_ERROR))
    return layout, affordable(layout, ideal, work), features


def solve_on(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """One solve and its check."""
    main, check = layout.main(resolution), run_trial(layout.goal, layout.check(resolution), context)
    solution = checked_solve(layout.goal, main, check, context)
    return Entry(solution, resolution, layout.focus, sum(main.steps))


def solve_predicted(goal: Goal, context: Context) -> Entry:
    """`solve_on` the predicted mesh."""
    layout, resolution, _ = first_layout(goal, PREDICTED_WORK * budget_of(goal.problem), context)
    return solve_on(layout, resolution, context)


def gain_after(goal: Goal, draft: Entry) -> float:
    """The factor by which the shared mesh should cut a draft's error; 1 if it need not."""
    problem, nodes = goal.problem, draft.solution.main.nodes
    column, reach = problem.value_columns - 1, min(AIM_DEVIATIONS * problem.deviation, 0.6)
    low, high = draft.solution.main.limits[column]
    spots = np.clip(problem.scale.offset + reach * _SAMPLED, low, high)
    errors = np.sort(np.interp(spots, nodes, draft.solution.errors[column]))
    return min(
        max(float(errors[TYPICAL_SPOT * (len(spots) - 1) // 100]) / (AIM * goal.allowed), 1.0),
        MOST_GAIN,
    )


def solve_after(goal: Goal, draft: Entry, context: Context) -> Entry:
    """The shared solution. It is the draft, if that is good enough at the typical spot."""
    if (gain := gain_after(goal, draft)) == 1.0:
        return draft
    layout, ideal = Layout(goal), evenly_scaled(draft.resolution, gain)
    boundaries = boundaries_of(goal.problem, draft.solution.main)
    layout = layout.focused(find_focus(layout, boundaries, ideal))
    work = PREDICTED_WORK * budget_of(goal.problem)
    return solve_on(layout, affordable(layout, ideal, work), context)
