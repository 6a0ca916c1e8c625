"""Patterns of time steps over a unit interval.

Every step has the form u - γ u' = history, so steps with the same γ share a factorization.

`bdf2` takes as history P - γP' at the new time, where P is the parabola through the last three
values. That is second order for any γ. With γ = 2h/3 it is the classical BDF2, and with 6h/11
BDF3. Blends of the two are A-stable down to 0.6h (Vatsa, Carpenter and Lockard, 2010). At 0.57h the
error is a fifth of BDF2's, and only undamped waves of about six steps a period grow, by 1% a step.
After a kink the steps start small and grow, in a few levels.
"""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices

GAMMA_PER_STEP = 0.57
GROWTH = 3.0  # Of the step, from one level to the next.
LEVEL_SHARE = 0.3  # Of the steps, at all levels below the last. They follow the root of the time.
LEVELS_FROM = (8, 60, 300, 1500)  # The step counts at which another level is added.


class Weights(NamedTuple):
    """For each step. The first two are (steps, 3), and weight the newest three values."""

    history: Floats
    predictor: Floats  # For the jump term.
    pace: Floats  # How far a free boundary moves in this step, against the step before.
    keeps_multiplier: bool  # Whether an obstacle is met by splitting, and not by projection.


class Pattern(NamedTuple):
    """Steps that cover [0, 1]."""

    ends: Floats
    weights: Weights
    gammas: tuple[float, ...]  # Of each run of steps that share one.
    stops: Indices  # (runs + 1,): the first step of each run, and then the number of steps


def _newest_alone(count: int) -> Floats:
    weights = np.zeros((count, 3))
    weights[:, 0] = 1.0
    return weights


def euler(count: int) -> Pattern:
    """Equal implicit Euler steps."""
    weights = Weights(_newest_alone(count), _newest_alone(count), np.zeros(count), False)
    return Pattern(np.arange(1, count + 1) / count, weights, (1.0 / count,), np.array([0, count]))


def level_count(count: int, is_graded: bool) -> int:
    """How many step sizes, and so factorizations, `bdf2` uses for `count` steps."""
    return 1 + bisect.bisect(LEVELS_FROM, count) if is_graded else 1


def _level_counts(count: int, levels: int) -> list[int]:
    """Steps at each level, smallest first."""
    counts = []
    for below in range(min(levels - 1, (count - 1) // 2), 0, -1):
        counts.append(count - max(round(count * LEVEL_SHARE), below + 1))
        count -= counts[-1]
    return [count, *reversed(counts)]


@functools.lru_cache(maxsize=512)
def bdf2(count: int, levels: int, length: float = 1.0) -> Pattern:
    """`count` steps from a fresh start. The first is Euler's, and the second BDF2's.

    With a `length` just under 1, the later steps shrink to cover only that, and each γ stays. So
    segments of nearly one length can share their factors. The result is scaled to [0, 1] again.
    """
    counts = _level_counts(count, levels)
    gammas = np.repeat(GROWTH ** np.arange(len(counts)), counts)
    steps = gammas / GAMMA_PER_STEP
    steps[:2] = [1.0, 0.5 + 0.5 * math.sqrt(5.0)][:count]  # These fit the level's γ.
    if length < 1.0:
        steps[2:] *= 1.0 - (1.0 - length) * steps.sum() / steps[2:].sum()
    gammas, steps = gammas / steps.sum(), steps / steps.sum()
    history, predictor, ratio = _newest_alone(count), _newest_alone(count), steps[1:] / steps[:-1]
    predictor[1:, 0], predictor[1:, 1] = 1.0 + ratio, -ratio
    history[1:, 0] = 1.0 + ratio - gammas[1:] / steps[:-1]
    history[1:, 1] = 1.0 - history[1:, 0]
    back = np.cumsum([steps[2:], steps[1:-1], steps[:-2]], axis=0)
    for k in range(3):
        a, b = back[k - 1], back[k - 2]
        scale = (a - back[k]) * (b - back[k])
        history[2:, k], predictor[2:, k] = (a * b - gammas[2:] * (a + b)) / scale, a * b / scale
    stops, ends = np.cumsum([0, *counts]), np.cumsum(steps)
    ends[-1] = 1.0
    moves = np.diff(np.sqrt(ends) if levels > 1 else ends)  # A new boundary moves like a root.
    pace = np.concatenate((np.zeros(min(count, 2)), moves[1:] / moves[:-1]))
    weights = Weights(history, predictor, pace, True)
    return Pattern(ends, weights, tuple(gammas[stops[:-1]].tolist()), stops)
