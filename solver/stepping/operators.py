"""The matrices that a march through one period needs, built once or fetched from the cache."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

from solver.compiled import Floats
from solver.linalg.band import BandFactors
from solver.linalg.multiply import RightProduct, Rows
from solver.lrpi.assembly import stiffness_of
from solver.lrpi.equation import transport
from solver.lrpi.jumps import NO_JUMPS, JumpOperator, jump_operator
from solver.lrpi.recent import Recent
from solver.lrpi.step_matrix import factorize_step
from solver.models.heston import dynamics, jump_law
from solver.pde.problem import Period
from solver.protocols import Arrays, Cache, Deadline, NoDeadline, cache_key, take
from solver.stepping.mesh import Space

LARGEST_ENTRY = 16e6  # Bytes. Larger sets of factors are made one at a time, and not kept.

Matrix = tuple[float, tuple[int, int]]  # What sets one factorization apart: γ, and its walls.


@dataclass
class Context:
    """What the caller lent, and what one request's solves share."""

    cache: Cache | None = None
    deadline: Deadline = field(default_factory=NoDeadline)
    recent: Recent = field(default_factory=Recent)


class Operators:
    """One period's jump operator, and its factors for each of `matrices`."""

    def __init__(
        self, period: Period, space: Space, matrices: tuple[Matrix, ...], context: Context
    ) -> None:
        self._period, self._space, self._context = period, space, context
        self._has_walls = any(
            below >= 0 or above < space.spot.size for _, (below, above) in matrices
        )
        self._factors: dict[Matrix, BandFactors] = {}
        self._room = max(int(LARGEST_ENTRY // space.factor_bytes), 2)
        model, self._law = period.model, jump_law(period.model)
        self.intensity = self._law.intensity if self._law else 0.0
        self.transport = transport(model.kappa, model.theta, model.sigma, space.variance)
        if context.cache is None or space.factor_bytes * len(matrices) > LARGEST_ENTRY:
            self.jumps = self._jumps()
            return
        key = cache_key("operators", dynamics(model), period.drift, space, matrices)
        arrays = iter(context.cache.fetch(key, lambda: self._build(matrices)))
        self.jumps = JumpOperator(
            gather=take(Rows, arrays),
            couple=take(Rows, arrays),
            lift=take(RightProduct, arrays),
            scatter=take(Rows, arrays),
            decays=next(arrays),
        )
        self._factors = {matrix: take(BandFactors, arrays) for matrix in matrices}

    def factors(self, matrix: Matrix) -> BandFactors:
        """The factors of one step's matrix."""
        if matrix not in self._factors:
            if len(self._factors) >= self._room:
                self._factors.popitem()
            self._context.deadline.check()
            self._factors[matrix] = factorize_step(self._stiffness, self._space.basis, *matrix)
        return self._factors[matrix]

    @cached_property
    def _stiffness(self) -> Floats:
        _, model, frame = self._period
        return stiffness_of(model, frame, *self._space)

    def _jumps(self) -> JumpOperator:
        if self._law is None:
            return NO_JUMPS
        spot, variance, _ = self._space
        return jump_operator(
            self._law, spot, variance, self._context.recent, has_walls=self._has_walls
        )

    def _build(self, matrices: tuple[Matrix, ...]) -> Arrays:
        jumps = self._jumps()
        parts = jumps.gather, jumps.couple, jumps.lift, jumps.scatter, [jumps.decays]
        return tuple(itertools.chain(*parts, *map(self.factors, matrices)))
