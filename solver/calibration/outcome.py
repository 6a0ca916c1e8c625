"""What `calibrate` returns, and how far its parameters can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.calibration.quotes import Excluded
from solver.calibration.space import SearchSpace
from solver.compiled import Floats
from solver.models.heston import Model

LEAST_NOISE = 1e-4  # No quote is taken to be surer than a hundredth of a volatility point.
LOOSE = 0.5  # A standard error, in coordinates: about half of the parameter's own size.


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A residual is the model's implied volatility less the quote's; None if it was left out."""

    model: Model
    rmse_implied_volatility: float
    residuals: tuple[float | None, ...]
    converged: bool
    at_bounds: tuple[str, ...]
    poorly_determined: tuple[str, ...]
    feller_condition: bool
    excluded: tuple[Excluded, ...]
    warnings: tuple[str, ...]


def at_bounds(space: SearchSpace, point: Floats) -> tuple[str, ...]:
    """The method keeps strictly inside the bounds, so near counts as on."""
    low, high = space.box
    is_near = np.minimum(point - low, high - point) < 2e-3 * np.minimum(high - low, 1.0)
    return tuple(name for name, near in zip(space.names, is_near, strict=True) if near)


def poorly_determined(space: SearchSpace, jacobian: Floats, noise: float) -> tuple[str, ...]:
    """Those with a large standard error, if quotes have independent errors of size `noise`."""
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    spreads = directions / np.maximum(sizes, 1e-14)[:, None]
    errors = max(noise, LEAST_NOISE) * np.linalg.norm(spreads, axis=0)
    return tuple(name for name, error in zip(space.names, errors, strict=True) if error > LOOSE)


def remarks(found: Calibration) -> Iterator[str]:
    """The same findings in words, for those who read only the warnings."""
    for number, reason in found.excluded:
        yield f"quotes[{number}]: left out, since {reason}."
    for name in found.at_bounds:
        yield f"model.{name}: it ended on a bound, at {getattr(found.model, name):.4g}."
    if found.poorly_determined:
        yield (
            f"model: the quotes hardly determine {', '.join(found.poorly_determined)}. "
            "Add maturities or strikes, fix some parameters, or give a prior."
        )
    if not found.converged:
        yield "model: the fit had not settled at the limit on rounds; this is the best one found."
