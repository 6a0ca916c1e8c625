"""A price by simulation, with as many steps and paths as its tolerance needs.

Its bar is the replicates' noise, what an event that no path met could be worth, and the bias of the
steps. The last is read from the same paths with half and a quarter as many steps.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.simulation.draws import REPLICATES
from solver.simulation.sampler import UNSEEN, Case, Job, Sampler, noise_of
from solver.simulation.script import Script

FIRST_PATHS = 4096
# The first steps: so many in a life and in a year, or twice that with walls or a leverage.
FIRST_STEPS, STEPS_A_YEAR, MOST_STEPS = 16, 12, 2**15
# The bias, over the change that halving the steps made. That is 1 at the first order. Walls and
# a rough leverage fall short of it. Where a hit raises another wall, both may be met in one step,
# which leaves the order of a half and makes it 2.4.
BIASES = 1.25, 2.0, 3.0  # With neither; with either; and with walls in several columns.
BIAS_SHARE = 0.4  # Of the error that is aimed at. A bias that is surely larger halves the steps.
SURELY = 0.6  # Of a change's own noise, or two standard errors.


class Price(NamedTuple):
    """The replicates' `means`, how far the `coarser` steps move them, and what that took."""

    means: Floats
    coarser: float
    error: float
    counts: Indices  # The steps in each segment.
    paths: int


def counts_for(script: Script, step: float) -> Indices:
    """Steps of at most this length, in numbers that can be halved: twice, unless they are short."""
    lengths = script.course.lengths
    fours = 4 * np.ceil(lengths / (4.0 * step) - 1e-6).astype(np.int64)
    return np.where(lengths <= 2.0 * step, 2, fours)


def bias_factor(script: Script) -> float:
    """The bias of a price, over the change that halving its steps makes."""
    walled = np.count_nonzero(np.isfinite(script.tables.walls).any(axis=(0, 2)))
    return BIASES[2 if walled > 1 else int(walled or script.course.is_leveraged.any())]


def _sampler(job: Job, counts: Indices, spot: float) -> Sampler:
    levels = range(3 if counts.max() > 2 else 2)
    return Sampler(job, counts, [Case(k, spot, job.script.course.model.v0) for k in levels])


def price_of(job: Job, spot: float, size: float, tolerance: float, paths: int | None) -> Price:
    """On so many `paths`, or with None until it meets the tolerance or the limit on work.

    `size` is the most that one path's payments, with their hedge, may differ from the rest.
    """
    script, course = job.script, job.script.course
    step = min(course.cuts[-1] / FIRST_STEPS, 1.0 / STEPS_A_YEAR)
    step /= 2.0 if script.watched.any() or course.is_leveraged.any() else 1.0
    sampler, spent = _sampler(job, counts_for(script, step), spot), 0.0
    while True:
        affordable = max(job.most_work / sampler.work, FIRST_PATHS)
        most = REPLICATES * -(-paths // REPLICATES) if paths else 2 ** round(math.log2(affordable))
        sampler.extend(min(max(2 * sampler.paths, FIRST_PATHS), most))
        means, share = sampler.means, sampler.paths / most
        noise, unseen = float(noise_of(means[0])), UNSEEN * size / sampler.paths
        # At the second order, the coarsest change is four times the other.
        changes = bias_factor(script) * np.diff(means, axis=0) / [[1.0], [4.0]][: len(means) - 1]
        biases = np.abs(changes.mean(axis=1))
        error = math.hypot(noise, unseen) + float(biases.max()) + sampler.lost_tail
        aim = max(math.hypot(noise * math.sqrt(share), unseen * share), 0.0 if paths else tolerance)
        is_met = not paths and error <= tolerance
        may_refine = sampler.counts.sum() < MOST_STEPS and 2 * (paths or FIRST_PATHS) < affordable
        may_refine &= spent + sampler.paths * sampler.work < job.most_work / 2
        is_biased = (biases - SURELY * noise_of(changes)).max() > BIAS_SHARE * aim
        if is_biased and may_refine and not is_met:
            while (counts := counts_for(script, step)).sum() < 1.3 * sampler.counts.sum():
                step /= 2.0
            spent += sampler.paths * sampler.work
            sampler = _sampler(job, counts, spot)
        elif is_met or share == 1.0:
            return Price(means[0], float(changes[0].mean()), error, sampler.counts, sampler.paths)
