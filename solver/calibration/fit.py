"""Bounded least squares on European volatilities, corrected until the true prices fit.

The residual of a quote is the model's European volatility, plus an offset, less the quoted one.
After each descent the offsets are set so that this equals the true residual, with the American
priced by LRPI and its volatility implied as the quote's was. The offsets change slowly with the
parameters, so a few rounds settle them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from solver.calibration.clock import Clock
from solver.calibration.measure import Measured, measure
from solver.calibration.smiles import STEP, Smiles
from solver.calibration.space import PeriodSpace, SearchSpace, Values
from solver.calibration.targets import Targets
from solver.compiled import Floats
from solver.limits import DEFAULT_TOLERANCE
from solver.models.heston import Model
from solver.models.parameter import parameters_of

ROUNDS = 8
SEARCHED = 0.4  # The share of the progress that the search for a minimum stands for.
EXACT = 1e-9  # A root mean square that needs no improving.
GOOD = 2e-5  # One that is not worth another start.
CLOSE = 3e-4  # Below this, three starts must agree and not two.
FAINT = 1e-3  # A quote fades out as the error of its price comes to be worth this much volatility.
NEAR = 0.03  # So small a move from the anchor leaves the quick residuals true to about 1e-7.
ROUGH_ERROR = 1e-6  # Of a price by the rule that is not yet anchored.
ATTEMPTS, ATTEMPTS_WITH_JUMPS = 3, 12
NEARLY_AS_GOOD = 1.25  # A minimum's cost over the best one's.
APART = 1.0  # Two minima differ if a parameter does, by about its own size.
# A fit has settled once the true residuals differ from the expected ones by this share of the cost.
# That changes the cost by the square of this share.
SETTLED = 0.05
# A fit that is worse than this is first corrected by prices at ten times the tolerance.
ROUGH_FIT, ROUGH_TOLERANCE = 1e-3, 1e-4
# Unless a tolerance is given, it also ends with this one, which is worth about a hundredth of a
# volatility point. That takes a third of the time of the default, and fits no differently.
MARKET_TOLERANCE = 5e-5


class Fitted(NamedTuple):
    """`cost` is the weighted root mean square of the residuals, with the penalty's."""

    cost: float
    space: SearchSpace | PeriodSpace
    point: Floats
    differences: Floats  # The model's volatilities less the quotes'.
    is_settled: bool = False
    measured: Measured | None = None  # Of this very point, at the full tolerance.


class Penalty(NamedTuple):
    """Further residuals: `matrix` times the point, less `centre`."""

    matrix: Floats
    centre: Floats


class Fit:
    """`latest` is the best point so far, for a caller whose time runs out."""

    def __init__(
        self, targets: Targets, tolerance: float | None, threads: int, clock: Clock
    ) -> None:
        self._targets, self._threads, self._clock = targets, threads, clock
        self._given_tolerance, self._tolerance = tolerance, tolerance or DEFAULT_TOLERANCE
        self._smiles = Smiles(targets.log_forward, targets.maturity, targets.volatility, clock)
        self._fine = targets.scale / np.hypot(1.0, targets.resolution / FAINT)
        self._scales = self._fine / np.hypot(1.0, ROUGH_ERROR / (FAINT * targets.vega))
        self._offsets = np.zeros(len(targets.numbers))
        self._is_solved = bool(targets.is_solved.any())
        self.latest: Fitted | None = None

    def use(self, space: SearchSpace | PeriodSpace, penalty: Penalty) -> None:
        """Search this space from now on."""
        size = math.sqrt(len(self._offsets))
        self._space = space
        self._box = space.box
        self._penalty = Penalty(size * penalty.matrix, size * penalty.centre)

    def search(self, space: SearchSpace, given: Values) -> list[Floats]:
        """Descend from several starts, until they agree or one is good.

        Returns the best point, and after it any other minima that are nearly as good.
        """
        if not space.size:
            return [np.zeros(0)]
        variances, has_jumps = self._variances(), bool(set(space.names) - set(parameters_of(Model)))
        ends: list[tuple[float, Floats]] = []
        for attempt in range(ATTEMPTS_WITH_JUMPS if has_jumps else ATTEMPTS):
            start = space.start(attempt, variances, {} if attempt else given)
            ends.append(
                self.descend(start, 1e-3 if has_jumps else 2e-2, 8 * space.size, 0.5 * GOOD)
            )
            self._clock.report(SEARCHED * (1.0 - 0.7 ** len(ends)))
            ends.sort(key=lambda end: end[0])
            agreeing = sum(cost < 1.02 * ends[0][0] for cost, _ in ends)
            # Without jumps, a second minimum is seen only at the edge of the bounds.
            is_plain = not has_jumps and self._is_inside(ends[0][1])
            if ends[0][0] < GOOD or agreeing >= 2 + (ends[0][0] < CLOSE) or is_plain:
                break
        minima: list[Floats] = []
        for cost, point in ends:
            is_new = all(np.abs(point - other).max() > APART for other in minima)
            if is_new and cost <= NEARLY_AS_GOOD * ends[0][0]:
                minima.append(point)
        return minima

    def jacobian(self, point: Floats) -> Floats:
        """Of the weighted residuals, followed by the penalty's."""
        model, targets = self._space.model(point), self._targets
        slopes = self._smiles.derivatives(model, self._space.neighbours(model, point, STEP))
        scales = self._scales
        if targets.side.any():
            scales = scales * (targets.side * self._differences(point) >= 0.0)
        return np.concatenate((scales[:, None] * slopes, self._penalty.matrix))

    def descend(
        self, start: Floats, precision: float, most: int, goal: float
    ) -> tuple[float, Floats]:
        """The cost and the point, after at most `most` steps or once the cost is under `goal`."""

        def residuals(move: Floats) -> Floats:
            self._clock.check()
            differences = self._differences(point := start + move)
            weighted = self._weighted(differences, point)
            if self.latest is None or self._size(weighted) < self.latest.cost:
                self.latest = Fitted(
                    self._size(weighted), self._space, np.clip(point, *self._box), differences
                )
            return weighted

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

    def settle(self, point: Floats, precision: float) -> Fitted:
        """Descend with true residuals, in rounds."""
        is_rough = (
            self._is_solved
            and len(point) > 0
            and self.latest is not None
            and self.latest.cost > ROUGH_FIT
        )
        self._scales = self._fine
        now = self._measure(
            point, max(self._tolerance, ROUGH_TOLERANCE) if is_rough else self._tolerance
        )
        best, goal = None if is_rough else now, 0.1 * GOOD if self._is_solved else EXACT
        if not len(point):
            return now._replace(is_settled=True)
        for done in range(1, ROUNDS + 1):
            self._clock.report(1.0 - (1.0 - SEARCHED) * 0.5**done)
            anchored = point
            cost, point = self.descend(point, precision, 25 * min(len(point), 10), goal)
            expected = self._differences(point)
            if not self._is_solved and np.abs(point - anchored).max() < NEAR:
                return Fitted(cost, self._space, point, expected, is_settled=True)
            if self._given_tolerance is None:
                self._tolerance = MARKET_TOLERANCE if cost > ROUGH_FIT else DEFAULT_TOLERANCE
            now = self._measure(point, self._tolerance)
            best = now if best is None or now.cost < best.cost else best
            surprise = np.maximum(
                np.abs(now.differences - expected) - self._targets.resolution, 0.0
            )
            share = SETTLED if self._is_solved else SETTLED**2
            if self._size(self._scales * surprise) < max(share * now.cost, 10.0 * goal):
                return best._replace(is_settled=True)
        assert best is not None
        return best

    def priced(self, fitted: Fitted) -> Fitted:
        """The same with the true prices of its quotes, if the targets have groups to price."""
        if fitted.measured is not None or not self._targets.groups:
            return fitted
        model, tolerance = fitted.space.finished(fitted.point), self._given_tolerance
        measured = measure(
            model, self._targets, tolerance or DEFAULT_TOLERANCE, self._threads, self._clock
        )
        return fitted._replace(measured=measured)

    def _weighted(self, differences: Floats, point: Floats) -> Floats:
        penalty = self._penalty.matrix @ point - self._penalty.centre
        return np.concatenate((self._scales * self._targets.misses(differences), penalty))

    def _differences(self, point: Floats) -> Floats:
        volatilities = self._smiles.volatilities(self._space.model(point))
        return np.asarray(volatilities + self._offsets - self._targets.volatility)

    def _is_inside(self, point: Floats) -> bool:
        return bool(np.minimum(point - self._box[0], self._box[1] - point).min() > 0.02)

    def _size(self, weighted: Floats) -> float:
        return math.sqrt(weighted @ weighted / len(self._offsets))

    def _measure(self, point: Floats, tolerance: float) -> Fitted:
        """Find the true residuals, and make the quick ones agree with them at this point."""
        model, targets, measured = self._space.finished(point), self._targets, None
        self._smiles.anchor(model)
        differences = self._smiles.volatilities(model) - targets.volatility
        if self._is_solved:
            measured = measure(model, targets, tolerance, self._threads, self._clock)
            self._offsets = np.where(targets.is_solved, measured.differences - differences, 0.0)
            differences += self._offsets
        cost = self._size(self._weighted(differences, point))
        self.latest = Fitted(
            cost,
            self._space,
            point,
            differences,
            False,
            measured if tolerance == self._tolerance else None,
        )
        return self.latest

    def _variances(self) -> dict[str, float]:
        """Those that are quoted nearest to the money, at the first and the last maturity."""
        maturities, away = self._targets.maturity, np.abs(self._targets.log_forward)
        ends = {"v0": maturities.min(), "theta": maturities.max()}
        nearest = {name: (away + 1e3 * (maturities != end)).argmin() for name, end in ends.items()}
        return {name: float(self._targets.volatility[k]) ** 2 for name, k in nearest.items()}
