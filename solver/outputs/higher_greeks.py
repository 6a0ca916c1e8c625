"""Vanna, volga and charm, for a strike of 1: differences of vega and theta on one solution."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from solver.models.heston import diffusive_variance, integrated_variance, with_values
from solver.outputs.doubts import about_doubt, has_steps, usual_size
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
# Beside a barrier the value may turn within that bump, so these shares of it are tried as well.
SHARES_AT_A_STEP = 1.0, 1 / 4, 1 / 16
AGREEMENT = 0.05

Figure = Callable[[Reading[float], float], float]  # Of a reading, and the √v0 that it is at.


def _vega(reading: Reading[float], root: float) -> float:
    return 2.0 * root * reading.by_variance


def _theta(reading: Reading[float], _: float) -> float:
    return reading.theta


class _Slopes:
    """Differences of the readings around one spot and volatility."""

    def __init__(self, valuation: Valuation, priced: Priced, moneyness: float) -> None:
        model, (contract, _, self._solve, *_) = valuation.model, priced.sources[0]
        self._valuation = valuation._replace(contract=contract)
        self._spot, self._root, maturity = moneyness, math.sqrt(model.v0), contract.life.maturity
        self.deviation = math.sqrt(max(diffusive_variance(model, maturity), LEAST_VARIANCE))
        self.volatility = math.sqrt(
            max(integrated_variance(model, maturity), LEAST_VARIANCE) / maturity
        )

    def _read(self, spot: float, root: float) -> Reading[float] | None:
        """None past a barrier or where exercise is best, since these Greeks step there."""
        model, contract, tolerance, *_ = valuation = self._valuation
        if self._solve is None:
            return value_of(valuation._replace(model=with_values(model, v0=root**2)), spot).one(0)
        stand_ins = contract.stand_ins(model, np.full(1, spot), tolerance)
        if any(each.applies[0] for each in itertools.takewhile(lambda s: s.is_binding, stand_ins)):
            return None
        (entry, goal, _), known = self._solve, valuation.known_values((contract,))
        reading = read_one(entry.solution, goal.problem, spot, root**2, known)
        return None if reading.theta == reading.gamma == 0.0 else reading

    def slope(self, figure: Figure, along_spot: bool, share: float) -> float:
        """Central, or to the side that is left."""
        scale = (
            self._spot * min(self.deviation, WIDEST_DEVIATION) if along_spot else self.volatility
        )
        bump, points = share * scale * (GRID_BUMP if self._solve else FOURIER_BUMP), []
        for move in (-bump, 0.0, bump):
            at = (self._spot + move, self._root) if along_spot else (self._spot, self._root + move)
            if reading := self._read(*at):
                points.append((move, figure(reading, at[1])))
        if len(points) < 2:
            return 0.0
        return (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])


def higher_greeks(
    valuation: Valuation, priced: Priced, moneyness: float, warnings: list[str]
) -> HigherGreeks:
    """Vanna is the change of vega with the spot, and charm that of theta."""
    if is_settled(valuation, priced, moneyness):
        return HigherGreeks(0.0, 0.0, 0.0)
    slopes, solve = _Slopes(valuation, priced, moneyness), priced.sources[0].solve

    def greek(name: str, figure: Figure, along_spot: bool, per: float) -> float:
        if solve is None or not has_steps(solve):
            return slopes.slope(figure, along_spot, 1.0)
        found = [slopes.slope(figure, along_spot, share) for share in SHARES_AT_A_STEP]
        pairs = list(itertools.pairwise(found))
        # The widest bump that a narrower one bears out has the least noise.
        borne_out = (
            pair[::-1] for pair in pairs if abs(pair[0] - pair[1]) < AGREEMENT * abs(pair[0])
        )
        other, value = next(borne_out, min(pairs, key=lambda pair: abs(pair[0] - pair[1])))
        size = usual_size(solve, priced.one(0).price, moneyness, along_spot) / per
        warnings.extend(about_doubt(name, value, abs(other - value), size))
        return value

    return HigherGreeks(
        greek("vanna", _vega, True, slopes.volatility),
        greek("volga", _vega, False, slopes.volatility**2),
        greek("charm", _theta, True, valuation.contract.life.maturity),
    )
