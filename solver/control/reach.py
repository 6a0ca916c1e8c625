"""How far the spot and the variance may travel, which sizes the box."""

import math

import numpy as np

from solver.models.heston import Model, diffusive_variance, jump_law, memory, total_variance
from solver.models.transform import log_moments

_LADDER = 1.6 ** np.arange(-12.0, 7.0)


def spot_reach(model: Model, maturity: float, chance: float) -> tuple[float, float]:
    """How far the log of the forward must fall, and rise, for the box's edge not to matter.

    These are Chernoff's bounds from the model's own moments, so heavy tails widen the box. Below,
    an error is at most the spot itself, so a fall counts for less the deeper it goes.
    """
    scale = math.sqrt(
        max(diffusive_variance(model, maturity), 0.01 * total_variance(model, maturity), 1e-16)
    )
    extra = _LADDER / scale
    moments = log_moments(model, np.concatenate((-extra, 1.0 + extra)), maturity)
    unlikely = -math.log(chance)
    fall, rise = ((moments.reshape(2, -1) + unlikely) / (1.0 + extra)).min(axis=1).tolist()
    return min(fall, unlikely), min(rise, unlikely)


def variance_reach(model: Model, maturity: float, chance: float) -> float:
    """A variance that is passed with about this chance, and from which the drift points down."""
    unlikely, law, felt = -math.log(chance), jump_law(model), memory(model, maturity)
    level = max(model.v0, model.v0 + model.kappa * felt * (model.theta - model.v0))
    lift = 0.0
    if law and law.variance_mean:
        level += law.intensity * law.variance_mean * felt
        lift = law.variance_mean * max(
            unlikely + math.log(10.0 * min(law.intensity * felt, 1.0)), 1.0
        )
    tail = 0.5 * model.sigma**2 * felt * unlikely
    return max(
        (math.sqrt(level) + math.sqrt(tail + lift)) ** 2, 1.5 * level, 1.1 * model.theta, 1e-8
    )
