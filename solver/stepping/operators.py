"""The matrices that a march through one period needs, built once or fetched from the cache."""

import itertools
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property

from solver.compiled import DOUBLE, Floats, Precision
from solver.linalg.multiply import RightProduct, RowBlocks
from solver.lrpi.assembly import stiffness_of
from solver.lrpi.convolution import Recursion
from solver.lrpi.equation import transport
from solver.lrpi.jump_product import PackedJumps, jumps_for
from solver.lrpi.recent import Recent
from solver.lrpi.step_matrix import mass_product
from solver.models.heston import dynamics, jump_law
from solver.pde.problem import Period
from solver.protocols import Arrays, Cache, Deadline, NoDeadline, cache_key, take
from solver.stepping.factors import Factors, Precisions, StepMatrix
from solver.stepping.jump_term import JumpTerm, jump_term_of
from solver.stepping.march import PeriodMatrices
from solver.stepping.mesh import Space
from solver.stepping.state import room_for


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
    """One period's `matrices`, and the `factors` for each of `uses` in turn."""

    def __init__(
        self,
        period: Period,
        space: Space,
        uses: Sequence[Sequence[StepMatrix]],
        precisions: Precisions,
        context: Context,
    ) -> None:
        self._space, self._precision, self._context = space, precisions.kept, context
        model, self._law, count = period.model, jump_law(period.model), space.spot.size
        self._has_walls = any(low >= 0 or high < count for use in uses for _, low, high in use)
        stiffness = context.recent.call(_stiffness_on, space, period, self._has_walls)
        self.factors = Factors(stiffness, space.basis, uses, precisions)
        if context.cache is None or not self.factors.is_at_once:
            jumps = self._jumps(self._precision)
        else:
            matrices = list(map(tuple, self.factors.matrices))  # Quicker to spell out.
            widths = [each.itemsize for each in precisions]
            parts = dynamics(model), period.drift, _spelled(space), matrices, widths
            jumps = self._unpack(context.cache.fetch(cache_key("operators", *parts), self._build))
        self.matrices = PeriodMatrices(
            stiffness,
            mass_product(space.basis, space.variance.size, self._precision),
            self._term_of(jumps, self._precision),
            self._law.intensity if self._law else 0.0,
            transport(model.kappa, model.theta, model.sigma, space.variance),
        )

    @cached_property
    def exact_jumps(self) -> JumpTerm:
        """The jump term in double precision."""
        return self._term_of(self._jumps(DOUBLE), DOUBLE)

    def _term_of(self, jumps: PackedJumps, precision: Precision) -> JumpTerm:
        spot, variance, _ = self._space
        return jump_term_of(jumps, room_for(spot.size, variance.size), variance.size, precision)

    def _jumps(self, precision: Precision) -> PackedJumps:
        (spot, variance, _), recent = self._space, self._context.recent
        return jumps_for(self._law, spot, variance, self._has_walls, precision, recent)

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
        return tuple(itertools.chain(*parts, self.factors.packed()))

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
        self.factors.unpack(arrays)
        return jumps
