"""The forward march across one slice of a leverage, with derivatives in the values at its knots."""

from collections.abc import Sequence

import numpy as np

from solver.compiled import Flags, Floats
from solver.leveraged.density import LegMarch, steps_in
from solver.leveraged.legs import Leg
from solver.leveraged.payoffs import expected_payoffs
from solver.lrpi.assembly import stiffness_of
from solver.lrpi.axis import Axis
from solver.models.heston import jump_law, with_values
from solver.models.slices import Slice
from solver.pde.lines import Line, Piecewise
from solver.stepping.mesh import Space
from solver.stepping.operators import Context

CALL, PUT = (
    Piecewise((Line(), Line(-1.0, 1.0)), (1.0,)),
    Piecewise((Line(1.0, -1.0), Line()), (1.0,)),
)
BUMP = 1e-4  # Of log L, for the derivative of the stiffness matrix.


def with_derivatives(weights: Floats, count: int) -> Floats:
    """One field of weights, followed by `count` derivatives of it that are still 0."""
    return np.concatenate((weights, np.zeros((count, *weights.shape[1:]))))


def across(
    legs: Sequence[Leg],
    leverage: Slice,
    space: Space,
    weights: Floats,
    shapes: Floats | None,
    context: Context,
    jump_factor: float = 1.0,
) -> Floats:
    """The weights after some legs, as (fields, spot nodes, variance nodes).

    With `shapes`, (n, spot nodes), the last n fields are the derivatives as each is added to log L.
    Jumps come `jump_factor` times as often as the legs have them, which changes no step.
    """
    change = None
    if shapes is not None:
        raised = Slice.of(leverage.time, leverage.spots, np.exp(BUMP) * np.array(leverage.levels))
    for leg in legs:
        model = with_values(leg.model, leverage=(leverage,))
        if law := jump_law(model):
            model = with_values(model, jump_intensity=jump_factor * law.intensity)
        march = LegMarch(leg._replace(model=model), space, steps_in(leg), context)
        if shapes is not None:
            bumped = stiffness_of(with_values(model, leverage=(raised,)), leg.growth, *space)
            change = (bumped - march.stiffness) / BUMP
        weights = march.across(weights, change, shapes)
    return weights


def vanilla_values(weights: Floats, spot: Axis, strikes: Floats, is_call: Flags) -> Floats:
    """(fields, strikes): the expected payoffs of calls and puts, each over its strike."""
    marginals = weights.sum(axis=2)
    calls, puts = (expected_payoffs(marginals, spot, payoff, strikes) for payoff in (CALL, PUT))
    return np.where(is_call, calls, puts)
