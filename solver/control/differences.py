"""How much two solves differ, in four ways that between them cannot all vanish by chance.

At one point a difference can be 0 by luck. And next to a free boundary it has a narrow spike, of
which only the area reaches other spots. So one of `margins.Parts` is local, and three are means.

With a control variate, the differences are those of the value less the control.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.control.goal import Goal
from solver.control.trials import Trial
from solver.control.variance_nodes import typical_variance
from solver.reading.sheet import CONTACT, VALUE, Sheet, read_sheet

ACROSS_BAND = 3  # Variances. The band can be a whole cell wide, with no difference at either end.
LOWER_VARIANCE = 0.4  # As a share of today's, or of the typical one if that is less.
NEAR = 0.7  # In deviations: the width of the normal density that weights a mean nearby.
LOCAL_CELLS = 1.5  # Beyond the next node, a local difference fades by a factor e over this many.
LOCAL_REACH = 8 * LOCAL_CELLS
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
        if cells < LOCAL_REACH:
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
    """(4, columns, nodes). `variances` are the band's, the lower one and the typical one."""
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
        mine = read_sheet(sheet, c, no_fields, points, variances)
        its = read_sheet(other, c, no_fields, points, variances)
        for k in range(len(variances)):
            part = max(k - (ACROSS_BAND - 1), 0)
            for i in range(len(points)):
                gap = mine[k, i, VALUE] - its[k, i, VALUE]
                if has_control and c == out.shape[1] - 1:
                    control[k, i] = gap
                # On the obstacle the value is exact, and the control is not used.
                is_off = abs(mine[k, i, CONTACT] - 1.0) + abs(its[k, i, CONTACT] - 1.0) > 1e-9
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
    typical = typical_variance(problem)
    middle, span = 0.5 * (bottom + top), (low + offset, high + offset)
    variances = np.array([bottom, middle, top, LOWER_VARIANCE * min(middle, typical), typical])
    widths = NEAR * problem.deviation, problem.total_deviation
    growths = np.array([float(column.baseline.asset != 0.0) for column in problem.columns])
    return _differences(
        trial.sheet, other.sheet, variances, span, widths, growths, problem.has_control
    )
