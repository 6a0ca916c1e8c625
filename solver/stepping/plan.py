"""One pass of a solve, laid out beforehand: each segment's steps, rules and groups of columns."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import Floats, Indices
from solver.lrpi.recent import Recent
from solver.pde.lines import Line
from solver.pde.problem import Problem
from solver.stepping.factors import StepMatrix
from solver.stepping.march import Groups
from solver.stepping.mesh import Crossing, Mesh, crossings_of
from solver.stepping.schedule import Segment, segments_of
from solver.stepping.schemes import TimeScheme
from solver.stepping.state import NO_OBSTACLE, Rules
from solver.stepping.walls import NO_SOURCE, Pins, no_pins, pins_of, wall_times

RISE_MARGIN = 1.03  # An obstacle may lift the value a little more than it must, for rounding.
_OUTWARD = np.array([-1, 1])


class Leg(NamedTuple):
    """The march through one segment."""

    segment: Segment
    crossing: Crossing
    times: Floats  # The segment's late end, and then the end of each step.
    units: Floats  # (times, 3): the `Units` at each
    rules: Rules
    groups: Groups
    walls: list[tuple[int, int]]  # Of each group.

    @property
    def uses(self) -> list[list[StepMatrix]]:
        """The step matrices of each run."""
        return [[StepMatrix(gamma, *each) for each in self.walls] for gamma in self.crossing.gammas]


class _Timing(NamedTuple):
    """What legs are made of, as far as that is the same on any nodes."""

    legs: list[tuple[Segment, Crossing, Floats, Floats]]  # The first fields of each.
    baselines: Floats  # These three are as in `Rules`, and the obstacles have a row for each leg.
    obstacles: Floats
    rises: Floats
    spans: Floats  # (legs, columns, 2): the least and the most exp(y) at which an obstacle may bind
    has_obstacle: Indices  # (legs, columns, 1)


def _timing_of(
    problem: Problem, scheme: TimeScheme, steps: tuple[int, ...], graded_as: int
) -> _Timing:
    segments, obstacles = segments_of(problem), [column.obstacle for column in problem.columns]
    crossings = crossings_of(segments, scheme, steps, graded_as)
    times, starts = list[ArrayLike](), [0]
    for segment, crossing in zip(segments, crossings, strict=True):
        times += [(segment.late,), segment.early + segment.length * (1.0 - crossing.pattern.ends)]
        starts.append(starts[-1] + 1 + len(crossing.pattern.ends))
    units = problem.units(all_times := np.concatenate(times))
    per_spot, legs = (units[:, 0] / units[:, 1]).tolist(), []
    lines, spans = list[float](), list[float]()
    for segment, crossing, begin, end in zip(segments, crossings, starts, starts[1:], strict=False):
        legs.append((segment, crossing, all_times[begin:end], units[begin:end]))
        least, most = min(per_spot[begin:end]), max(per_spot[begin:end])
        for obstacle, is_on in zip(obstacles, segment.has_obstacle, strict=True):
            if obstacle and is_on:
                lines += obstacle.line
                spans += least * obstacle.spots[0], most * obstacle.spots[1]
            else:
                lines += NO_OBSTACLE, 0.0
                spans += 0.0, 0.0
    shape = len(segments), len(obstacles), -1
    return _Timing(
        legs,
        problem.baselines,
        np.array(lines, np.float64).reshape(shape),
        RISE_MARGIN * np.array([tuple(each.rise if each else Line()) for each in obstacles]),
        np.array(spans, np.float64).reshape(shape),
        np.array([segment.has_obstacle for segment in segments], np.int64).reshape(shape),
    )


def _grouped(pins: Pins) -> tuple[Pins, Groups, list[tuple[int, int]]]:
    """Columns with the same walls share factors. Those that take another's value come after it."""
    members: dict[tuple[bool, tuple[int, int]], list[int]] = {}
    for c, (low, high) in enumerate(pins.walls.tolist()):
        members.setdefault((bool(pins.sources[c] != NO_SOURCE), (low, high)), []).append(c)
    keys = sorted(members)
    ends = itertools.accumulate(len(members[key]) for key in keys)
    groups = Groups(np.array([c for key in keys for c in members[key]]), np.array(list(ends)))
    return pins, groups, [walls for _, walls in keys]


@functools.lru_cache(maxsize=256)
def _without_walls(columns: int, count: int) -> tuple[Pins, Groups, list[tuple[int, int]]]:
    return _grouped(no_pins(columns, count))


def legs_of(problem: Problem, mesh: Mesh, refinement: int, recent: Recent) -> list[Leg]:
    """Latest first, for a pass that takes `refinement` times the mesh's steps."""
    spot, steps = mesh.space.spot, tuple(refinement * count for count in mesh.steps)
    timing = recent.call(_timing_of, problem, mesh.scheme, steps, mesh.graded_as)
    nodes = (spot.exp_nodes.searchsorted(timing.spans) + _OUTWARD) * timing.has_obstacle
    changes, legs = wall_times(problem.columns), []
    # By how many times a wall has begun or ended.
    known = {} if changes else {0: _without_walls(len(problem.columns), spot.size)}
    for k, (segment, crossing, times, units) in enumerate(timing.legs):
        middle = 0.5 * (segment.early + segment.late)
        if (passed := sum(time <= middle for time in changes)) not in known:
            known[passed] = _grouped(pins_of(problem.columns, spot, middle))
        pins, groups, walls = known[passed]
        rules = Rules(timing.baselines, timing.obstacles[k], timing.rises, nodes[k], pins)
        legs.append(Leg(segment, crossing, times, units, rules, groups, walls))
    return legs
