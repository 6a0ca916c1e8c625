"""Derivatives in the rate and in the model's parameters, for a strike of 1.

Every bumped price comes from one mesh of the price's ladder, or from all of it, so that the mesh's
error cancels. Beside a step or a barrier that is the main mesh.
"""

from functools import cached_property

import numpy as np

from solver.adapt.estimate import error_of_sum
from solver.compiled import Floats
from solver.market.curve import shifted
from solver.mesh.layout import AXES, Axes
from solver.models.heston import periods_of
from solver.models.parameter import parameters_of
from solver.models.periods import moved
from solver.outputs.doubts import UNRELIABLE, about_doubt, has_steps, usual_size
from solver.reading.reading import Reading
from solver.valuation.again import Again
from solver.valuation.valuation import Priced, Valuation

# Of a parameter's size. On a mesh the difference is one-sided, which leaves about half this share.
GRID_BUMP, FOURIER_BUMP = 4e-3, 2e-4
SIMULATION_BUMP = 0.1  # With less, too few paths would cross a step or gain a jump.
NO_NEWS = 0.01  # Of the tolerance. Noise that is less over that whole bump gets no warning.
RATE_SIZE = 0.05  # A rate's size, up to a maturity of a year.
BUMPS_AT_A_STEP = 5.0, 12.0  # Times the usual one: for rho beside a barrier, and for its check.


def is_settled(valuation: Valuation, priced: Priced, moneyness: float) -> bool:
    """Whether a price is a payment made now, which no parameter moves."""
    contract, (source,) = valuation.contract, priced.sources
    payoff = Reading(*contract.paid(np.full(1, moneyness))).price[0]
    is_taken = contract.can_be_taken_now and 0.0 < payoff == priced.one(0).price
    return bool(is_taken) or source.contract.is_paid_now


class Bumper:
    """Prices a changed model or contract in the way that the unchanged one was priced."""

    def __init__(
        self,
        valuation: Valuation,
        priced: Priced,
        moneyness: float,
        fine: Axes,
        is_checked: bool = False,
    ) -> None:
        self._valuation, self._priced = valuation, priced
        self._again = Again(
            valuation,
            np.full(1, moneyness),
            np.ones(1),
            priced,
            AXES if has_steps(priced.sources[0].solve) else fine,
        )
        self._is_checked = is_checked and not has_steps(priced.sources[0].solve)
        self._is_solved = priced.sources[0].solve is not None
        self._is_simulated = priced.sources[0].simulation is not None
        self._share = GRID_BUMP if self._is_solved else FOURIER_BUMP
        self._share = SIMULATION_BUMP if self._is_simulated else self._share
        self._is_settled = is_settled(valuation, priced, moneyness)

    def rho(self, warnings: list[str]) -> float:
        """For a parallel shift of 1 in the interest rate."""
        step = self._share * RATE_SIZE / max(self._valuation.contract.life.maturity, 1.0)
        if self._is_settled or not has_steps(solve := self._priced.sources[0].solve):
            return self._slope(None, step, (True, True), warnings)
        # Beside a barrier, a free boundary that crosses one node can change a slope by much.
        assert solve is not None
        narrow, wide = (
            (self._bumped(None, by) - self._bumped(None, -by)) / (2.0 * by)
            for by in (step * times for times in BUMPS_AT_A_STEP)
        )
        problem = solve.goal.problem
        size = usual_size(solve, self._priced.one(0).price, 1.0, 1) * problem.horizon
        warnings.extend(about_doubt("rho", narrow, abs(wide - narrow), size))
        return narrow

    def by_parameter(self, warnings: list[str]) -> dict[str, float]:
        """For a change of 1 in each parameter, in all periods at once."""
        names = list(parameters_of(type(self._valuation.model)))[1:]
        slopes = {name: self._by(name, warnings) for name in names}
        return {"v0": self._priced.one(0).by_variance} | slopes

    def _by(self, name: str, warnings: list[str]) -> float:
        model = self._valuation.model
        (low, high), small, *_ = parameters_of(type(model))[name]
        values = [getattr(model, name), *(p[name] for p in periods_of(model) if name in p)]
        step = self._share * max(min(map(abs, values)), small)
        can_go = min(values) - step >= low, max(values) + step <= high
        return self._slope(name, step, can_go, warnings)

    def _slope(
        self, name: str | None, step: float, can_go: tuple[bool, bool], warnings: list[str]
    ) -> float:
        """`can_go` says whether the parameter may go down, and up. No `name` is the rate."""
        if self._is_settled:
            return 0.0
        if self._is_simulated:
            return self._simulated_slope(name, step if can_go[1] else -step, all(can_go), warnings)
        if all(can_go) and not self._is_solved:
            return (self._bumped(name, step) - self._bumped(name, -step)) / (2.0 * step)
        step = step if can_go[1] else -step
        slope = (self._bumped(name, step) - self._unbumped) / step
        if all(can_go):
            return slope
        # At a limit such as 0 the price may be flat, so that the curvature is all of the slope.
        return 2.0 * slope - (self._bumped(name, 2.0 * step) - self._unbumped) / (2.0 * step)

    def _simulated_slope(
        self, name: str | None, step: float, is_central: bool, warnings: list[str]
    ) -> float:
        moves, weights = ((-1, 1), (-0.5, 0.5)) if is_central else ((0, 1, 2), (-1.5, 2.0, -0.5))
        found = np.array([self._readings(name, step * move, is_checked=True) for move in moves])
        slope = float(np.dot(weights, Reading(*found.swapaxes(0, 1)).price)[0]) / step
        bar = float(error_of_sum(np.divide(weights, step), found)[0])
        if bar > UNRELIABLE * abs(slope) and bar * abs(step) > NO_NEWS * self._valuation.tolerance:
            by = f"{bar / abs(slope):.0%}" if bar < abs(slope) else "more than its own size"
            field = f"model_sensitivities.{name}" if name else "rho"
            warnings.append(f"{field}: noise may leave it off by {by}. More paths would help.")
        return slope

    @cached_property
    def _unbumped(self) -> float:
        return float(Reading(*self._again.readings(is_checked=self._is_checked)).price[0])

    def _bumped(self, name: str | None, by: float) -> float:
        found = self._readings(name, by, is_checked=self._is_checked and name is None)
        return float(Reading(*found).price[0])

    def _readings(self, name: str | None, by: float, *, is_checked: bool) -> Floats:
        if name is None:
            return self._again.readings(
                None, lambda life: life._replace(rate=shifted(life.rate, by)), is_checked
            )
        return self._again.readings(moved(self._valuation.model, name, by), None, is_checked)
