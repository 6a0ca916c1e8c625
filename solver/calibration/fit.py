"""Bounded least squares on European volatilities, corrected until the true prices fit.

The residual of a quote is the model's European volatility, plus an offset, less the quoted one.
After each descent the offsets are set so that this equals the true residual, with the American
priced by LRPI and its volatility implied as the quote's was. The offsets change slowly with the
parameters, so a few rounds settle them.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from solver.calibration.quotes import FOURIER_ERROR, Target
from solver.calibration.smiles import STEP, Smiles
from solver.calibration.space import SearchSpace, Values
from solver.compiled import Floats
from solver.method import Method
from solver.models.heston import Model
from solver.models.parameter import parameters_of
from solver.outputs.implied import NoVolatilityError
from solver.protocols import Deadline
from solver.valuation import Valuation

ROUNDS = 8
EXACT = 1e-9  # A root mean square that needs no improving.
GOOD = 2e-5  # One that is not worth another start.
FAINT = 1e-3  # A quote fades out as the error of its price comes to be worth this much volatility.
NEAR = 0.03  # So small a move from the anchor leaves the quick residuals true to about 1e-7.
ROUGH_ERROR = 1e-6  # Of a price by the rule that is not yet anchored.


class Fitted(NamedTuple):
    """`residuals` are true ones. `cost` is their weighted root mean square, with the prior's."""

    cost: float
    point: Floats
    residuals: Floats
    is_settled: bool
    unsure: list[int]  # The quotes whose price missed its tolerance.
    jacobian: Floats | None = None  # If it is at hand.


class Fit:
    """`prior` is a point and how hard each coordinate is pulled to it."""

    def __init__(
        self,
        targets: list[Target],
        space: SearchSpace,
        prior: tuple[Floats, Floats],
        deadline: Deadline,
    ) -> None:
        self._targets, self._space, self._deadline = targets, space, deadline
        self._prior, self._pull = prior[0], prior[1] * math.sqrt(len(targets))
        self._box, self._prior_rows = space.box, np.diag(self._pull)
        self._quoted = np.array([target.point.volatility for target in targets])
        self._x = np.array([target.pricer.log_forward for target in targets])
        self._maturities = np.array([target.pricer.contract.maturity for target in targets])
        self._smiles = Smiles(self._x, self._maturities, self._quoted)
        self._resolutions = np.array([target.resolution for target in targets])
        self._solved = [k for k, target in enumerate(targets) if not target.pricer.has_formula]
        scales = np.array([target.scale for target in targets])
        vegas = np.array([target.point.vega for target in targets])
        self._fine = scales / np.hypot(1.0, self._resolutions / FAINT)
        self._rough = self._fine / np.hypot(1.0, ROUGH_ERROR / (FAINT * vegas))
        self._scales, self._offsets = self._rough, np.zeros(len(targets))

    def run(self, given: Values) -> Fitted:
        """Descend from several starts, until they agree or one is good; then settle the best."""
        variances, size = self._variances(), len(self._space.names)
        if not size:
            return self._measure(np.zeros(0))._replace(is_settled=True)
        has_jumps = bool(set(self._space.names) - set(parameters_of(Model)))
        precision = 1e-3 if has_jumps else 2e-2
        ends: list[tuple[float, Floats]] = []
        for attempt in range(12 if has_jumps else 3):
            start = self._space.start(attempt, variances, {} if attempt else given)
            ends.append(self._descend(start, precision, most=8 * size, goal=0.5 * GOOD))
            ends.sort(key=lambda end: end[0])
            agreeing = sum(cost < 1.02 * ends[0][0] for cost, _ in ends)
            # Without jumps, a second minimum is seen only at the edge of the bounds.
            is_plain = not has_jumps and self._is_inside(ends[0][1])
            if ends[0][0] < GOOD or agreeing >= 2 + (ends[0][0] < 3e-4) or is_plain:
                break
        return self._settle(ends[0][1])

    def jacobian(self, point: Floats) -> Floats:
        """Of the weighted residuals, followed by the prior's."""
        model = self._space.model(point)
        slopes = self._smiles.derivatives(model, self._space.neighbours(model, point, STEP))
        return np.concatenate((self._scales[:, None] * slopes, self._prior_rows))

    def _weighted(self, residuals: Floats, point: Floats) -> Floats:
        return np.concatenate((self._scales * residuals, self._pull * (point - self._prior)))

    def _residuals(self, point: Floats) -> Floats:
        self._deadline.check()
        volatilities = self._smiles.volatilities(self._space.model(point))
        return np.asarray(volatilities + self._offsets - self._quoted)

    def _is_inside(self, point: Floats) -> bool:
        return bool(np.minimum(point - self._box[0], self._box[1] - point).min() > 0.02)

    def _size(self, weighted: Floats) -> float:
        return math.sqrt(weighted @ weighted / len(self._targets))

    def _descend(
        self, start: Floats, precision: float, most: int, goal: float
    ) -> tuple[float, Floats]:
        def residuals(move: Floats) -> Floats:
            return self._weighted(self._residuals(start + move), start + move)

        def jacobian(move: Floats) -> Floats:
            return self.jacobian(start + move)

        def stop_at_goal(intermediate_result: OptimizeResult) -> None:
            if self._size(intermediate_result["fun"]) < goal:
                raise StopIteration

        # Moving from the start, and not from the origin, makes the first trust region of size 1.
        found = least_squares(
            residuals,
            np.zeros(len(start)),
            jacobian,
            bounds=(self._box[0] - start, self._box[1] - start),
            ftol=precision,
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=most,
            callback=stop_at_goal,
        )
        return self._size(found.fun), np.clip(start + found.x, *self._box)

    def _settle(self, point: Floats) -> Fitted:
        self._scales = self._fine
        best, goal = self._measure(point), 0.1 * GOOD if self._solved else EXACT
        if not self._solved and (nudged := self._nudge(best)):
            return nudged
        for _ in range(ROUNDS):
            anchored = point
            cost, point = self._descend(point, precision=1e-5, most=25 * len(point), goal=goal)
            expected = self._residuals(point)
            if not self._solved and np.abs(point - anchored).max() < NEAR:
                return Fitted(cost, point, expected, True, [])
            now = self._measure(point)
            best = min(now, best, key=lambda fitted: fitted.cost)
            surprise = np.maximum(np.abs(now.residuals - expected) - self._resolutions, 0.0)
            if self._size(self._scales * surprise) < max(1e-3 * now.cost, 10.0 * goal):
                return best._replace(is_settled=True)
        return best

    def _nudge(self, start: Fitted) -> Fitted | None:
        """Newton's steps on one Jacobian, if they end near the start and inside the bounds.

        They nearly always do, for less than it costs to set up another descent.
        """
        point, residuals, jacobian = start.point, start.residuals, self.jacobian(start.point)
        inverse = np.linalg.pinv(jacobian)
        for _ in range(6):
            weighted = self._weighted(residuals, point)
            move, cost = inverse @ weighted, self._size(weighted)
            if self._size(jacobian @ move) < max(3e-3 * cost, EXACT):
                return (
                    Fitted(cost, point, residuals, True, [], jacobian)
                    if cost <= start.cost
                    else None
                )
            point = point - move
            if np.abs(point - start.point).max() > NEAR or not self._is_inside(point):
                return None
            residuals = self._residuals(point)
        return None

    def _measure(self, point: Floats) -> Fitted:
        """Find the true residuals, and make the quick ones agree with them at this point."""
        model = self._space.model(point)
        self._smiles.anchor(model, self._deadline)
        residuals = self._smiles.volatilities(model) - self._quoted
        unsure = []
        for k in self._solved:
            true, is_sure = _true_residual(self._targets[k], model)
            self._offsets[k], residuals[k] = true - residuals[k], true
            unsure += [] if is_sure else [self._targets[k].number]
        return Fitted(self._size(self._weighted(residuals, point)), point, residuals, False, unsure)

    def _variances(self) -> dict[str, float]:
        """Those that are quoted nearest to the money, at the first and the last maturity."""
        ends = {"v0": self._maturities.min(), "theta": self._maturities.max()}
        distances = {n: np.abs(self._x) + 1e3 * (self._maturities != t) for n, t in ends.items()}
        return {name: float(self._quoted[d.argmin()]) ** 2 for name, d in distances.items()}


def _true_residual(target: Target, model: Model) -> tuple[float, bool]:
    pricer, point = target.pricer, target.point
    valuation = Valuation(model, pricer.contract, pricer.tolerance, Method(), pricer.context)
    reading = valuation.at(pricer.moneyness).reading
    residual = (reading.price - point.price) / point.vega
    if abs(residual) > 1e-3 * point.volatility:  # Short of that, the price is linear enough.
        guess = point.volatility + min(max(residual, -0.05), 0.05)
        with contextlib.suppress(NoVolatilityError):
            residual = (
                pricer.implied(reading.price, FOURIER_ERROR, guess).volatility - point.volatility
            )
    return residual, reading.error <= pricer.tolerance
