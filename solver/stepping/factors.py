"""The factors of a period's step matrices, each held from its first use to its last."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import DOUBLE, Floats, Indices, Precision, Reals, compiled_in_place
from solver.linalg.band import (
    NEGLIGIBLE,
    BandFactors,
    Slots,
    empty_slots,
    factor_bytes,
    factors_in,
    put_in,
)
from solver.linalg.elimination import Window, eliminate, window_for
from solver.linalg.simd import LANES
from solver.lrpi.discs import disc_tables, places
from solver.lrpi.shapes import ENTRIES, Basis
from solver.lrpi.step_matrix import bandwidth_of, fill_step_matrix, stencil_offsets
from solver.protocols import Arrays, take
from solver.stepping.precision import measure_defects

AT_ONCE_BYTES = 16e6  # Factors that come to no more are all made in one call, and may be cached.
HELD_BYTES = 160e6  # Of the factors that wait for a later use. Past this, some are made twice.


class StepMatrix(NamedTuple):
    """M - γA, with the identity's rows at and beyond the spot nodes `low` and `high`."""

    gamma: float
    low: int
    high: int


class Precisions(NamedTuple):
    """That in which factors are kept and used, and that in which they are worked out."""

    kept: Precision = DOUBLE
    elimination: Precision = DOUBLE


@compiled_in_place
def _factorize(
    matrices: Floats,
    stiffness: Floats,
    tables: tuple[Floats, Indices, Indices],
    work: tuple[Reals, Window, Reals],
    negligible: float,
    slots: Slots,
    defects: Floats,
) -> bool:
    """Each row of `matrices` is a slot and a `StepMatrix`. Returns whether the slots had room."""
    (mass, place, offsets), (entries, window, ones) = tables, work
    for m in range(len(matrices)):
        k, walls = int(matrices[m, 0]), (int(matrices[m, 2]), int(matrices[m, 3]))
        fill_step_matrix(stiffness, mass, place, matrices[m, 1], walls, entries)
        slots.ends[k, 0], slots.ends[k, 1], slots.ends[k, 2] = eliminate(
            entries, offsets, negligible, window, slots.tiles[k], slots.places[k], slots.swaps[k]
        )
        if not slots.ends[k, 0]:
            return False
        if len(ones):
            measure_defects(factors_in(slots, k), len(entries), ones, defects[k])
    return True


class Factors:
    """The factors for each of `uses` in turn. One use is the matrices that a run of steps needs.

    `defects` has a row for each of the `slots`, as from `measure_defects`. In double precision
    nothing is measured.
    """

    def __init__(
        self,
        stiffness: Floats,
        basis: Basis,
        uses: Sequence[Sequence[StepMatrix]],
        precisions: Precisions,
    ) -> None:
        self._stiffness, self._basis, self._precisions = stiffness, basis, precisions
        self._uses, self._used = uses, 0
        self._slot_of: dict[StepMatrix, int] = {}
        self._times: dict[StepMatrix, list[int]] = {}  # At which each is used.
        for time, use in enumerate(uses):
            for matrix in use:
                self._times.setdefault(matrix, []).append(time)
        self.matrices = tuple(self._times)
        (count, rows, _), slots = stiffness.shape, len(self.matrices)
        self._shape = count * rows, bandwidth_of(rows), precisions.kept
        self.is_at_once = slots * factor_bytes(*self._shape) <= AT_ONCE_BYTES
        if not self.is_at_once:
            widest, waiting = max(map(len, uses)), sum(len(t) > 1 for t in self._times.values())
            affordable = max(int(HELD_BYTES // factor_bytes(*self._shape)), widest)
            slots = min(slots, waiting + widest + 1, affordable)
        self.slots, self.defects = empty_slots(slots, *self._shape), np.zeros((slots, rows))

    def next_slots(self, count: int) -> list[list[int]]:
        """Those for so many more uses. Unless it `is_at_once`, that must be one."""
        uses = self._uses[self._used : self._used + count]
        self._hold(self.matrices if self.is_at_once else uses[0])
        self._used += count
        return [[self._slot_of[matrix] for matrix in use] for use in uses]

    def stiffest(self) -> int:
        """The slot of the longest step, which is then held for its use. Ask before any."""
        matrix = max(self.matrices)
        self._hold(self.matrices if self.is_at_once else [matrix])
        return self._slot_of[matrix]

    def packed(self) -> Arrays:
        """All the factors and their defects, for a cache. They must be made at once."""
        self._hold(self.matrices)
        factors = (factors_in(self.slots, k) for k in range(len(self.matrices)))
        return *itertools.chain(*factors), self.defects

    def unpack(self, arrays: Iterator[Reals]) -> None:
        """Hold what `packed` gave, unless that was this very object's."""
        if not self._slot_of:
            self.slots = empty_slots(len(self.matrices), *self._shape, is_wide=True)
            for k, matrix in enumerate(self.matrices):
                put_in(self.slots, k, take(BandFactors, arrays))
                self._slot_of[matrix] = k
            self.defects[...] = next(arrays)

    def _hold(self, matrices: Collection[StepMatrix]) -> None:
        if len(self._slot_of) == len(self.matrices):
            return
        if not (missing := [each for each in matrices if each not in self._slot_of]):
            return
        for matrix in missing:
            self._slot_of[matrix] = self._free_slot(matrices)
        if not self._fill(missing):
            self.slots = empty_slots(len(self.defects), *self._shape, is_wide=True)
            self._fill(self._slot_of)

    def _free_slot(self, wanted: Collection[StepMatrix]) -> int:
        """An unused one, or else that of the factors which are next needed latest."""
        if len(self._slot_of) < len(self.defects):
            return len(self._slot_of)

        def next_use(matrix: StepMatrix) -> int:
            return next((t for t in self._times[matrix] if t >= self._used), len(self._uses))

        return self._slot_of.pop(max((m for m in self._slot_of if m not in wanted), key=next_use))

    def _fill(self, matrices: Collection[StepMatrix]) -> bool:
        (size, bandwidth, kept), elimination = self._shape, self._precisions.elimination
        rows, ones = self.defects.shape[1], np.empty(0 if kept == DOUBLE else size + LANES, kept)
        return _factorize(
            np.array([(self._slot_of[matrix], *matrix) for matrix in matrices], float),
            self._stiffness,
            (disc_tables(self._basis).mass, places(rows), stencil_offsets(rows)),
            (np.empty((size, ENTRIES), elimination), window_for(bandwidth, elimination), ones),
            NEGLIGIBLE[kept],
            self.slots,
            self.defects,
        )


def factorize_step(stiffness: Floats, basis: Basis, gamma: float) -> BandFactors:
    """The factors of M - γA with no walls, in double precision."""
    factors = Factors(stiffness, basis, [[StepMatrix(gamma, -1, len(stiffness))]], Precisions())
    slot = factors.stiffest()
    return factors_in(factors.slots, slot)
