"""The outputs that a caller may ask for beside the price, in currency."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from solver.implied.black_scholes import Points
from solver.mesh.layout import AXES, TIME, VARIANCE
from solver.models.leverage import is_affine
from solver.outputs.boundary import exercise_boundary
from solver.outputs.closer import looked_at_closer
from solver.outputs.doubts import TURNS_SHARPLY, has_steps, is_at_boundary
from solver.outputs.higher_greeks import higher_greeks
from solver.outputs.notes import fair_coupon_scale, redemption
from solver.outputs.result import HigherGreeks, Output
from solver.outputs.sensitivities import Bumper
from solver.outputs.surface import surface
from solver.valuation.targets import is_beyond_target
from solver.valuation.valuation import Priced, Valuation, is_simulated

LOOSE_VOLATILITY = 1e-3  # An implied volatility that is less sure than this gets a warning.
NOT_SIMULATED = "higher_greeks", "surface"


def extras_of(
    valuation: Valuation,
    priced: Priced,
    spot: float,
    strike: float,
    outputs: Collection[Output],
    warnings: list[str],
) -> dict[str, Any]:
    """One option's `outputs` by name. One with no value is None, with its reason in `warnings`."""
    unit = float(valuation.contract.unit(np.full(1, strike))[0])
    now = valuation._replace(contract=valuation.contract.today(spot / strike))
    turning = [name for name in ("rho", "model_sensitivities") if name in outputs]
    turning += HigherGreeks._fields * ("higher_greeks" in outputs)
    solve = priced.sources[0].solve
    if not (turning and solve and is_at_boundary(solve, spot / strike)):
        is_sharp = solve and is_beyond_target(valuation, priced.readings).any()
        turning = turning if is_sharp else []
    elif has_steps(solve):
        priced = looked_at_closer(now, priced)
    extras: dict[str, Any] = {}
    if "rho" in outputs:
        extras["rho"] = unit * Bumper(now, priced, spot / strike, AXES, True).rho(warnings)
    if "model_sensitivities" in outputs:
        # A mesh that is coarse along the spot follows neither a boundary nor a leverage's bends.
        fine = AXES if turning or not is_affine(now.model) else (VARIANCE, TIME)
        slopes = Bumper(now, priced, spot / strike, fine).by_parameter(warnings)
        extras["model_sensitivities"] = {name: unit * slope for name, slope in slopes.items()}
    for name, value in list(extras.items()):
        if not math.isfinite(sum(value.values()) if isinstance(value, dict) else value):
            extras[name] = None
            warnings.append(f"{name}: none, since a bumped solve broke down.")
    if is_simulated(valuation.model, valuation.contract, valuation.method):
        for name in (name for name in NOT_SIMULATED if name in outputs):
            extras[name] = None
            warnings.append(f"{name}: none, since a simulation would leave it too noisy.")
        outputs = [name for name in outputs if name not in NOT_SIMULATED]
    if "higher_greeks" in outputs:
        vanna, volga, charm = higher_greeks(now, priced, spot / strike, warnings)
        extras["higher_greeks"] = HigherGreeks(
            vanna * unit / strike, volga * unit, charm * unit / strike
        )
    warned = {warning.partition(":")[0] for warning in warnings}
    warnings += (f"{name}: {TURNS_SHARPLY}" for name in turning if name not in warned)
    if "exercise_boundary" in outputs:
        if reason := now.contract.no_boundary_reason:
            warnings.append(f"exercise_boundary: none, since {reason}.")
        elif now.contract.life.is_european:
            warnings.append("exercise_boundary: empty, since a European has none.")
        extras["exercise_boundary"] = None if reason else exercise_boundary(now, strike)
    if "surface" in outputs:
        extras["surface"] = prices = surface(valuation, spot, strike, unit)
        if max(map(max, prices.error_estimates)) > valuation.tolerance * unit:
            warnings.append("surface: some prices miss the tolerance; see their error_estimates.")
    if "redemption" in outputs:
        extras["redemption"] = redemption(valuation, priced, spot / strike, warnings)
    if "fair_coupon_scale" in outputs:
        extras["fair_coupon_scale"] = fair_coupon_scale(valuation, spot / strike, warnings)
    return extras


def volatility_at(found: Points, k: int, price_error: float, warnings: list[str]) -> float | None:
    """One of some implied volatilities, with a warning if there is none or it is loose."""
    if reason := found.reasons[k]:
        warnings.append(f"implied_volatility: none, since {reason}.")
        return None
    if (doubt := (price_error + found.error[k]) / max(found.vega[k], 1e-200)) > LOOSE_VOLATILITY:
        by = f"{min(doubt, 1.0):.2g}"
        warnings.append(f"implied_volatility: the price's error leaves it uncertain by {by}.")
    return float(found.volatility[k])
