"""Everything that a march on one grid needs, built once or fetched from the cache."""

from functools import cached_property
from typing import NamedTuple

from solver.compiled import Floats
from solver.linalg.band import BandFactors, factor_bytes
from solver.linalg.products import RightProduct, Rows
from solver.lrpi.assembly import factorize_step, mass_product, stiffness_matrix
from solver.lrpi.axis import Axis
from solver.lrpi.equation import Equation
from solver.lrpi.jumps import NO_JUMPS, JumpOperator, jump_operator
from solver.lrpi.recent import Recent
from solver.lrpi.shapes import WIDTH, Basis
from solver.models.heston import Model, dynamics, jump_law
from solver.protocols import Arrays, Cache, cache_key

LARGEST_ENTRY = 16e6  # Bytes. Larger sets of factors are made one at a time, and not kept.


class Space(NamedTuple):
    """The nodes, the drift of their frame a year, and the shape functions on them."""

    spot: Axis
    variance: Axis
    frame: float
    basis: Basis

    @property
    def factor_bytes(self) -> int:
        rows = self.variance.size
        return factor_bytes(self.spot.size * rows, 2 * rows + WIDTH - 1)


class Operators:
    """The factors for each γ of a march, with the mass and jump operators that go with them."""

    def __init__(
        self, model: Model, space: Space, gammas: tuple[float, ...], cache: Cache, recent: Recent
    ) -> None:
        self._model, self._space, self._recent = model, space, recent
        self._factors: dict[float, BandFactors] = {}
        kept = gammas if space.factor_bytes * len(gammas) <= LARGEST_ENTRY else ()
        self._room = max(int(LARGEST_ENTRY // space.factor_bytes), 1)
        if kept:
            key = cache_key("operators", dynamics(model), space, kept)
            arrays = cache.fetch(key, lambda: self._build(kept))
        else:
            arrays = self._build(())
        self._mass = RightProduct(*arrays[:2])
        rows = [Rows(*arrays[k : k + 3]) for k in (2, 5, 10)]
        self._jumps = JumpOperator(rows[0], rows[1], RightProduct(*arrays[8:10]), rows[2])
        for k, gamma in enumerate(kept):
            self._factors[gamma] = BandFactors(*arrays[13 + 4 * k : 17 + 4 * k])

    def for_step(self, gamma: float) -> tuple[BandFactors, RightProduct, JumpOperator]:
        """What `march` takes."""
        if gamma not in self._factors:
            if len(self._factors) >= self._room:
                self._factors.popitem()
            self._factors[gamma] = factorize_step(self._stiffness, self._space.basis, gamma)
        return self._factors[gamma], self._mass, self._jumps

    @cached_property
    def _stiffness(self) -> Floats:
        model, law = self._model, jump_law(self._model)
        spot, variance, frame, basis = self._space
        drift = frame - (law.intensity * law.compensator if law else 0.0)
        equation = Equation(model.kappa, model.theta, model.sigma, model.rho, drift)
        return self._recent.call(stiffness_matrix, equation, frame, spot, variance, basis)

    def _build(self, gammas: tuple[float, ...]) -> Arrays:
        (spot, variance, _, basis), law = self._space, jump_law(self._model)
        parts = [
            mass_product(basis, variance.size),
            *(jump_operator(law, spot, variance, self._recent) if law else NO_JUMPS),
            *(factorize_step(self._stiffness, basis, gamma) for gamma in gammas),
        ]
        return tuple(array for part in parts for array in part)
