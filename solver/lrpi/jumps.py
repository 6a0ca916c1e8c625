"""The expected value of a field just after a jump.

A jump smooths over its own width, so the result is computed at a few of the spot nodes and
interpolated to the rest. A move in variance adds a short sum of products, on those few nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, compiled
from solver.linalg.multiply import (
    RightProduct,
    Rows,
    right_product_of,
)
from solver.lrpi.axis import Axis
from solver.lrpi.convolution import (
    NO_RECURSION,
    Recursion,
    along_spot,
    along_spot_by_recursion,
    along_variance,
)
from solver.lrpi.interpolation import spot_rows
from solver.lrpi.recent import Recent
from solver.lrpi.tails import tail_integrals
from solver.models.jump_law import JumpLaw, Shift, Tails

FEWEST_TARGETS = 12
# Each approximation tightens as its axis is refined, at about fourth order, so that the error
# estimate sees it. These are its sizes at a spot step of 0.1, and on 10 variance nodes.
TARGET_SPACING = 0.3  # In the density's scale. Interpolation between targets is of sixth order.
SPOT_PIECE, VARIANCE_PIECE = 0.8, 0.7  # Of quadrature, in the density's scale; also of sixth order.
LAGUERRE_TERMS = 3.2
# The series is slower if the spot's move with the variance crosses a whole bend in the value. That
# is about this wide, besides what the spot's own move smooths. Its terms then grow with the rows.
CROSSED_BEND = 0.2
GAP_GROWTH = 1.3  # From one gap to the next, between targets beyond the nodes.


class JumpOperator(NamedTuple):
    """Applied in this order. A part that the law does not need has no rows."""

    gather: Rows  # nodes → targets
    couple: Rows  # targets → targets, once for each term
    recursion: Recursion  # completes `couple`
    lift: RightProduct  # along variance, summing the terms
    scatter: Rows  # targets → nodes
    decays: Floats  # (2, nodes): for `Tails`, the chance of going past the next node up and down


NO_ROWS = Rows(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0))
_NO_PRODUCT = RightProduct(np.zeros((0, 0, 0)), np.zeros((0, 2), np.int64))
_NO_DECAYS = np.zeros((2, 0))
NO_JUMPS = JumpOperator(NO_ROWS, NO_ROWS, NO_RECURSION, _NO_PRODUCT, NO_ROWS, _NO_DECAYS)


@compiled
def _targets(nodes: Floats, spacing: float) -> Indices:
    """Nodes at most `spacing` apart where the grid allows, with the outer pair on each side."""
    chosen, count = np.empty(len(nodes), np.int64), 0
    for i in range(len(nodes)):
        if not 2 <= i < len(nodes) - 2 or nodes[i + 1] - nodes[chosen[count - 1]] > spacing:
            chosen[count], count = i, count + 1
    return chosen[:count]


def _distances_beyond(gap: float, widest: float, reach: float) -> Floats:
    """Distances from an end of the axis, in gaps that grow from `gap`. Two are past `reach`."""
    distances = [gap]
    while len(distances) < 2 or distances[-2] < reach:
        gap = max(min(GAP_GROWTH * gap, widest), gap)
        distances.append(distances[-1] + gap)
    return np.array(distances)


class OwnJump(NamedTuple):
    """The part of a jump that moves the spot alone."""

    targets: Floats
    piece: float  # The longest piece of quadrature, as a share of a density's scale.
    gather: Rows
    scatter: Rows


def own_jump(law: JumpLaw, spot: Axis, has_walls: bool) -> OwnJump:
    """The operator along the spot, for a smooth density.

    An axis may end just past a wall, where the value is linear. After this part of a jump it is no
    longer linear there, so a move that comes with the variance's needs targets beyond the nodes.
    """
    nodes, own = spot.nodes, law.own_shift()
    assert isinstance(own, Shift)
    fineness = min((spot.step / 0.1) ** (2 / 3), 3.0)
    share, scale = TARGET_SPACING * fineness, min(own.scale, 0.5)
    targets = nodes[_targets(nodes, share * min(scale, (nodes[-1] - nodes[0]) / FEWEST_TARGETS))]
    if has_walls and law.variance_mean:
        coupled = law.coupled_shifts(1)[0]
        if coupled.low < 0.0:
            below = _distances_beyond(targets[2] - targets[1], share * scale, own.high)
            targets = np.concatenate([targets[0] - below[::-1], targets])
        if coupled.high > 0.0:
            above = _distances_beyond(targets[-2] - targets[-3], share * scale, -own.low)
            targets = np.concatenate([targets, targets[-1] + above])
    piece = SPOT_PIECE * fineness**0.5
    scatter = NO_ROWS if np.array_equal(targets, nodes) else spot_rows(targets, nodes)
    return OwnJump(targets, piece, along_spot(nodes, targets, own, piece), scatter)


def jump_operator(
    law: JumpLaw, spot: Axis, variance: Axis | None, recent: Recent, *, has_walls: bool = False
) -> JumpOperator:
    """The operator for one grid. It needs no `variance` axis unless the variance jumps."""
    if isinstance(own := law.own_shift(), Tails):
        within_cells, decays = tail_integrals(spot.nodes, *own)
        return NO_JUMPS._replace(gather=within_cells, decays=decays)
    targets, piece, gather, scatter = recent.call(own_jump, law, spot, has_walls)
    if variance is None or not law.variance_mean:
        return JumpOperator(gather, NO_ROWS, NO_RECURSION, _NO_PRODUCT, scatter, _NO_DECAYS)
    crossed = law.coupled_shifts(1)[0].scale / math.hypot(2.0 * own.scale, CROSSED_BEND)
    fineness = variance.size / 10
    terms = round(LAGUERRE_TERMS * (fineness**0.6 + fineness * min(0.25 * crossed**2, 1.0)))
    couple = recent.call(_couple, law, tuple(targets.tolist()), piece, terms)
    return JumpOperator(
        gather, *couple, recent.call(_lift, law, variance, terms), scatter, _NO_DECAYS
    )


def _couple(
    law: JumpLaw, targets: tuple[float, ...], piece: float, terms: int
) -> tuple[Rows, Recursion]:
    return along_spot_by_recursion(np.array(targets), law.coupled_shifts(terms)[0], piece)


def _lift(law: JumpLaw, variance: Axis, terms: int) -> RightProduct:
    shift = law.coupled_shifts(terms)[1]
    return right_product_of(
        along_variance(variance, shift, VARIANCE_PIECE * (10 / variance.size) ** (2 / 3))
    )
