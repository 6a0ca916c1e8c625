"""The error of a solve, from its difference to a coarser one.

At one point a difference can vanish by chance, or because the axes' errors cancel. And next to a
free boundary it has a narrow spike, of which only the area reaches other spots. So the estimate is
a weighted sum of the parts that `margins.Parts` lists: one is local, and the others are means.

With a control variate, the differences are those of the value less the control.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.control import margins
from solver.control.goal import Goal
from solver.control.trials import Trial, run_trial, solution_of
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import cell_of
from solver.reading.convexity import convexity
from solver.reading.region import edges_at
from solver.reading.sheet import CONTACT, VALUE, Sheet, read_sheet
from solver.reading.solution import Solution
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context

LOWER_VARIANCE = 0.4  # As a share of today's, or of the typical one if that is less.
NEAR = 0.7  # In deviations: the width of the normal density that weights a mean nearby.
LOCAL_CELLS = 1.5  # Beyond the next node, a local difference fades by a factor e over this many.
REACH = 3.5  # In deviations. A difference further away does not count.
CLEAR = 3  # A node on the obstacle has no error if both solves agree on that for this many around.
BROKEN = 1e3  # The difference of a solve that is not finite.


@inlined
def _bell(apart: float) -> float:
    """About exp(-apart²/2), from the first terms of its reciprocal."""
    z = 0.5 * apart * apart
    return 1.0 / (1.0 + z * (1.0 + z * (0.5 + z * (1 / 6 + z / 24))))


@compiled
def _place(nodes: Floats, y: float) -> int:
    """The number of the first node that is not below y."""
    return int(np.searchsorted(nodes, y))


@compiled
def _parts_at(
    nodes: Floats, gaps: Floats, sizes: Floats, at: int, widths: tuple[float, float], out: Floats
) -> None:
    """Write four `Parts` at the node `at`, from (3, nodes) `gaps`: band, lower and typical."""
    count = len(nodes)
    n = min(max(at, 0), count - 1)
    local, band, lower, typical, near_sum, wide_sum = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        size, apart = min(sizes[n] / sizes[i], 1.0), nodes[i] - nodes[n]
        spacing = nodes[min(i + 1, count - 1)] - nodes[max(i - 1, 0)] + 1e-300
        near, wide = spacing * _bell(apart / widths[0]), spacing * _bell(apart / widths[1])
        cells = max(abs(i - n) - 1, 0)
        if cells < 8 * LOCAL_CELLS:
            local = max(local, size * gaps[0, i] * math.exp(-cells / LOCAL_CELLS))
        band, lower = band + near * size * gaps[0, i], lower + near * size * gaps[1, i]
        typical += wide * size * gaps[2, i]
        near_sum, wide_sum = near_sum + near, wide_sum + wide
    out[0], out[1], out[2], out[3] = local, band / near_sum, lower / near_sum, typical / wide_sum


@compiled
def _differences(
    sheet: Sheet,
    other: Sheet,
    variances: Floats,
    span: tuple[float, float],
    widths: tuple[float, float],
    growths: Floats,
    has_control: bool,
) -> Floats:
    """(4, columns, nodes). `variances` are the band's ends, the lower one and the typical one."""
    nodes, no_fields = sheet.nodes, np.zeros((0, 0, 0))
    deviation, out = widths[1], np.zeros((4, len(sheet.values), len(nodes)))
    begin, end = max(_place(nodes, span[0]) - 2, 0), _place(nodes, span[1]) + 2
    control = np.zeros((len(variances), len(nodes)))
    for c in range(out.shape[1] - 1, -1, -1):
        low = max(sheet.limits[c, 0], other.limits[c, 0]) - 1e-9
        high = min(sheet.limits[c, 1], other.limits[c, 1]) + 1e-9
        first = max(min(_place(nodes, span[0] - REACH * deviation), begin), _place(nodes, low))
        last = min(max(_place(nodes, span[1] + REACH * deviation), end), _place(nodes, high))
        points = nodes[first:last]
        gaps, is_free = np.zeros((3, len(points))), np.zeros(len(points), np.bool_)
        for k, variance in enumerate(variances):
            mine = read_sheet(sheet, c, no_fields, points, variance)
            its = read_sheet(other, c, no_fields, points, variance)
            part = max(k - 1, 0)
            for i in range(len(points)):
                gap = mine[i, VALUE] - its[i, VALUE]
                if has_control and c == out.shape[1] - 1:
                    control[k, i] = gap
                # On the obstacle the value is exact, and the control is not used.
                is_off = abs(mine[i, CONTACT] - 1.0) + abs(its[i, CONTACT] - 1.0) > 1e-9
                gap = abs(gap - control[k, i] * is_off)
                is_free[i] = is_free[i] or (is_off and not part)
                gaps[part, i] = max(gaps[part, i], gap if gap < BROKEN else BROKEN)
        # A value that grows with the spot has errors that do, and those reach lower spots less.
        sizes = np.exp(growths[c] * nodes)
        for n in range(begin, min(end, len(nodes)) if gaps.any() else 0):
            around = is_free[max(n - first - CLEAR, 0) : n - first + CLEAR + 1]
            if not first <= n < last or around.any():
                _parts_at(
                    nodes[first:last], gaps, sizes[first:last], n - first, widths, out[:, c, n]
                )
    return out


def difference_parts(goal: Goal, trial: Trial, other: Trial) -> Floats:
    """(4, columns, spot nodes): the first four `Parts`, at each of `trial`'s nodes in the window.

    Where the nodes differ, they include the error of reading between them.
    """
    problem, (low, high) = goal.problem, goal.window
    (bottom, top), offset = problem.band, problem.scale.offset
    typical = problem.deviation**2 / problem.horizon
    lower = LOWER_VARIANCE * min(0.5 * (bottom + top), typical)
    variances, span = np.array([bottom, top, lower, typical]), (low + offset, high + offset)
    widths = NEAR * problem.deviation, problem.total_deviation
    growths = np.array([float(column.baseline.asset != 0.0) for column in problem.columns])
    return _differences(
        trial.sheet, other.sheet, variances, span, widths, growths, problem.has_control
    )


def differences(goal: Goal, trial: Trial, other: Trial) -> Floats:
    """(columns, spot nodes): those parts, weighted and added."""
    parts = difference_parts(goal, trial, other)
    return np.tensordot(margins.WEIGHTS[: len(parts)], parts, 1)


@compiled
def boundary_table(sheet: Sheet, band: tuple[float, float]) -> Floats:
    """(columns, 2 sides, 4): each free boundary's lowest and highest y across the band, the jump in
    gamma there, and the spacing of the nodes. NaN where there is none inside the box.
    """
    nodes, out = sheet.nodes, np.full((len(sheet.values), 2, 4), np.nan)
    bottom = mapped_with_slope(sheet.row_clusters, band[0])[0]
    top = mapped_with_slope(sheet.row_clusters, band[1])[0]
    row = round(0.5 * (bottom + top))
    for c in range(len(out)):
        ends = edges_at(sheet.edges[c], bottom), edges_at(sheet.edges[c], top)
        for side in range(2):
            low, high = min(ends[0][side], ends[1][side]), max(ends[0][side], ends[1][side])
            if nodes[2] < low <= high < nodes[-3]:
                cell = cell_of(nodes, 0.5 * (low + high))
                line = sheet.values[c, :, row : row + 1].copy()
                edges = sheet.edges[c, row : row + 1]
                out[c, side, 0], out[c, side, 1] = low, high
                out[c, side, 2] = abs(convexity(nodes, line, edges)[cell, 0])
                out[c, side, 3] = nodes[cell + 1] - nodes[cell]
    return out


def boundary_parts(goal: Goal, sheet: Sheet) -> Floats:
    """(2, columns, spot nodes): the last two `Parts`."""
    problem, y, out = goal.problem, sheet.nodes, np.zeros((2, *sheet.values.shape[:2]))
    table = boundary_table(sheet, problem.band).tolist() if problem.obstacle_rates[0] else []
    for c, sides in enumerate(table):
        for side, (low, high, gamma, spacing) in enumerate(sides):
            if math.isfinite(gamma):
                apart, size = np.maximum(np.maximum(low - y, y - high), 0.0), gamma * spacing**2
                out[0, c] += size * np.exp(-apart / spacing)
                fading = -0.5 * (apart / problem.total_deviation) ** 2
                if problem.columns[c].baseline.asset:
                    fading += np.minimum(y - low, 0.0)
                out[1, c] += size * np.exp(fading) * ((y > low) if side else (y < high))
    return out


def boundary_errors(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): those parts, weighted and added."""
    at_it, around_it = boundary_parts(goal, sheet)
    return np.asarray(margins.WEIGHTS.boundary * at_it + margins.WEIGHTS.wake * around_it)


def in_window(goal: Goal, nodes: Floats, errors: Floats) -> Floats:
    """The errors at the nodes that a spot of the window is read from."""
    first, last = np.searchsorted(nodes, np.add(goal.window, goal.problem.scale.offset)).tolist()
    return errors[..., max(min(first, len(nodes) - 1) - 1, 0) : last + 1]


def checked_solve(goal: Goal, main: Mesh, coarse: Trial, context: Context) -> Solution:
    """Solve on the main mesh, extrapolate from its check, and estimate the error."""
    fine = run_trial(goal, main, context)
    errors = differences(goal, fine, coarse) + boundary_errors(goal, fine.sheet)
    return solution_of(fine, coarse, errors, margins.EXTRAPOLATION)
