"""A grid that the caller fixed, and its error, from one more solve along each axis."""

import math

import numpy as np

from solver.control.entry import Entry
from solver.control.estimate import differences, in_window, unseen_errors
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, SPOT, TIME, VARIANCE, Layout, Resolution
from solver.control.trials import run_trial, solution_of
from solver.control.work import stable_steps, work_of
from solver.errors import InputError
from solver.limits import GRID_FACTOR_BYTES, GRID_WORK
from solver.lrpi.axis import Axis
from solver.stepping.mesh import Mesh, Space
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.stepping.walls import CLEARANCE

CHEAP = 3e9  # Work under which a finer solve is compared with. It is the surer check.
RATIOS = {SPOT: 1.6, VARIANCE: 1.6, TIME: 2.0}
FEWEST = {SPOT: 40, VARIANCE: 10, TIME: 8}  # A grid that is compared with needs this many.
COARSENED_FROM = {SPOT: 64, VARIANCE: 14}
# A fixed grid has no nodes to spare for a free boundary, so the orders relied on are low.
SPACE_ORDER, SPACE_ORDER_WITH_OBSTACLE = 2.6, 2.2
MARGIN, BOX_MARGIN = 1.1, 1.1  # On top of the weights of `differences`.
UNSETTLED = 2.0  # A grid that misses the tolerance may not be in the regime where its orders hold.


def _split_steps(shares: list[float], steps: int, fewest: list[int]) -> tuple[int, ...]:
    """Give each segment its `fewest`, and share out what is left of `steps`."""
    wanted = np.maximum(steps * np.array(shares) - fewest, 0.0) + 1e-9
    spare = np.rint(max(steps - sum(fewest), 0) * np.cumsum(wanted) / wanted.sum())
    return tuple((np.diff(spare, prepend=0.0) + fewest).astype(int).tolist())


def _spot_axis(layout: Layout, intervals: int) -> Axis:
    """Exactly this many intervals, across at least the box, with a node on each wall."""
    box = layout.box(1)
    walls, step = layout.walls, (box.high - box.low) / (intervals - 2)
    if not walls:
        first = round(box.low / step) - 1
        return Axis(layout.spot, step, first, first + intervals)
    for count in range(2 * intervals, 2 * CLEARANCE, -1):
        step = (box.high - box.low) / count
        if len(walls) > 1:
            between = math.ceil((walls[-1] - walls[0]) / step)
            step = (walls[-1] - walls[0]) / max(between, layout.problem.nodes_between_walls)
        axis = layout.spot_axis(step, box)
        if axis.size - 1 <= intervals:
            return Axis(axis.stretch, step, axis.first, axis.first + intervals, axis.offset)
    cause = "These are too few to put a node on each barrier."
    raise InputError("method.grid.spot_intervals", cause, "Use more, or leave the grid out.")


def _variance_axis(layout: Layout, intervals: int) -> Axis:
    stretch = layout.variance(intervals)
    return Axis(stretch, stretch.mapped(layout.box(0).top) / intervals, 0, intervals)


def fixed_mesh(layout: Layout) -> Mesh:
    """Exactly the grid asked for. Raises if it is unstable or past the limits."""
    problem, (basis, scheme, grid) = layout.problem, layout.goal.scheme
    assert grid is not None
    fewest = stable_steps(problem, scheme)
    if grid[TIME] < sum(fewest):
        raise InputError(
            "method.grid.time_steps",
            "These are too few to land on every event and keep the jump term stable.",
            f"Use at least {sum(fewest)}, or leave the grid out.",
        )
    space = Space(_spot_axis(layout, grid[SPOT]), _variance_axis(layout, grid[VARIANCE]), basis)
    shares = [segment.share for segment in segments_of(problem)]
    mesh = Mesh(space, scheme, _split_steps(shares, grid[TIME], fewest))
    excess = max(space.factor_bytes / GRID_FACTOR_BYTES, work_of(problem, mesh) / GRID_WORK)
    if excess > 1.0:
        raise InputError(
            "method.grid",
            f"It needs {excess:.3g} times the memory or work that one solve may take.",
            "Use fewer intervals or steps; cost grows with the square of variance_intervals.",
        )
    return mesh


def _varied(layout: Layout, mesh: Mesh, axis: int, ratio: float) -> Mesh:
    """The mesh with about `ratio` times the intervals or steps along one axis, or a wider box."""
    space, (spot, variance, _) = mesh.space, mesh.space
    if axis == TIME:
        return mesh._replace(steps=tuple(int(count * ratio) for count in mesh.steps))
    if axis == SPOT:
        space = space._replace(spot=_spot_axis(layout, round(ratio * (spot.size - 1))))
    elif axis == VARIANCE:
        last = math.ceil(variance.last * ratio) if ratio > 1 else math.floor(variance.last * ratio)
        space = space._replace(variance=_variance_axis(layout, last))
    else:
        wider = Axis(
            variance.stretch, variance.step, 0, math.ceil(variance.number(layout.box(2).top))
        )
        space = Space(layout.spot_axis(spot.step, layout.box(3)), wider, space.basis)
    return mesh._replace(space=space)


def solve_fixed(goal: Goal, context: Context) -> Entry:
    """The solve as it is, with no extrapolation. The estimate is the sum of the axes' errors."""
    layout, problem, (_, scheme, grid) = Layout(goal), goal.problem, goal.scheme
    assert grid is not None
    mesh = fixed_mesh(layout)
    trial, is_cheap = run_trial(goal, mesh, context), work_of(problem, mesh) < CHEAP
    fewest = stable_steps(problem, scheme)
    can_coarsen = {axis: grid[axis] >= least for axis, least in COARSENED_FROM.items()}
    can_coarsen[TIME] = all(n >= 2 * f + 2 for n, f in zip(mesh.steps, fewest, strict=True))
    is_sharp = problem.known.sharp_since < problem.horizon
    parts, base = np.zeros((len(AXES), *trial.sheet.values.shape[:2])), trial
    for axis, count in enumerate(grid):
        ratio, coarsen = max(RATIOS[axis], FEWEST[axis] / count), can_coarsen[axis] and not is_cheap
        order = SPACE_ORDER_WITH_OBSTACLE if is_sharp else SPACE_ORDER
        gain = ratio ** (scheme.order_with_obstacle if axis == TIME else order)
        other = run_trial(
            goal, _varied(layout, mesh, axis, ratio ** (-1 if coarsen else 1)), context
        )
        parts[axis] = (
            differences(goal, trial, other) * MARGIN * (1 if coarsen else gain) / (gain - 1)
        )
        base = other if coarsen and axis == VARIANCE else base
    wider = run_trial(goal, _varied(layout, base.mesh, BOX, 1.0), context)
    parts[BOX] = BOX_MARGIN * differences(goal, base, wider)
    for axis, lost in zip((SPOT, TIME), unseen_errors(problem, mesh), strict=True):
        parts[axis] += lost
    errors = parts.sum(axis=0)
    errors[errors > goal.allowed] *= UNSETTLED
    cause = int(in_window(goal, trial.sheet.nodes, parts).max(axis=(1, 2)).argmax())
    resolution = Resolution(mesh.space.spot.step, grid[VARIANCE], grid[TIME])
    return Entry(
        solution_of(trial, trial, errors, 0.0), resolution, layout.focus, grid[TIME], cause
    )
