"""log E[exp(zX)], where X is the log of the spot at maturity over its forward."""

import numpy as np

from solver.compiled import Complexes, Floats
from solver.models.heston import Model, jump_law
from solver.models.riccati import Riccati, explodes, solve_riccati


def variance_path(model: Model, z: Complexes, maturity: Floats | float) -> Riccati:
    """The part of the transform that depends on `kappa`, `sigma` and `rho` alone."""
    maturities = np.full(len(z), maturity) if isinstance(maturity, float) else maturity
    return solve_riccati(z, maturities, model.kappa, model.sigma, model.rho)


def diffusive_exponent(model: Model, path: Riccati) -> Complexes:
    """The log of the transform, without jumps."""
    return model.kappa * model.theta * path.integral + model.v0 * path.value


def exponent(model: Model, z: Complexes, path: Riccati) -> Complexes:
    """The log of the transform."""
    total, law = diffusive_exponent(model, path), jump_law(model)
    if law:
        compensated = path.maturity * (1.0 + law.compensator * z)
        total += law.intensity * (law.integrated_transform(z, path) - compensated)
    return total


def exponent_slope(model: Model, z: Complexes, path: Riccati) -> Complexes:
    """The derivative of `exponent` in the maturity."""
    total, law = model.kappa * model.theta * path.value + model.v0 * path.slope, jump_law(model)
    if law:
        total += law.intensity * (law.transform(z, path.value) - 1.0 - law.compensator * z)
    return total


def log_moments(model: Model, powers: Floats, maturity: float) -> Floats:
    """`exponent` at real powers outside [0, 1]; infinite where the moment is."""
    z, law = powers.astype(np.complex128), jump_law(model)
    path = variance_path(model, z, maturity)
    with np.errstate(all="ignore"):
        moments = exponent(model, z, path).real
        finite = explodes(powers, maturity, model.kappa, model.sigma, model.rho) == 0.0
        if law:
            finite &= np.isfinite(law.transform(z, path.value))
    return np.where(finite & (moments >= -1e-9), moments, np.inf)
