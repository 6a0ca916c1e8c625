"""The resolution that should just meet the tolerance, predicted from dimensionless numbers.

The predictor is a small neural network, which `python -m benchmarks.tune mesh` fits to resolutions
measured on the tuning seeds. It affects the cost only: whatever it says is checked.
"""

import json
import math
from pathlib import Path

import numpy as np

from solver.compiled import Floats
from solver.control.clusters import stickiness
from solver.control.focus import Boundary, aim_of
from solver.control.goal import Goal
from solver.control.layout import Layout, Resolution
from solver.control.pilot import Pilot
from solver.models.heston import jump_law, memory

WEIGHTS_FILE = Path(__file__).with_suffix(".json")
RICHARDSON_STEPS = 4.0  # The paper's scheme needs about this many times the steps of `bdf2`.

_LAYERS = [(np.array(w), np.array(b)) for w, b in json.loads(WEIGHTS_FILE.read_text())]


def _squashed(value: float, typical: float = 1.0) -> float:
    """The log of a positive number over its typical size, levelling off two decades either side."""
    return math.tanh(math.log(value / typical + 1e-9) / 4.0) * 3.0


def features_of(layout: Layout, pilot: Pilot) -> Floats:
    """What the error depends on. Each is of order 1, and bounded."""
    goal, problem = layout.goal, layout.problem
    shares = [each.share_at(problem, *aim_of(layout)) * each.gamma for each in pilot.boundaries]
    nearest = pilot.boundaries[int(np.argmax(shares))] if shares else Boundary(9.0, 0.0, 0.0, 0.0)
    premiums = [math.log1p(min(abs(each) / goal.allowed, 1e9)) / 4.0 for each in pilot.premiums]
    model, horizon, deviation = problem.typical_model, problem.horizon, problem.deviation
    variance, law = deviation**2 / horizon, jump_law(model)
    count, (mean, std) = (law.intensity * horizon, law.spot_moments) if law else (0.0, (0.0, 0.0))
    side, earned, lost = problem.obstacle_rates
    steps = [kink for kink in problem.known.kinks if kink.is_step]
    return np.array(
        [
            math.log(min(max(goal.allowed, 1e-9), 1e-2) / 1e-5) / 2.0,
            _squashed(deviation, 0.2) * 1.5,
            math.log(min(problem.total_deviation / deviation, 30.0)),
            _squashed(model.sigma**2 * memory(model, horizon) / variance),
            _squashed(model.kappa * horizon),
            _squashed(model.v0 / variance),
            _squashed(model.theta / variance),
            2.0 * model.rho,
            math.log1p(min(count, 200.0)),
            _squashed(count + 1e-3, 0.3),
            math.asinh(min(std / deviation, 50.0)),
            math.asinh(min(max(mean / deviation, -50.0), 50.0)),
            math.asinh(min(law.variance_mean / variance, 100.0)) if law else 0.0,
            side,
            abs(side),
            math.asinh(min(max(10.0 * earned / deviation, -50.0), 50.0)),
            math.asinh(min(max(10.0 * lost / deviation, -50.0), 50.0)),
            math.asinh(min(max(3.0 * problem.scale.frame[0] / deviation, -50.0), 50.0)),
            math.log(min(len(problem.conditions) + 1, 300)),
            math.log(max(min(dict(problem.conditions), default=horizon) / horizon, 1e-3)) / 2.0,
            math.asinh(
                min(3.0 * (sum(problem.known.drops) + problem.known.log_drop) / deviation, 50)
            ),
            problem.columns[0].baseline.asset,
            float(problem.known.sharp_since < horizon),
            float(problem.has_walls),
            float(problem.has_control) - float(problem.value_columns > 1 and bool(steps)),
            min(len(steps), 2.0),
            max((math.log1p(kink.height / deviation) for kink in steps), default=0.0),
            math.log1p(stickiness(goal)),
            float(any(period.model != model for period in problem.periods)),
            premiums[1],
            max(premiums),
            min(premiums),
            math.log1p(min(max(shares, default=0.0) * deviation**2 / goal.allowed, 1e9)) / 4.0,
            math.asinh(min(abs(nearest.centre - problem.scale.offset) / deviation, 10.0)),
            math.log1p(min(nearest.gamma * nearest.moved**2 / goal.allowed, 1e9)) / 4.0,
        ]
    )


def predicted(features: Floats, layers: list[tuple[Floats, Floats]]) -> Floats:
    """The logs of the nodes in a mapped unit of each axis, and of the steps."""
    for weights, biases in layers[:-1]:
        features = np.tanh(features @ weights + biases)
    return np.asarray(features @ layers[-1][0] + layers[-1][1])


def first_resolution(goal: Goal, features: Floats) -> Resolution:
    """The predicted resolution, before rounding."""
    spot, variance, steps = np.exp(predicted(features, _LAYERS)).tolist()
    steps *= goal.scheme.time.steps_factor
    return Resolution(1.0 / spot, 1.0 / variance, steps)
