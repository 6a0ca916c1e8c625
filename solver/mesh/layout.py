"""The family of meshes for one goal: a main mesh for each resolution, and the coarser ones."""

import copy
import functools
import math
from typing import NamedTuple

from solver.lrpi.axis import Axis, Cluster, Stretch
from solver.memos import memo
from solver.mesh import clusters
from solver.mesh.box import FARTHEST, Box, box_of
from solver.mesh.goal import Goal
from solver.mesh.steps import fewest_in
from solver.mesh.variance_nodes import UNCROWDED, VarianceCluster
from solver.mesh.work import stable_steps
from solver.stepping.mesh import AN_INSTANT, Mesh, Space
from solver.stepping.schedule import segments_of
from solver.stepping.walls import CLEARANCE

SPOT, VARIANCE, TIME = AXES = range(3)
Axes = range | tuple[int, ...]

# How much coarser than the main mesh a coarse one is. At the orders that are measured, each ratio
# makes that axis's error about four times as large.
SPOT_RATIO, VARIANCE_RATIO = 1.5, 1.33
FEWEST_SPOT_INTERVALS, FEWEST_VARIANCE_INTERVALS = 14, 5  # Of a coarse mesh.
FEWEST_NODES = 12  # Between the ends of an axis that a barrier closes.
# Each box is wider than the last by this in the mapped coordinate, and taller by this factor, or
# comparing them shows nothing.
SPOT_ROOM, VARIANCE_ROOM = 0.15, 1.22
ROUNDING_SHARE = 0.02  # Of the tolerance: what single precision may cost.
STEP_LADDER = 1.12  # Step counts are rounded to its powers, so that segments often share factors.


class Resolution(NamedTuple):
    """A main mesh: its mapped spacing along the spot, its other sizes, and a coarse mesh's box.

    The box has a level along the spot, and one along the variance. Each segment takes its share
    of the `steps`, or its fewest, and then `time_factor` times that.
    """

    spot_step: float
    variance_intervals: float
    steps: float
    box: tuple[int, int] = (0, 0)
    time_factor: int = 1


class Focus(NamedTuple):
    """Clusters to add to each axis."""

    spot: tuple[Cluster, ...] = ()
    variance: tuple[Cluster, ...] = ()


class Layout:
    """The stretch of each axis, and the boxes in their mapped coordinates. Threads may share it."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.focus = goal, Focus()
        problem = self.problem = goal.problem
        self.spot = Stretch(clusters.spot_clusters(goal), clusters.FAR_WEIGHT)
        self._at_zero = VarianceCluster(goal)
        self._boxes: dict[int, Box] = {}
        self._reach = functools.cache(functools.partial(box_of, goal))
        self._fewest = stable_steps(problem, goal.scheme.time)
        self._meshes: dict[tuple[Resolution, Axes], Mesh] = {}

    def focused(self, focus: Focus) -> "Layout":
        """The same with more clusters."""
        if not (focus.spot or focus.variance):
            return self
        other = copy.copy(self)
        other.focus, other._boxes, other._meshes = focus, {}, {}
        other.spot = self.spot._replace(clusters=self.spot.clusters + focus.spot)
        return other

    def variance(self, intervals: float) -> Stretch:
        """The stretch of a variance axis with about this many intervals."""
        return Stretch((self._at_zero.on(intervals), *self.focus.variance))

    @property
    def variance_length(self) -> float:
        """The length of the variance axis in the mapped coordinate, before its cluster narrows."""
        return self.variance(UNCROWDED).mapped(self.box(1).top)

    def box(self, level: int) -> Box:
        """The box at a level: along the spot in the mapped coordinate, and its top variance."""
        if level not in self._boxes:
            low, high, top = self._reach(level)
            box = Box(self.spot.mapped(low), self.spot.mapped(high), top)
            if level:
                last, room = self.box(level - 1), SPOT_ROOM if -low < FARTHEST / 2 > high else 0.0
                box = Box(
                    min(box.low, last.low - room),
                    max(box.high, last.high + room),
                    max(box.top, last.top * VARIANCE_ROOM),
                )
            self._boxes[level] = box
        return self._boxes[level]

    def main(self, resolution: Resolution) -> Mesh:
        """The mesh whose values are used."""
        return self.mesh(resolution, AXES)

    def mesh(self, resolution: Resolution, fine: Axes) -> Mesh:
        """The mesh that is like the main one along the axes `fine`, and coarse along the others.

        One that is coarse along the spot or the variance also reaches less far along it.
        """
        if (resolution, fine) not in self._meshes:
            self._meshes[resolution, fine] = self._laid_out(resolution, fine)
        return self._meshes[resolution, fine]

    def _laid_out(self, resolution: Resolution, fine: Axes) -> Mesh:
        box, scheme = self.box(resolution.box[SPOT] + (SPOT in fine)), self.goal.scheme
        step = self._coarse_step(resolution) / (SPOT_RATIO if SPOT in fine else 1.0)
        space = Space(
            self.spot_axis(step, box), self._variance_axis(resolution, fine), scheme.basis
        )
        ratio, counts = scheme.time.check_ratio, []
        for segment, fewest in zip(segments_of(self.problem), self._fewest, strict=True):
            wanted = max(segment.share * resolution.steps / ratio, fewest_in(self.goal, segment))
            count = round(STEP_LADDER ** round(math.log(wanted, STEP_LADDER)))
            count = max(count, fewest) * resolution.time_factor
            counts.append(count if segment.length > AN_INSTANT else 1)
        rounding = ROUNDING_SHARE * self.goal.allowed
        if TIME in fine:
            return Mesh(space, scheme.time, tuple(ratio * count for count in counts), 1, rounding)
        return Mesh(space, scheme.time, tuple(counts), ratio, rounding)

    @property
    def walls(self) -> list[float]:
        """The barriers in the mapped coordinate, in order. Every box holds them all."""
        levels = {wall.level for column in self.problem.columns for wall in column.walls}
        return sorted(self.spot.mapped(math.log(level)) for level in levels)

    def spot_axis(self, step: float, box: Box) -> Axis:
        """Nodes across a box, with one on each barrier, or else one where y is 0."""
        if not self.problem.has_walls:
            return Axis(
                self.spot, step, math.floor(box.low / step) - 1, math.ceil(box.high / step) + 1
            )
        walls = self.walls
        offset = walls[0] / step % 1.0
        nodes = [round(wall / step - offset) for wall in walls]
        first = min([math.floor(box.low / step - offset) - 1, *(n - CLEARANCE for n in nodes)])
        last = max([math.ceil(box.high / step - offset) + 1, *(n + CLEARANCE for n in nodes)])
        for side, level in self.problem.closing_walls.items():
            node = nodes[walls.index(self.spot.mapped(math.log(level)))] + side * CLEARANCE
            if side < 0:
                first, last = node, max(last, node + FEWEST_NODES)
            else:
                first, last = min(first, node - FEWEST_NODES), node
        return Axis(self.spot, step, first, last, offset)

    def _coarse_step(self, resolution: Resolution) -> float:
        """An even number of coarse steps lie between two barriers, so the main ones fit too."""
        box = self.box(resolution.box[SPOT])
        step = min(SPOT_RATIO * resolution.spot_step, (box.high - box.low) / FEWEST_SPOT_INTERVALS)
        if len(walls := self.walls) < 2:
            return step
        width = walls[-1] - walls[0]
        return width / max(2 * math.ceil(0.5 * width / step), self.problem.nodes_between_walls)

    def _variance_axis(self, resolution: Resolution, fine: Axes) -> Axis:
        """Each of the two meshes ends exactly at the top of its box."""
        small, large = (self.box(resolution.box[VARIANCE] + wider).top for wider in (0, 1))
        intervals = max(round(resolution.variance_intervals), 1) / (
            1.0 if VARIANCE in fine else VARIANCE_RATIO
        )
        stretch = self.variance(intervals)
        small, large = stretch.mapped(small), stretch.mapped(large)
        step = large / intervals
        if VARIANCE not in fine:
            step = small / max(round(small / step), FEWEST_VARIANCE_INTERVALS)
        return Axis(stretch, step, 0, round((large if VARIANCE in fine else small) / step))


@memo(16)
def layout_of(goal: Goal, focus: Focus | None = None) -> Layout:
    """A goal's layout with some more clusters, kept for the later rungs and rounds."""
    return Layout(goal) if focus is None else layout_of(goal).focused(focus)
