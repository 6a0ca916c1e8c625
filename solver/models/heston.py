"""Stochastic variance, which every model shares, and Heston's model, which has nothing more."""

import math
from dataclasses import dataclass, fields
from typing import Annotated, ClassVar

from solver.errors import checked
from solver.models.jump_law import JumpLaw
from solver.models.parameter import Parameter, parameters_of


@dataclass(frozen=True)
class Model:
    """dv = kappa (theta - v) dt + sigma √v dW, where W has correlation `rho` with the spot.

    `v0` and `theta` are variances a year: 0.04 is a volatility of 20%.
    """

    name: ClassVar[str]

    # Calibration starts `v0` and `theta` at these multiples of variances that the quotes imply.
    v0: Annotated[float, Parameter((0.0, 25.0), 0.005, (1e-5, 4.0), (0.8, 0.4, 0.9, 0.2))]
    kappa: Annotated[float, Parameter((0.0, 1000.0), 0.5, (0.01, 30.0), (2.0, 4.0, 0.7))]
    theta: Annotated[float, Parameter((0.0, 25.0), 0.01, (1e-4, 4.0), (0.9, 0.4, 0.9, 0.2))]
    sigma: Annotated[float, Parameter((0.0, 10.0), 0.2, (1e-3, 5.0), (0.5, 0.3, 1.0))]
    rho: Annotated[float, Parameter((-1.0, 1.0), 0.5, (-0.999, 0.999), (-0.5, -0.2, -0.7, 0.2))]

    def __post_init__(self) -> None:
        values = vars(self)
        for name, parameter in parameters_of(type(self)).items():
            values[name] = checked(f"model.{name}", values[name], parameter.limits)


@dataclass(frozen=True)
class Heston(Model):
    """Stochastic variance without jumps."""

    name: ClassVar[str] = "heston"


def jump_law(model: Model) -> JumpLaw | None:
    """A model with jumps describes them by a `_jump_law` method."""
    describe = getattr(model, "_jump_law", None)
    law: JumpLaw | None = describe() if describe else None
    return law if law and law.intensity > 0.0 else None


def dynamics(model: Model) -> tuple[object, ...]:
    """All that determines the pricing equation, which is everything but `v0`."""
    return (model.kappa, model.theta, model.sigma, model.rho, jump_law(model))


def memory(model: Model, maturity: float) -> float:
    """(1 - exp(-kappa T))/kappa: the years for which a move in variance is felt."""
    decay = model.kappa * maturity
    return maturity * (-math.expm1(-decay) / decay if decay > 1e-12 else 1.0)


def diffusive_variance(model: Model, maturity: float) -> float:
    """The expected integral of the variance on a path with no jump."""
    felt = memory(model, maturity)
    return model.v0 * felt + model.theta * (maturity - felt)


def total_variance(model: Model, maturity: float) -> float:
    """About the variance of the log of the spot at `maturity`, jumps included."""
    total, law = diffusive_variance(model, maturity), jump_law(model)
    if law:
        mean, std = law.spot_moments
        lifted = law.variance_mean * memory(model, maturity / 2)
        total += law.intensity * maturity * (mean**2 + std**2 + lifted)
    return total


def with_values(model: Model, **values: float) -> Model:
    """A copy with other parameters, unchecked: a band or a bump may pass the limits on input."""
    changed = object.__new__(type(model))
    vars(changed).update(vars(model), **values)
    return changed


def without_jumps(model: Model) -> Model:
    """The model's diffusion alone."""
    blank = object.__new__(Heston)
    return with_values(blank, **{field.name: getattr(model, field.name) for field in fields(Model)})
