"""The ripples that jumps of nearly one size leave in a value, and what a mesh may lose of them.

Each jump copies the payoff's kink one jump further on, so the value ripples with that wavelength
and its fractions. No waves lie between those and the long ones. A mesh and its check that are both
too coarse for the ripples then damp them alike, and their difference shows nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.models.heston import jump_law
from solver.models.transform import transform_of
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh

NARROW = 0.45  # Jumps whose deviation is over this share of their mean leave no ripples.
HARMONICS = np.arange(1.0, 5.0)
# With these nodes and steps to a wave, a mesh keeps about half of it. Its check keeps far less, so
# from there on their difference takes over, and what is counted here fades with this power.
NODES_PER_WAVE, STEPS_PER_WAVE, FADING = 4.5, 14.0, 8.0
MARGIN = 2.5  # Over the ripples of a European. An exercise boundary or a wall makes more of them.


class Ripples(NamedTuple):
    """For each harmonic: its height in the units of the unknown, and its length in y."""

    heights: Floats
    lengths: Floats
    travel: float  # How far the compensator's drift carries them over the nodes.


@functools.lru_cache(maxsize=8)
def ripples_of(problem: Problem) -> Ripples | None:
    """The ripples of a problem's value today, from the peaks of the model's transform."""
    model, law = problem.typical_model, jump_law(problem.typical_model)
    if law is None or not law.spot_moments[1] < NARROW * (size := abs(law.spot_moments[0])):
        return None
    waves = 2.0 * math.pi / size * np.array([HARMONICS, HARMONICS - 0.5])
    logs = transform_of(model, 1j * waves.ravel(), problem.horizon).logs
    peaks, troughs = np.exp(logs.real).reshape(2, -1)
    step = max(kink.height for kink in problem.known.kinks)
    spectrum = 1.0 / waves[0] ** 2 + step / waves[0]  # Of the kink, and of the highest step.
    width = math.sqrt(2.0 / math.pi) / problem.total_deviation  # Of each peak, over π.
    drift = problem.scale.frame[0] - law.intensity * problem.horizon * law.compensator
    return Ripples(np.fmax(peaks - troughs, 0.0) * spectrum * width, size / HARMONICS, abs(drift))


def lost_ripples(problem: Problem, mesh: Mesh) -> tuple[float, float]:
    """What a mesh may lose unseen, along the spot and in time, in the units of the unknown."""
    if (ripples := ripples_of(problem)) is None:
        return 0.0, 0.0
    spot, total = mesh.space.spot, problem.total_deviation
    spacing = spot.step / min(spot.stretch.slope(0.5 * total**2 + y) for y in (-total, total))
    needed = NODES_PER_WAVE * spacing, STEPS_PER_WAVE * ripples.travel / sum(mesh.steps)
    coarseness = np.divide.outer(needed, ripples.lengths) ** FADING
    along_spot, in_time = MARGIN * (coarseness / (1.0 + coarseness)) @ ripples.heights
    return float(along_spot), float(in_time)
