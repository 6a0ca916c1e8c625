"""The explicit jump term (J - I) u of a step, where J takes the expected value after one jump.

In single precision each product is off by about 1e-7 of the values, once for every expected jump.
Where that is too much, the values are split into a base, whose term is found in double precision
now and then, and a small rest.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import Indices, Precision, Reals, compiled_in_place, inlined
from solver.linalg.multiply import SPARE_LINES
from solver.linalg.simd import LANES, aligned_empty, like, load, store
from solver.lrpi.jump_product import PackedJumps, apply_jumps
from solver.lrpi.shapes import EDGE
from solver.stepping.state import State
from solver.stepping.walls import add_kink_areas


class JumpTerm(NamedTuple):
    """An operator, and flat fields for it to work in."""

    operator: PackedJumps
    field: Reals
    jumped: Reals
    scratch: tuple[Reals, Reals]


def jump_term_of(operator: PackedJumps, room: int, rows: int, precision: Precision) -> JumpTerm:
    """For fields of `room` elements, on `rows` variance nodes."""
    spare = (operator.scratch_lines + SPARE_LINES + 1) * (rows + -rows % LANES)
    block = aligned_empty(2 * (room + spare), precision)
    block.fill(0.0)
    scratch = block[2 * room : -spare], block[-spare:]
    return JumpTerm(operator, block[:room], block[room : 2 * room], scratch)


@inlined
def take_jump(term: JumpTerm, walls: Indices, count: int, rows: int) -> None:
    """Write J times `term.field` to `term.jumped`."""
    field, jumped, size = term.field, term.jumped, count * rows
    add_kink_areas(field, walls, count, rows, 1.0)
    apply_jumps(term.operator, field, rows, term.scratch, jumped)
    add_kink_areas(field, walls, count, rows, -1.0)
    for k in range(np.uint64(EDGE * rows)):  # On a linear value, jumps and drift cancel.
        last = np.uint64(size - EDGE * rows) + k
        jumped[k], jumped[last] = field[k], field[last]


@compiled_in_place
def move_base(exact: JumpTerm, state: State, walls: Indices, count: int, rows: int) -> None:
    """Make each column's values its base, with an operator of double precision."""
    for c in range(len(walls)):
        values, base, base_term = state.values[c], state.base[c], state.base_term[c]
        for k in range(0, count * rows, LANES):
            store(base, k, load(values, k))
            store(exact.field, k, like(base, load(values, k)))
        take_jump(exact, walls[c], count, rows)
        for k in range(0, count * rows, LANES):
            store(base_term, k, load(exact.jumped, k) - load(exact.field, k))
