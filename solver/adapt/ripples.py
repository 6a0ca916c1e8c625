"""The ripples that jumps of nearly one size leave in a value, and what a mesh may lose of them.

Each jump copies the payoff's kink one jump further on, so the value ripples with that wavelength
and its fractions. No waves lie between those and the long ones. Two meshes that are both too coarse
for the ripples then damp them alike, and their difference shows nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.memos import memo
from solver.mesh.layout import AXES, SPOT, TIME
from solver.mesh.targets import AtTheMoney
from solver.models.heston import Model, jump_law, with_values
from solver.models.periods import Piece
from solver.models.transform import transform_of
from solver.pde.conditions import floor_times
from solver.pde.problem import Problem
from solver.reading.reading import DELTA, QUANTITIES, THETA
from solver.stepping.mesh import Mesh

NARROW = 0.45  # Jumps whose deviation is over this share of their mean leave no ripples.
HARMONICS = np.arange(1.0, 5.0)
# With these nodes and steps to a wave, a mesh keeps about half of it. A coarser keeps far less, so
# from there on their difference takes over, and what is counted here fades with this power.
NODES_PER_WAVE, STEPS_PER_WAVE, FADING = 4.5, 14.0, 8.0
AT_A_FLOOR = 0.15  # Of the payoff's kink: the younger one that the first date of exercise leaves.
MARGIN = 2.0  # Over a European's ripples. An exercise boundary or a barrier makes more of them.


class Ripples(NamedTuple):
    """For each harmonic: its height in the units of the unknown, and its length in y."""

    heights: Floats
    lengths: Floats
    travel: float  # How far the compensator's drift carries them over the nodes.


def _with_commonest_jumps(problem: Problem) -> Model:
    """The typical model, with the jumps of the period that has the most. A mean would blur them."""

    def expected(piece: Piece) -> float:
        law = jump_law(piece.model)
        return law.intensity * (piece.end - piece.start) if law else 0.0

    own = vars(max(problem.pieces, key=expected).model)
    return with_values(problem.typical_model, **{n: v for n, v in own.items() if "jump" in n})


@memo(8)
def ripples_of(problem: Problem) -> Ripples | None:
    """The ripples of a problem's value today, from the peaks of the model's transform."""
    law = jump_law(model := _with_commonest_jumps(problem))
    if law is None or not law.spot_moments[1] < NARROW * (size := abs(law.spot_moments[0])):
        return None
    waves = 2.0 * math.pi / size * np.array([HARMONICS, HARMONICS - 0.5])
    floors, heights = floor_times(problem), np.zeros(len(HARMONICS))
    for years, share in (problem.horizon, 1.0), *((time, AT_A_FLOOR) for time in floors[:1]):
        logs = transform_of(model, 1j * waves.ravel(), years).logs
        peaks, troughs = np.exp(logs.real).reshape(2, -1)
        heights = np.fmax(heights, share * (peaks - troughs))
    step = max(kink.height for kink in problem.known.kinks)
    spectrum = 1.0 / waves[0] ** 2 + step / waves[0]  # Of the kink, and of the highest step.
    width = math.sqrt(2.0 / math.pi) / problem.total_deviation  # Of each peak, over π.
    drift = problem.scale.frame[0] - law.intensity * problem.horizon * law.compensator
    return Ripples(heights * spectrum * width, size / HARMONICS, abs(drift))


def lost_ripples(problem: Problem, mesh: Mesh, sizes: AtTheMoney) -> Floats:
    """(axes, quantities): what a mesh may lose unseen."""
    lost = np.zeros((len(AXES), len(QUANTITIES)))
    if (ripples := ripples_of(problem)) is None:
        return lost
    spot, total = mesh.space.spot, problem.total_deviation
    spacing = spot.step / min(spot.stretch.slope(0.5 * total**2 + y) for y in (-total, total))
    needed = NODES_PER_WAVE * spacing, STEPS_PER_WAVE * ripples.travel / sum(mesh.steps)
    coarseness = np.divide.outer(needed, ripples.lengths) ** FADING
    waves = zip(ripples.heights.tolist(), ripples.lengths.tolist(), strict=True)
    in_each = np.array([sizes.spread(height, length / math.tau) for height, length in waves])
    in_each[:, THETA] += in_each[:, DELTA] * ripples.travel / problem.horizon
    lost[[SPOT, TIME]] = MARGIN / problem.today.cash * (coarseness / (1.0 + coarseness)) @ in_each
    return lost
