"""Vanna, volga and charm, for a strike of 1: differences of vega and theta on one solution."""

import math
from collections.abc import Callable

import numpy as np

from solver.models.heston import diffusive_variance, integrated_variance, with_values
from solver.outputs.result import HigherGreeks
from solver.outputs.sensitivities import is_settled
from solver.reading.reading import Reading
from solver.reading.solution import read_one
from solver.valuation.road import value_of
from solver.valuation.valuation import Priced, Valuation

# Of a deviation for the spot, and of the typical volatility for √v0. On a grid, a wider bump
# averages over the small steps that interpolation leaves in derivatives.
GRID_BUMP, FOURIER_BUMP = 0.04, 1e-3
LEAST_VARIANCE, WIDEST_DEVIATION = 1e-12, 0.5  # The limits of what a bump is a share of.


def higher_greeks(valuation: Valuation, priced: Priced, moneyness: float) -> HigherGreeks:
    """Vanna is the change of vega with the spot, and charm that of theta."""
    if is_settled(valuation, priced, moneyness):
        return HigherGreeks(0.0, 0.0, 0.0)
    model, (contract, _, found, *_) = valuation.model, priced.sources[0]
    known, maturity = valuation.known_values((contract,)), contract.life.maturity

    def read(spot: float, volatility: float) -> Reading[float] | None:
        """None past a barrier or where exercise is best, since these Greeks step there."""
        if found is None:
            moved = with_values(model, v0=volatility**2)
            return value_of(valuation._replace(model=moved, contract=contract), spot).one(0)
        stand_ins = contract.stand_ins(model, np.full(1, spot), valuation.tolerance)
        if any(each.is_binding and each.applies[0] for each in stand_ins):
            return None
        reading = read_one(found.entry.solution, found.goal.problem, spot, volatility**2, known)
        return None if reading.theta == reading.gamma == 0.0 else reading

    share, volatility = GRID_BUMP if found else FOURIER_BUMP, math.sqrt(model.v0)
    deviation = math.sqrt(max(diffusive_variance(model, maturity), LEAST_VARIANCE))
    spot_bump = share * moneyness * min(deviation, WIDEST_DEVIATION)
    volatility_bump = share * math.sqrt(
        max(integrated_variance(model, maturity), LEAST_VARIANCE) / maturity
    )

    def slope(along_spot: bool, figure: Callable[[Reading[float], float], float]) -> float:
        """Central, or to the side that is left."""
        bump, points = spot_bump if along_spot else volatility_bump, []
        for move in (-bump, 0.0, bump):
            at = (moneyness + move, volatility) if along_spot else (moneyness, volatility + move)
            if reading := read(*at):
                points.append((move, figure(reading, at[1])))
        if len(points) < 2:
            return 0.0
        return (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])

    def vega(reading: Reading[float], root: float) -> float:
        return 2.0 * root * reading.by_variance

    return HigherGreeks(slope(True, vega), slope(False, vega), slope(True, lambda r, _: r.theta))
