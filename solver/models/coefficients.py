"""The coefficients of a constant model's diffusion, each a spot factor times a variance factor.

    d log S = ... + L(S) √v dW₁,    dv = κ(θ - v) dt + σ √v dW₂,    dW₁ dW₂ = ρ dt.

The only spot factor is L, by which the spot's own variance counts twice and the covariance once.
"""

from typing import NamedTuple

from solver.compiled import Floats
from solver.models.heston import Model, jump_law, slices_of
from solver.models.slices import Slice


class Diffusion(NamedTuple):
    """A constant model between its jumps. `drift` is what the log of the spot gains a year besides
    -L²v/2: the frame's drift less the jumps' compensator."""

    kappa: float
    theta: float
    sigma: float
    rho: float
    drift: float
    leverage: Slice | None = None

    def along_spot(self, log_spots: Floats) -> Floats | float:
        """L at the log of each spot; one number if it is the same at all."""
        if self.leverage is None:
            return 1.0
        return self.leverage.levels[0] if self.leverage.is_flat else self.leverage.at(log_spots)


def diffusion_of(model: Model, frame: float) -> Diffusion:
    """The diffusion of a constant model, in a frame that drifts by `frame` a year."""
    law = jump_law(model)
    drift = frame - (law.intensity * law.compensator if law else 0.0)
    return Diffusion(model.kappa, model.theta, model.sigma, model.rho, drift, *slices_of(model))
