"""The steps of each time scheme over a unit interval.

Both have the form u - γ u' = history, so steps with the same γ share a factorization.

`bdf2` takes as history P - γP' at the new time, where P is the parabola through the last three
values. That is second order for any γ. With γ = 2h/3 it is the classical BDF2, and with 0.6h the
blend with BDF3 that halves the error and is still A-stable (Vatsa, Carpenter and Lockard, 2010).
After a kink the steps start small and grow, in a few levels.

`richardson` is the paper's: implicit Euler with projection, at two step sizes, extrapolated.
"""

import bisect
import functools
import math
from typing import Literal, NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.stepping.march import HISTORY, LEVEL, NO_EXERCISE, PLAN_COLUMNS, PREDICTOR, SPLITTING

SchemeName = Literal["bdf2", "richardson"]

GAMMA_PER_STEP = 0.6
GROWTH = 4.0
LEVEL_SHARE = 0.3
LEVELS_FROM = (6, 12, 200, 1500)  # The step counts at which another level is added.


class Pattern(NamedTuple):
    """Steps that cover [0, 1]."""

    ends: Floats
    plan: Floats  # With no exercise filled in.
    pace: Floats  # Of an exercise boundary over each step, against the step before.
    runs: tuple[tuple[float, int, int], ...]  # γ, and the steps from and to which it holds


def _blank_plan(count: int) -> Floats:
    plan = np.zeros((count, PLAN_COLUMNS))
    plan[:, HISTORY], plan[:, PREDICTOR], plan[:, LEVEL] = 1.0, 1.0, NO_EXERCISE
    return plan


def fewest_steps(scheme: SchemeName, jumps: float, graded: bool) -> int:
    """The explicit jump term is stable with this many steps, over a span with `jumps` expected."""
    if scheme == "richardson":
        return max(math.ceil(jumps), 1)
    return math.ceil(jumps * (4.2 if graded else 3.0) + 0.9)


def euler(count: int) -> Pattern:
    """Equal implicit Euler steps."""
    ends = np.arange(1, count + 1) / count
    return Pattern(ends, _blank_plan(count), np.zeros(count), ((1.0 / count, 0, count),))


def level_count(count: int, graded: bool) -> int:
    """How many step sizes, and so factorizations, `bdf2` uses."""
    return 1 + bisect.bisect(LEVELS_FROM, count) if graded else 1


def _level_counts(count: int, graded: bool) -> list[int]:
    """Steps at each level, smallest first. They follow the square root of the time."""
    counts = []
    for _ in range(level_count(count, graded) - 1):
        counts.append(count - max(round(count * LEVEL_SHARE), 2))
        count -= counts[-1]
    return [count, *reversed(counts)]


@functools.lru_cache(maxsize=128)
def bdf2(count: int, graded: bool) -> Pattern:
    """`count` steps from a fresh start. The first is Euler's, and the second BDF2's."""
    counts = _level_counts(count, graded)
    gammas = np.repeat(GROWTH ** np.arange(len(counts)), counts)
    steps = gammas / GAMMA_PER_STEP
    steps[:2] = [1.0, 0.5 + 0.5 * math.sqrt(5.0)][:count]  # These fit the level's γ.
    gammas, steps = gammas / steps.sum(), steps / steps.sum()
    plan = _blank_plan(count)
    plan[:, SPLITTING] = 1.0
    ratio = steps[1:] / steps[:-1]
    plan[1:, PREDICTOR], plan[1:, PREDICTOR + 1] = 1.0 + ratio, -ratio
    plan[1:, HISTORY] = 1.0 + ratio - gammas[1:] / steps[:-1]
    plan[1:, HISTORY + 1] = 1.0 - plan[1:, HISTORY]
    back = np.cumsum([steps[2:], steps[1:-1], steps[:-2]], axis=0)
    for k in range(3):
        a, b = back[k - 1], back[k - 2]
        scale = (a - back[k]) * (b - back[k])
        plan[2:, HISTORY + k] = (a * b - gammas[2:] * (a + b)) / scale
        plan[2:, PREDICTOR + k] = a * b / scale
    stops = np.cumsum(counts).tolist()
    runs = tuple((float(gammas[b - 1]), b - n, b) for n, b in zip(counts, stops, strict=True))
    ends = np.cumsum(steps)
    ends[-1] = 1.0
    moves = np.diff(np.sqrt(ends) if graded else ends)  # A new boundary moves like a square root.
    pace = np.concatenate((np.zeros(min(count, 2)), moves[1:] / moves[:-1]))
    return Pattern(ends, plan, pace, runs)
