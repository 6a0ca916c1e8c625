"""What `price` returns. Money is in the currency of the spot and the strike."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from solver.method import Method

Output = Literal["rho", "model_sensitivities", "implied_volatility", "exercise_boundary", "surface"]


class Greeks(NamedTuple):
    """`theta` is for a year of calendar time, and `vega` for a unit of the root of `v0`."""

    delta: float
    gamma: float
    theta: float
    vega: float


class BoundaryPoint(NamedTuple):
    """At `time`, a put is exercised at or below `spot`, and a call at or above it.

    With negative rates the region may end again, at `far_spot`. Either is None where there is no
    such boundary among the spots that were solved for.
    """

    time: float
    spot: float | None
    far_spot: float | None


class Surface(NamedTuple):
    """`prices[j][i]` is the price at `variances[j]` and `spots[i]`."""

    spots: list[float]
    variances: list[float]
    prices: list[list[float]]
    error_estimates: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class Result:
    """`method` is what was really used. An output that was not asked for is None."""

    price: float
    error_estimate: float
    converged: bool
    greeks: Greeks
    method: Method
    warnings: tuple[str, ...]
    rho: float | None = None
    model_sensitivities: dict[str, float] | None = None
    implied_volatility: float | None = None
    exercise_boundary: list[BoundaryPoint] | None = None
    surface: Surface | None = None
