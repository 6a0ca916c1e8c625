"""The matrices that a march through one period needs, built once or fetched from the cache."""

import itertools
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from solver.compiled import DOUBLE, Floats, Precision
from solver.linalg.band import BandFactors
from solver.linalg.multiply import RightProduct, RowBlocks
from solver.lrpi.assembly import stiffness_of
from solver.lrpi.convolution import Recursion
from solver.lrpi.equation import transport
from solver.lrpi.jump_product import PackedJumps, jumps_for
from solver.lrpi.recent import Recent
from solver.lrpi.step_matrix import factorize_step, mass_product
from solver.models.heston import dynamics, jump_law
from solver.pde.problem import Period
from solver.protocols import Arrays, Cache, Deadline, NoDeadline, cache_key, take
from solver.stepping.jump_term import JumpTerm, jump_term_of
from solver.stepping.march import PeriodMatrices
from solver.stepping.mesh import Space
from solver.stepping.precision import defects_of
from solver.stepping.state import room_for

LARGEST_ENTRY = 16e6  # Bytes. Larger sets of factors are made one at a time, and not cached.
# Bytes of factors that a solve holds for its later steps. Past this, some are made twice.
HELD_BYTES = 160e6


class StepMatrix(NamedTuple):
    """What sets one factorization apart from the others of its period."""

    gamma: float
    walls: tuple[int, int]  # As `factorize_step` takes them.


class Factored(NamedTuple):
    """The factors of a step matrix."""

    factors: BandFactors
    defects: Floats  # Their relative error at each variance node.


@dataclass
class Context:
    """What the caller lent, and what one request's solves share."""

    cache: Cache | None = None
    deadline: Deadline = field(default_factory=NoDeadline)
    recent: Recent = field(default_factory=Recent)
    executor: Executor | None = None  # Threads that may be idle.


def _spelled(space: Space) -> tuple[object, ...]:
    axes = (
        (*map(tuple, axis.stretch.clusters), axis.stretch.linear, *axis[1:]) for axis in space[:2]
    )
    return *axes, *space.basis


def _stiffness_on(space: Space, period: Period, has_walls: bool) -> Floats:
    return stiffness_of(period.model, period.drift, *space, has_walls=has_walls)


class Operators:
    """One period's matrices, and the factors for each of `uses` in turn.

    The factors are worked out in the precision `elimination`, and all is then kept in `precision`.
    """

    def __init__(
        self,
        period: Period,
        space: Space,
        uses: Sequence[StepMatrix],
        precision: Precision,
        context: Context,
        elimination: Precision = DOUBLE,
    ) -> None:
        self._space, self._precision, self._context = space, precision, context
        self._precisions = precision, elimination
        self._uses, self._used = uses, 0
        self._last_use = {matrix: k for k, matrix in enumerate(uses)}
        self._held: dict[StepMatrix, Factored] = {}
        self._factor_bytes = space.factor_bytes_in(precision)
        model, self._law = period.model, jump_law(period.model)
        self._has_walls = any(below >= 0 or above < space.spot.size for _, (below, above) in uses)
        self._stiffness = context.recent.call(_stiffness_on, space, period, self._has_walls)
        distinct = tuple(self._last_use)
        if context.cache is None or self._factor_bytes * len(distinct) > LARGEST_ENTRY:
            jumps = self._jumps(self._precision)
        else:
            matrices = [tuple(each) for each in distinct]  # Plain tuples are quicker to spell out.
            widths = precision.itemsize, elimination.itemsize
            parts = dynamics(model), period.drift, _spelled(space), matrices, widths
            jumps = self._unpack(context.cache.fetch(cache_key("operators", *parts), self._build))
        self.matrices = PeriodMatrices(
            self._stiffness,
            mass_product(space.basis, space.variance.size, precision),
            self._term_of(jumps, precision),
            self._law.intensity if self._law else 0.0,
            transport(model.kappa, model.theta, model.sigma, space.variance),
        )

    @cached_property
    def exact_jumps(self) -> JumpTerm:
        """The jump term in double precision."""
        return self._term_of(self._jumps(DOUBLE), DOUBLE)

    def next_factors(self) -> Factored:
        """The factors for the next use. They are held until their last."""
        matrix = self._uses[self._used]
        self._hold(matrix)
        is_last, self._used = self._last_use[matrix] == self._used, self._used + 1
        return self._held.pop(matrix) if is_last else self._held[matrix]

    def stiffest(self) -> Factored:
        """The factors for the longest step, which are then held for their use. Ask before any."""
        self._hold(matrix := max(self._last_use))
        return self._held[matrix]

    def _hold(self, matrix: StepMatrix) -> None:
        if matrix not in self._held:
            self._make_room()
            self._held[matrix] = self._factorize(matrix)

    def _make_room(self) -> None:
        """Drop the factors that are next needed latest, if one more would pass the limit."""
        while self._held and self._factor_bytes * (len(self._held) + 1) > HELD_BYTES:
            del self._held[max(self._held, key=lambda m: self._uses.index(m, self._used))]

    def _factorize(self, matrix: StepMatrix) -> Factored:
        self._context.deadline.check()
        factors = factorize_step(self._stiffness, self._space.basis, *matrix, *self._precisions)
        return Factored(factors, defects_of(factors, *self._stiffness.shape[:2]))

    def _term_of(self, jumps: PackedJumps, precision: Precision) -> JumpTerm:
        spot, variance, _ = self._space
        return jump_term_of(jumps, room_for(spot.size, variance.size), variance.size, precision)

    def _jumps(self, precision: Precision) -> PackedJumps:
        (spot, variance, _), recent = self._space, self._context.recent
        return recent.call(jumps_for, self._law, spot, variance, self._has_walls, precision, recent)

    def _build(self) -> Arrays:
        jumps = self._jumps(self._precision)
        parts = [
            jumps.condense,
            jumps.gather,
            jumps.couple,
            jumps.recursion,
            jumps.lift,
            jumps.scatter,
            (jumps.decays, jumps.targets),
        ]
        factored = (
            (*factors, defects) for factors, defects in map(self._factorize, self._last_use)
        )
        return tuple(itertools.chain(*parts, *factored))

    def _unpack(self, entry: Arrays) -> PackedJumps:
        """Hold the factors of what `_build` made, and return its jump operator."""
        arrays = iter(entry)
        jumps = PackedJumps(
            condense=take(RowBlocks, arrays),
            gather=take(RowBlocks, arrays),
            couple=take(RowBlocks, arrays),
            recursion=take(Recursion, arrays),
            lift=take(RightProduct, arrays),
            scatter=take(RowBlocks, arrays),
            decays=next(arrays),
            targets=next(arrays),
        )
        self._held = {m: Factored(take(BandFactors, arrays), next(arrays)) for m in self._last_use}
        return jumps
