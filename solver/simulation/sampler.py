"""The means of what a contract pays in several cases, all on the same random numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.protocols import Deadline
from solver.simulation.course import Course, Grid
from solver.simulation.draws import REPLICATES, Draws, bridge_over
from solver.simulation.script import Script
from solver.simulation.settle import Reads, settle

# Three standard errors, widened by Student's t for so few replicates and for the fitted hedge.
STANDARD_ERRORS = 3.35
MOST_HEDGE, ROUNDING = 4.0, 1e-12  # The limit on its share; and a noise in it that is none.
# An event that no path met may yet have this many over the number of paths as its chance: one that
# is so likely is missed once in 400 times.
UNSEEN = 6.0
# In steps of a path: the work of starting it, and of a jump. A step that is watched for walls, or
# that reads a leverage, counts once more for each.
PATH_WORK, JUMP_WORK = 12.0, 8.0


class Case(NamedTuple):
    """Paths from a spot and a variance, `earlier` years ago, with 2^`coarseness` steps as one."""

    coarseness: int
    spot: float
    variance: float
    earlier: float = 0.0


class Job(NamedTuple):
    """What is sampled: a script, less any control variate, whose course has the same cuts."""

    script: Script
    control: Script | None
    seed: int
    deadline: Deadline
    most_work: float  # In steps of paths.

    @property
    def courses(self) -> list[Course]:
        """The script's, and then the control's unless that has the very same paths."""
        own, other = self.script.course, (self.control or self.script).course
        return [own] if (own.model, own.life) == (other.model, other.life) else [own, other]


def noise_of(means: Floats) -> Floats:
    """The bar of the mean of (..., replicates) means, from their spread."""
    return np.asarray(STANDARD_ERRORS * means.std(axis=-1, ddof=1) / REPLICATES**0.5)


class Sampler:
    """Some cases, with `counts` steps in each segment at the finest. `work` is that of one path."""

    def __init__(self, job: Job, counts: Indices, cases: Sequence[Case]) -> None:
        self._job, self._cases, self.counts, self.paths = job, cases, counts, 0
        script, course = job.script, job.script.course
        self._bridge, self._block = bridge_over(course.nodes(counts)), course.block_size(counts)
        self._sums, self.work = np.zeros((2, len(cases), REPLICATES)), 0.0
        self._grids: dict[tuple[int, float], tuple[list[Grid], list[Reads]]] = {}
        for coarseness, _, _, earlier in cases:
            own = np.maximum(counts >> coarseness, 1)
            work = PATH_WORK + own @ (1.0 + script.watched + course.is_leveraged)
            self.work += len(job.courses) * (
                work + JUMP_WORK * (course.intensities @ course.lengths)
            )
            if (coarseness, earlier) not in self._grids:
                steps = own, counts, script.watched, script.blurred, earlier
                grids = [Grid(each, *steps) for each in job.courses]
                reads = [script.reads(grids[0].stops)]
                reads += [job.control.reads(grids[-1].stops)] if job.control else []
                self._grids[coarseness, earlier] = grids, reads

    @property
    def means(self) -> Floats:
        """(cases, replicates), with the share of the hedge that leaves the least noise.

        Under a fat tail the sample misleads, so it is all of one that bounds the payments. Their
        standard error then holds even if the spot's own variance is infinite.
        """
        (paid, hedged), script = self._sums * (REPLICATES / self.paths), self._job.script
        share = float(script.is_bounded_by_hedge)
        if script.has_thin_tail:
            x, y = hedged[0] - hedged[0].mean(), paid[0] - paid[0].mean()
            share = np.clip(-(x * y).sum() / ((x * x).sum() + ROUNDING**2), -MOST_HEDGE, MOST_HEDGE)
        return np.asarray(paid + share * hedged)

    @property
    def lost_tail(self) -> float:
        """How far the first case's hedge is from its true mean of 0, if it was left out.

        A fat tail that the paths have missed shows there, and in the payments by no more.
        """
        script, hedged = self._job.script, abs(self._sums[1, 0].sum()) / self.paths
        return 0.0 if script.is_bounded_by_hedge or script.has_thin_tail else float(hedged)

    def extend(self, paths: int) -> None:
        """Go on to so many paths in all. Only the last count may be other than a power of two."""
        script, control, seed, deadline, _ = self._job
        factors = 2 if script.blurred else 1  # With every segment blurred, no own noise is drawn.
        for first in range(self.paths, paths, self._block):
            draws = Draws(seed, first, min(self._block, paths - first), self._bridge, factors)
            for k, (coarseness, spot, variance, earlier) in enumerate(self._cases):
                deadline.check()
                grids, reads = self._grids[coarseness, earlier]
                found = [grid.paths(spot, variance, draws) for grid in grids]
                paid = settle(found[0], script.tables, reads[0])
                if control:
                    paid -= settle(found[-1], control.tables, reads[1])
                self._sums[:, k] += paid.reshape(2, -1, REPLICATES).sum(axis=1)
        self.paths = max(paths, self.paths)
