"""One pass of a solve, laid out beforehand: each segment's steps, rules and groups of columns."""

import bisect
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import Floats, Indices
from solver.pde.lines import Line
from solver.pde.problem import Problem
from solver.stepping.mesh import Crossing, Mesh, crossings_of
from solver.stepping.operators import StepMatrix
from solver.stepping.patterns import GAMMA_PER_STEP
from solver.stepping.schedule import Segment, segments_of
from solver.stepping.state import NO_OBSTACLE, Rules
from solver.stepping.walls import NO_SOURCE, Pins, no_pins, pins_of, wall_times

# A whole step's lift is allowed, which is more than that over its γ, and a little for rounding.
RISE_MARGIN = 1.03 / GAMMA_PER_STEP


class Pairing(NamedTuple):
    """Columns that one call of `march` takes: those before `split` have the first `walls`."""

    columns: Indices
    split: int
    walls: tuple[tuple[int, int], ...]  # One or two.


class Leg(NamedTuple):
    """The march through one segment."""

    segment: Segment
    crossing: Crossing
    times: Floats  # The segment's late end, and then the end of each step.
    units: Floats  # (times, 3): the `Units` at each
    rules: Rules
    pairings: tuple[Pairing, ...]

    @property
    def uses(self) -> list[StepMatrix]:
        """The step matrices, in the order of their use."""
        walls = [each for pairing in self.pairings for each in pairing.walls]
        return [StepMatrix(gamma, each) for gamma in self.crossing.gammas for each in walls]


def _pairings(pins: Pins) -> tuple[Pairing, ...]:
    """Columns with the same walls share factors. Those that take another's value come after it."""
    groups: dict[tuple[bool, tuple[int, int]], list[int]] = {}
    for c, (low, high) in enumerate(pins.walls.tolist()):
        groups.setdefault((bool(pins.sources[c] != NO_SOURCE), (low, high)), []).append(c)
    keys = sorted(groups)
    return tuple(
        Pairing(
            np.array([c for key in pair for c in groups[key]]),
            len(groups[pair[0]]),
            tuple(walls for _, walls in pair),
        )
        for pair in (keys[k : k + 2] for k in range(0, len(keys), 2))
    )


@functools.lru_cache(maxsize=64)
def _without_walls(columns: int, count: int) -> tuple[Pins, tuple[Pairing, ...]]:
    pins = no_pins(columns, count)
    return pins, _pairings(pins)


def _rules(
    problem: Problem,
    exp_y: list[float],
    has_obstacle: tuple[bool, ...],
    per_spot: tuple[float, float],
    pins: Pins,
) -> Rules:
    """`per_spot` is the least and the most that exp(y) is, over the spot, within the segment."""
    lines, nodes = [], []
    for column, is_on in zip(problem.columns, has_obstacle, strict=True):
        if column.obstacle and is_on:
            low, high = column.obstacle.spots
            first = bisect.bisect_left(exp_y, low * per_spot[0])
            lines.append(tuple(column.obstacle.line))
            nodes.append((first - 1, bisect.bisect_left(exp_y, high * per_spot[1]) + 1))
        else:
            lines.append((NO_OBSTACLE, 0.0))
            nodes.append((0, 0))
    baselines = np.array([tuple(column.baseline) for column in problem.columns], float)
    rises = np.array([tuple(c.obstacle.rise if c.obstacle else Line()) for c in problem.columns])
    return Rules(baselines, np.array(lines, float), RISE_MARGIN * rises, np.array(nodes), pins)


def legs_of(problem: Problem, mesh: Mesh, refinement: int) -> list[Leg]:
    """Latest first, for a pass that takes `refinement` times the mesh's steps."""
    segments, spot = segments_of(problem), mesh.space.spot
    crossings = crossings_of(segments, mesh, refinement)
    times, starts = list[ArrayLike](), [0]
    for segment, crossing in zip(segments, crossings, strict=True):
        times += [(segment.late,), segment.early + segment.length * (1.0 - crossing.pattern.ends)]
        starts.append(starts[-1] + 1 + len(crossing.pattern.ends))
    units = problem.units(all_times := np.concatenate(times))
    per_spot, exp_y = (units[:, 0] / units[:, 1]).tolist(), spot.exp_nodes.tolist()
    changes, legs = wall_times(problem.columns), []
    # By how many times a wall has begun or ended.
    known_pins = {} if changes else {0: _without_walls(len(problem.columns), spot.size)}
    known_rules: dict[object, Rules] = {}
    for segment, crossing, begin, end in zip(segments, crossings, starts, starts[1:], strict=False):
        middle = 0.5 * (segment.early + segment.late)
        passed = sum(time <= middle for time in changes)
        if passed not in known_pins:
            pins = pins_of(problem.columns, spot, middle)
            known_pins[passed] = pins, _pairings(pins)
        pins, pairings = known_pins[passed]
        here = per_spot[begin:end] if any(segment.has_obstacle) else [1.0]
        extremes = min(here), max(here)
        if (key := (passed, segment.has_obstacle, extremes)) not in known_rules:
            known_rules[key] = _rules(problem, exp_y, segment.has_obstacle, extremes, pins)
        steps = all_times[begin:end], units[begin:end]
        legs.append(Leg(segment, crossing, *steps, known_rules[key], pairings))
    return legs
