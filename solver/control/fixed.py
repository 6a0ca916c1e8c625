"""A grid that the caller fixed, and its error, from one more solve along each axis."""

import math

import numpy as np

from solver.compiled import Floats
from solver.control.estimate import (
    BOX,
    SPOT,
    TIME,
    VARIANCE,
    Trial,
    difference,
    run_trial,
    trusted_order,
)
from solver.control.layout import Layout
from solver.control.work import stable_steps, work_of
from solver.errors import InputError
from solver.limits import GRID_FACTOR_BYTES, GRID_WORK
from solver.lrpi.axis import Axis
from solver.method import Grid
from solver.stepping.operators import Space
from solver.stepping.schedule import segments_of, split_steps
from solver.stepping.solve import Context, Mesh

CHEAP = 3e9  # Work under which a finer solve is compared with. It is the surer check.
RATIOS = {SPOT: 1.6, VARIANCE: 1.6, TIME: 2.0}
FEWEST = {SPOT: 40, VARIANCE: 10, TIME: 8}  # A grid that is compared with needs this many.


def fixed_mesh(layout: Layout, grid: Grid) -> Mesh:
    """Exactly the grid asked for. Raises if it is unstable or past the limits."""
    problem, (low, high, top) = layout.problem, layout.box(0)
    fewest = stable_steps(problem)
    if grid.time_steps < sum(fewest):
        raise InputError(
            "method.grid.time_steps",
            "These are too few to land on every event and keep the jump term stable.",
            f"Use at least {sum(fewest)}, or leave the grid out.",
        )
    step = (high - low) / (grid.spot_intervals - 2)
    first = round(low / step) - 1
    space = Space(
        Axis(layout.spot, step, first, first + grid.spot_intervals),
        Axis(layout.variance, top / grid.variance_intervals, 0, grid.variance_intervals),
        layout.frame,
        problem.basis,
    )
    shares = [segment.share for segment in segments_of(problem.contract)]
    mesh = Mesh(space, problem.scheme, split_steps(shares, grid.time_steps, fewest))
    excess = max(space.factor_bytes / GRID_FACTOR_BYTES, work_of(problem, mesh) / GRID_WORK)
    if excess > 1.0:
        raise InputError(
            "method.grid",
            f"It needs {excess:.3g} times the memory or work that one solve may take.",
            "Use fewer intervals or steps; cost grows with the square of variance_intervals.",
        )
    return mesh


def scaled(mesh: Mesh, axis: int, ratio: float) -> Mesh:
    """The same box, with `ratio` times the intervals or steps along one axis."""
    space, (spot, variance, _, _) = mesh.space, mesh.space
    if axis == SPOT:
        first, last = math.floor((spot.first + 1) * ratio), math.ceil((spot.last - 1) * ratio)
        return mesh._replace(
            space=space._replace(spot=Axis(spot.stretch, spot.step / ratio, first - 1, last + 1))
        )
    if axis == VARIANCE:
        last = math.ceil(variance.last * ratio) if ratio > 1 else math.floor(variance.last * ratio)
        nodes = Axis(variance.stretch, variance.step * variance.last / last, 0, last)
        return mesh._replace(space=space._replace(variance=nodes))
    return mesh._replace(steps=tuple(int(count * ratio) for count in mesh.steps))


def widened(layout: Layout, mesh: Mesh, level: int = 1) -> Mesh:
    """The same nodes, and more of them out to a wider box."""
    (low, high, top), (spot, variance, _, _) = layout.box(level), mesh.space
    first, last = math.floor(low / spot.step) - 1, math.ceil(high / spot.step) + 1
    space = mesh.space._replace(
        spot=Axis(spot.stretch, spot.step, min(first, spot.first), max(last, spot.last)),
        variance=Axis(variance.stretch, variance.step, 0, math.ceil(top / variance.step)),
    )
    return mesh._replace(space=space)


def solve_fixed(layout: Layout, grid: Grid, context: Context) -> tuple[Trial, Floats]:
    """The solve, and the error that each axis leaves at each spot node."""
    problem, mesh = layout.problem, fixed_mesh(layout, grid)
    trial, cheap = run_trial(problem, mesh, context), work_of(problem, mesh) < CHEAP
    can_coarsen = {
        SPOT: grid.spot_intervals >= 64,
        VARIANCE: grid.variance_intervals >= 14,
        TIME: all(n >= 2 * f + 2 for n, f in zip(mesh.steps, stable_steps(problem), strict=True)),
    }
    errors, base = np.zeros((4, len(trial.nodes))), trial
    for axis, count in enumerate(vars(grid).values()):
        ratio = max(RATIOS[axis], FEWEST[axis] / count)
        gain, coarsen = ratio ** trusted_order(problem, axis), can_coarsen[axis] and not cheap
        other = run_trial(problem, scaled(mesh, axis, 1.0 / ratio if coarsen else ratio), context)
        errors[axis] = difference(trial, other) * (1.0 if coarsen else 1.2 * gain) / (gain - 1.0)
        base = other if coarsen and axis == VARIANCE else base
    errors[BOX] = 1.3 * difference(base, run_trial(problem, widened(layout, base.mesh), context))
    return trial, errors
