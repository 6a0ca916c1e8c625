"""What holds under a leverage function, in dS/S = ... + L(S, t) √v dW.

An L that depends on time alone leaves the model affine. Prices then scale with the strike, and the
transform gives Europeans, bounds and control variates. None of that holds once L depends on the
spot: ask `is_affine` before relying on any of it.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from solver.limits import SAME_TIME
from solver.models.heston import Model, integrated_variance, live_slices, slices_of, with_values
from solver.models.slices import Slice

_SCORES = ndtri((np.arange(12) + 0.5) / 12)  # Equally likely moves, in deviations.


def is_affine(model: Model) -> bool:
    """Whether the model's coefficients are the same at every spot, from today on."""
    return all(each.is_flat for each in live_slices(model))


def in_units_of(model: Model, strike: float) -> Model:
    """The same model, for a spot that is counted in strikes.

    An affine model comes back the same whatever the strike, so its solves are still shared.
    """
    if strike == 1.0 or is_affine(model):
        return model
    slices = tuple(
        Slice.of(each.time, [spot / strike for spot in each.spots], each.levels)
        for each in slices_of(model)
    )
    return with_values(model, leverage=slices)


def flattened(model: Model, spot: float) -> Model:
    """The affine model whose L is, in each slice, its geometric mean where paths from a spot go.

    A fitted L may be wild in the wings, and an early slice's wings may be at the strike.
    """
    if is_affine(model):
        return model
    slices, start = [], 0.0
    for each in live_slices(model):
        variance = integrated_variance(model, 0.5 * (start + min(each.time, start + 1.0)))
        logs, start = math.log(spot) + math.sqrt(max(variance, 0.0)) * _SCORES, each.time
        slices.append(Slice.of(each.time, (), (math.exp(np.log(each.at(logs)).mean()),)))
    return with_values(model, leverage=tuple(slices))


def with_volatility_scaled(model: Model, times: Sequence[float], factors: Sequence[float]) -> Model:
    """The model with L multiplied by each of `factors`, from the time before up to its own time.

    `times` rise. The last factor holds on, and jumps are left as they are.
    """
    pillars = [float(time) for time in times]
    slices = live_slices(model) or (Slice.of(pillars[-1], (), (1.0,)),)
    ends, scaled, start = [each.time for each in slices], [], 0.0
    for end in sorted({*pillars, *ends}):
        if end > start + SAME_TIME:
            middle, start = 0.5 * (start + end), end
            own = slices[min(bisect.bisect(ends, middle), len(ends) - 1)]
            factor = float(factors[min(bisect.bisect(pillars, middle), len(pillars) - 1)])
            scaled.append(Slice.of(end, own.spots, [factor * level for level in own.levels]))
    if not scaled:  # Every time has passed, so the last of each holds on.
        own, factor = slices[-1], float(factors[-1])
        scaled.append(Slice.of(own.time, own.spots, [factor * level for level in own.levels]))
    return with_values(model, leverage=tuple(scaled))
