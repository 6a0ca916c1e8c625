"""Greeks by differences on common random numbers.

Each is worked out again with twice the bump and half the steps. The gap between the two covers the
bias of both. Delta's or gamma's gap can vanish by chance, so each also counts the other's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.models.heston import integrated_variance, total_variance
from solver.models.leverage import flattened
from solver.models.periods import averaged, pieces_of
from solver.simulation.draws import REPLICATES
from solver.simulation.price import FIRST_PATHS, Price, bias_factor
from solver.simulation.sampler import UNSEEN, Case, Job, Sampler, noise_of

# Of the distance over which the value turns. More paths must cross a payment's step; and what a
# control variate on the same paths leaves is so small that its own curvature hardly counts.
BUMP, BUMP_AT_STEPS, BUMP_WITH_CONTROL = 0.07, 0.14, 0.28
DEVIATIONS = 1e-4, 1.0  # The limits of that distance, in the log of the spot.
LEAST_VARIANCE = 1e-4
# The Greeks may go on to this share of the price's paths, or else to so many, within the same
# share of the limit on work. Each of their paths is about six times the work.
MOST_SHARE, ALWAYS = 1 / 4, 16_384


class Greeks(NamedTuple):
    """Delta, gamma, theta and the slope in `v0`, with their bars."""

    values: Floats
    errors: Floats
    paths: int


def _offsets(bump: float, below: float, above: float) -> tuple[float, float]:
    """Two moves that still fit when they are doubled: to both sides, or else to the roomier."""
    if min(below, above) > 2.0 * bump:
        return -bump, bump
    bump = min(bump, 0.2 * max(below, above)) * (1.0 if above >= below else -1.0)
    return bump, 2.0 * bump


def _weights(a: float, b: float) -> Floats:
    """(2, 3): those of the values at 0, a and b in the first and second derivative at 0."""
    ends = np.array([[b / a, -a / b], [-2.0 / a, 2.0 / b]]) / (b - a)
    return np.column_stack((-ends.sum(axis=1), ends))


def _bumps(job: Job, spot: float) -> tuple[list[tuple[float, float]], Floats]:
    """The moves of the spot, today and `v0`; and the share of a payment that each Greek's moves."""
    script, course, horizon = job.script, job.script.course, job.script.horizon
    model = averaged(pieces_of(flattened(course.model, spot), horizon))
    deviation = min(max(math.sqrt(total_variance(model, horizon)), DEVIATIONS[0]), DEVIATIONS[1])
    logs, times = script.levels()
    widths = np.maximum(deviation * np.sqrt(times / horizon), 0.5 * np.abs(logs - math.log(spot)))
    width = float(widths.min(initial=deviation))
    share = BUMP_AT_STEPS if script.has_steps or job.control else BUMP
    share = BUMP_WITH_CONTROL if job.control and len(job.courses) == 1 else share
    variance = max(model.v0, integrated_variance(model, horizon) / horizon, LEAST_VARIANCE)
    # Beside a wall the value may turn within that distance, so a doubled bump stays inside it.
    in_spot = min(share * width * spot, 0.45 * min(script.room(spot)))
    offsets = [
        (-in_spot, in_spot),
        _offsets(share * horizon * (width / deviation) ** 2, 0.9 * course.lengths[0], math.inf),
        _offsets(share * variance, model.v0, math.inf),
    ]
    # One more jump moves a path by much, however little time is added.
    moved = np.array([share * width, share * width, deviation, share * deviation])
    return offsets, np.ones(4) if script.has_steps else moved


def greeks_of(
    job: Job,
    spot: float,
    size: float,
    price: Price,
    share: float,
    allowed: Callable[[Floats], Floats] | None,
) -> Greeks:
    """On a `share` of the price's paths; and on more while a bar is past any that is `allowed`."""
    variance, (offsets, moved) = job.script.course.model.v0, _bumps(job, spot)
    cases, weights = list[Case](), np.zeros((2, 4, 14))
    for check in range(2):
        first, still = len(cases), Case(check, spot, variance)
        cases.append(still)
        for name, rows, own in zip(
            ("spot", "earlier", "variance"), ([0, 1], [2], [3]), offsets, strict=True
        ):
            a, b = (each * 2**check for each in own)
            places = [first, len(cases), len(cases) + 1]
            weights[check][np.ix_(rows, places)] = _weights(a, b)[: len(rows)]
            cases += (still._replace(**{name: getattr(still, name) + by}) for by in (a, b))
    weights[:, 2] *= -1.0  # Theta is for today's moving on.
    unseen = UNSEEN * size * moved * np.abs(weights[0]).max(axis=1)
    sampler, whole = Sampler(job, price.counts, cases), 2 ** int(math.log2(price.paths))
    paths = int(max(share * whole, min(FIRST_PATHS // 2, whole), REPLICATES))
    span = offsets[0][1] - offsets[0][0]
    while True:
        sampler.extend(paths)
        found, checks = (weights[..., None] * sampler.means).sum(axis=2)
        values, gaps = found.mean(axis=1), np.abs((found - checks).mean(axis=1))
        gaps[:2] = max(gaps[0], gaps[1] * span), max(gaps[1], gaps[0] / (2.0 * span))
        errors = np.hypot(noise_of(found), unseen / paths) + bias_factor(job.script) * gaps
        is_last = paths >= max(MOST_SHARE * whole, ALWAYS)
        is_last |= 2 * paths * sampler.work > MOST_SHARE * job.most_work
        if is_last or not allowed or (errors <= allowed(values)).all():
            return Greeks(values, errors, paths)
        paths *= 2
