"""The grid that refinement starts from, and the next one along each axis."""

import math

from solver.control.estimate import SPOT, TIME
from solver.control.layout import Layout, Resolution
from solver.control.work import stable_steps
from solver.stepping.schedule import segments_of, split_steps


def whole_tiles(intervals: float) -> int:
    """At least about `intervals`, with a node count whose band fills its last tile."""
    return 4 * math.ceil((intervals - 1.5) / 4) + 1


def first_resolution(layout: Layout) -> Resolution:
    """Coarse enough that one move along each axis meets the tolerance on an easy model."""
    problem = layout.problem
    strictness = min(max(1e-5 / problem.tolerance, 0.3), 30.0)
    (low, high, top), spacing = layout.box(0), strictness**-0.2
    segments, fewest = segments_of(problem.contract), stable_steps(problem)
    steps = (16 if problem.contract.is_european else 32) * strictness**0.4
    steps = max(steps * len(segments) ** 0.5, sum(fewest) + 1)
    return Resolution(
        spot_step=min(max(0.24 * spacing, (high - low) / 400), max((high - low) / 16, 0.01)),
        variance_step=top / whole_tiles(min(max(top / (0.4 * spacing), 8.0), 48.0)),
        steps=split_steps([segment.share for segment in segments], round(steps), fewest),
    )


def finer(layout: Layout, now: Resolution, axis: int, ratio: float) -> tuple[Resolution, float]:
    """The next resolution along `axis`, and the ratio that it really has to this one."""
    if axis == SPOT:
        return now._replace(spot_step=now.spot_step / ratio), ratio
    if axis == TIME:
        return now._replace(steps=tuple(math.ceil(ratio * n) for n in now.steps)), ratio
    top = layout.box(now.box)[2]
    step = top / whole_tiles(ratio * top / now.variance_step)
    return now._replace(variance_step=step), now.variance_step / step
