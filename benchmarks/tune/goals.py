"""The goals that constants are tuned on."""

import numpy as np

from benchmarks.cases import case_of
from benchmarks.requests import TUNING, draw_request
from solver import Method
from solver.compiled import Floats
from solver.contracts.kinds import contract_of
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, Layout, Resolution
from solver.control.sizing import by_axis
from solver.stepping.operators import Context
from solver.valuation.valuation import Valuation

# Of every 16 draws. Plain Americans are what is asked for most.
FAMILY_CYCLE = ("vanilla",) * 12 + ("barrier", "barrier", "kou", "periods")
AIM_DEVIATIONS = 1.5  # The first mesh is for spots this near the strike.
TYPICAL_SPOT = 60  # The percentile of their errors that it aims at.


def goal_of(number: int, tolerance: float) -> Goal:
    """The shared goal of one tuning draw."""
    family = FAMILY_CYCLE[number // 20 % len(FAMILY_CYCLE)]
    model, market, option = case_of(draw_request(family, TUNING + number))
    return Valuation(model, contract_of(market, option), tolerance, Method(), Context()).goal


def typical_errors(layout: Layout, resolution: Resolution) -> Floats:
    """Each axis's part of the estimate, at a typical spot that is not in the exercise region."""
    problem = layout.problem
    nodes, parts = by_axis(layout, resolution, AXES[:BOX], Context())
    reach = min(AIM_DEVIATIONS * problem.deviation, 0.6)
    low, high = -reach, reach
    for wall in problem.columns[problem.value_columns - 1].walls:
        level = float(np.log(wall.level))
        low, high = (
            (level, max(high, level + reach)) if wall.side < 0 else (min(low, level - reach), level)
        )
    spots = np.linspace(low, high, 41) + problem.scale.offset
    errors = np.array([np.interp(spots, nodes, part[problem.value_columns - 1]) for part in parts])
    total = errors.sum(axis=0)
    level = np.percentile(total, TYPICAL_SPOT)
    near = np.argsort(np.abs(total - level))[: len(spots) // 4]
    return np.asarray(errors[:, near].mean(axis=1) * level / (total[near].mean() + 1e-300) + 1e-13)
