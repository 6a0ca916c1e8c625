"""The jump operator as a march applies it: packed in blocks, in single or double precision."""

import functools
from typing import NamedTuple

import numpy as np

from solver.compiled import SINGLE, Floats, Indices, Precision, Reals, inlined
from solver.linalg.low_rank import Product, as_product
from solver.linalg.multiply import (
    RightProduct,
    RowBlocks,
    left_multiply,
    right_multiply,
    row_blocks_of,
)
from solver.linalg.simd import LANES, broadcast, fma, load, splat, store
from solver.lrpi.axis import Axis
from solver.lrpi.convolution import Recursion
from solver.lrpi.jumps import NO_JUMPS, NO_ROWS, JumpOperator, jump_operator
from solver.lrpi.recent import Recent
from solver.models.jump_law import JumpLaw

# A wide jump is smooth across the crowded nodes, so in single precision a `gather` with at least
# this many entries for each node is tried as a product. Its entries may then be this far off.
DENSE, ENTRY_ROUNDING = 80, 1e-9


class PackedJumps(NamedTuple):
    """A `JumpOperator`'s parts, under the same names. One that is not needed has no rows."""

    condense: RowBlocks  # If it has rows, `gather` takes its result in place of the field.
    gather: RowBlocks
    couple: RowBlocks
    recursion: Recursion  # Less the identity, since a weight near 1 would magnify its own rounding.
    lift: RightProduct
    scatter: RowBlocks
    decays: Floats
    targets: Indices  # (2,): how many rows `gather` has, and `condense`

    @property
    def scratch_lines(self) -> int:
        """How many lines each scratch field of `apply_jumps` needs, apart from slack."""
        targets, condensed = self.targets.tolist()
        return int(max(targets * max(len(self.lift.values), 1), condensed))


def packed_jumps(jumps: JumpOperator, precision: Precision) -> PackedJumps:
    """The operator, ready for `apply_jumps`."""
    product, nodes = None, len(jumps.scatter.first)
    if precision == SINGLE and len(jumps.gather.values) > DENSE * nodes > 0:
        product = as_product(jumps.gather, ENTRY_ROUNDING)
    outer, inner = product or Product(jumps.gather, NO_ROWS)
    order, weights = jumps.recursion
    weights = (weights - (np.arange(weights.shape[1]) == 0)).astype(precision)
    return PackedJumps(
        condense=row_blocks_of(inner, precision),
        gather=row_blocks_of(outer, precision),
        couple=row_blocks_of(jumps.couple, precision),
        recursion=Recursion(order, weights),
        lift=jumps.lift._replace(values=jumps.lift.values.astype(precision, copy=False)),
        scatter=row_blocks_of(jumps.scatter, precision),
        decays=jumps.decays,
        targets=np.array([len(outer.first), len(inner.first)]),
    )


def jumps_for(
    law: JumpLaw | None,
    spot: Axis,
    variance: Axis,
    has_walls: bool,
    precision: Precision,
    recent: Recent,
) -> PackedJumps:
    """The packed operator of a law on one grid. With no law it has no parts."""
    if law is None:
        return _no_jumps(precision)
    # Where the variance does not jump, the operator is the same on any rows.
    rows = variance if law.variance_mean else None
    return recent.call(_packed_for, law, spot, rows, has_walls, precision, recent)


def _packed_for(
    law: JumpLaw,
    spot: Axis,
    variance: Axis | None,
    has_walls: bool,
    precision: Precision,
    recent: Recent,
) -> PackedJumps:
    return packed_jumps(jump_operator(law, spot, variance, recent, has_walls=has_walls), precision)


@functools.cache
def _no_jumps(precision: Precision) -> PackedJumps:
    return packed_jumps(NO_JUMPS, precision)


@inlined
def _sum_tails(within_cells: Reals, decays: Floats, rows: int, scratch: Reals, out: Reals) -> None:
    """Run the recursions of `solver.lrpi.tails` up and down the spot axis, and add their results.

    They run in double precision, since a decay near 1 would magnify its own rounding.
    """
    count = decays.shape[1]
    size = count * rows
    for lane in range((rows - 1) // LANES * LANES, -1, -LANES):
        above = below = splat(0.0)
        for step in range(count):
            up, down = (count - 1 - step) * rows + lane, step * rows + lane
            above = fma(decays[0, count - 1 - step], above, load(within_cells, up))
            below = fma(decays[1, step], below, load(within_cells, size + down))
            store(scratch, (count - 1 - step) * LANES, above)
            store(scratch, (count + step) * LANES, below)
        for i in range(count):
            total = load(scratch, i * LANES) + load(scratch, (count + i) * LANES)
            store(out, i * rows + lane, total)


@inlined
def _recur(recursion: Recursion, fields: Reals, pitch: int) -> None:
    """Run a packed recursion in place, on a field for each term whose lines are whole vectors."""
    count, terms = recursion.weights.shape
    for k in range(1, count):
        here, before = recursion.order[k] * pitch, recursion.order[k - 1] * pitch
        for t in range(terms):
            for lane in range(0, pitch, LANES):
                total = load(fields, t * count * pitch + here + lane)
                for s in range(t + 1):
                    term = load(fields, s * count * pitch + before + lane)
                    total = fma(broadcast(recursion.weights, k * terms + t - s), term, total)
                kept = load(fields, t * count * pitch + before + lane)
                store(fields, t * count * pitch + here + lane, total + kept)


@inlined
def apply_jumps(
    jumps: PackedJumps, field: Reals, rows: int, scratch: tuple[Reals, Reals], out: Reals
) -> None:
    """Write the expected value of `field` after one jump to `out`."""
    is_last = not (len(jumps.scatter.first) or jumps.decays.size)
    at_targets, targets = out if is_last else scratch[0], jumps.targets[0]
    left_multiply(jumps.condense, field, rows, scratch[1], rows)
    left_multiply(
        jumps.gather, scratch[1] if len(jumps.condense.first) else field, rows, at_targets, rows
    )
    if jumps.decays.size:
        _sum_tails(at_targets, jumps.decays, rows, scratch[1], out)
    if len(jumps.couple.first):
        pitch = jumps.lift.values.shape[2]
        left_multiply(jumps.couple, at_targets, rows, scratch[1], pitch)
        _recur(jumps.recursion, scratch[1], pitch)
        right_multiply(jumps.lift, scratch[1], targets, pitch, targets * pitch, at_targets)
    left_multiply(jumps.scatter, at_targets, rows, out, rows)
