"""What holds under a leverage function, in dS/S = ... + L(S, t) √v dW.

An L that depends on time alone leaves the model affine. Prices then scale with the strike, and the
transform gives Europeans, bounds and control variates. None of that holds once L depends on the
spot: ask `is_affine` before relying on any of it.
"""

import bisect
from collections.abc import Sequence

from solver.limits import SAME_TIME
from solver.models.heston import Model, live_slices, slices_of, with_values
from solver.models.slices import Slice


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


def flattened(model: Model) -> Model:
    """The affine model whose L is, at each time, this one's at a spot of 1."""
    flat = tuple(Slice.of(each.time, (), (each.at_the_strike,)) for each in slices_of(model))
    return model if is_affine(model) else with_values(model, leverage=flat)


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
