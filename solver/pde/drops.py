"""The dated condition at which the spot drops, as it does at a dividend."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from solver.compiled import Floats, compiled
from solver.linalg.multiply import apply_rows
from solver.lrpi.interpolation import POINTS, cell_of, spot_rows, variance_weights
from solver.lrpi.shapes import EDGE
from solver.pde.continuation import continue_past, has_room
from solver.pde.kinks import crossing, restore_area
from solver.pde.problem import Instant, Wall

REACH = POINTS // 2  # The cells either side of a node in which its value is used.
# A step's moments are kept over this many nodes either side. One that has spread further is smooth.
STEP_REACH = 12
PIECES_AT_A_STEP = 4  # Of quadrature, in each cell. The step may come from narrower cells.
_POINTS, _WEIGHTS = legendre.leggauss(4)


@compiled
def before_drop(values: Floats, y: Floats, drop: float, kept: float, growth: float) -> Floats:
    """(spot nodes, variance nodes) values just before exp(y) becomes `kept` exp(y) - `drop`.

    `growth` is the baseline's multiple of exp(y).
    """
    spots = np.exp(y)
    after = np.maximum(kept * spots - drop, 0.0)
    before = apply_rows(spot_rows(y, np.log(after)), values)
    for i in range(len(y)):
        for j in range(values.shape[1]):
            before[i, j] += growth * (after[i] - spots[i])
    # Where the drop takes the whole spot, the value stops changing with it.
    cell = cell_of(spots, drop / kept)
    if 1 <= cell < len(spots) - 2:
        left = kept * spots[cell - 1 : cell + 3] - drop
        share, bend, curvature = crossing(left[0], left[1], left[2], left[3])
        for j in range(values.shape[1]):
            slope = (values[1, j] - values[0, j]) / (spots[1] - spots[0]) + growth
            restore_area(before, cell, j, (share, slope * bend, slope * curvature))
    return before


class Drop(NamedTuple):
    """The spot loses `fraction` of itself and then `amount`, down to no less than 0.

    `walls` are the column's just after the drop, which may carry the spot through one. A column
    that a wall takes its value from must not have dropped yet. At the spots `steps`, the value may
    step too sharply to be interpolated.
    """

    column: int
    amount: float
    fraction: float
    walls: tuple[Wall, ...] = ()
    steps: tuple[float, ...] = ()

    def apply(self, at: Instant) -> None:
        y, values = at.spot.nodes, at.values[self.column]
        placed = ((round(at.spot.number(math.log(wall.level))), wall) for wall in self.walls)
        walls = {node: wall for node, wall in placed if has_room(len(y), node, wall.side)}
        for node, wall in walls.items():
            continue_past(values, node, wall.side)
        if walls:
            before = self._moved(at, walls, y)
        else:
            growth = at.baselines[self.column].asset * at.units.forward
            before = before_drop(values, y, self.amount / at.units.spot, 1 - self.fraction, growth)
        breaks = self._breaks(at, walls)
        runs = [(math.floor(number) + 1 - REACH, POINTS) for number in breaks]
        for first, count in (*self._around_steps(at, walls), *runs):
            before[first : first + count] = self._projected(at, walls, first, count, breaks)
        values[:] = before

    def _node_before(self, at: Instant, spot: float) -> float:
        """The fractional node from which the drop leads to a spot."""
        return at.spot.number(math.log((spot + self.amount) / (1 - self.fraction) / at.units.spot))

    def _around_steps(self, at: Instant, walls: dict[int, Wall]) -> Iterator[tuple[int, int]]:
        """The first node and the count of each run that a step's sharp edge may be moved into."""
        low = max([EDGE, *(node for node, wall in walls.items() if wall.side < 0)])
        high = min([at.spot.size - EDGE, *(node for node, wall in walls.items() if wall.side > 0)])
        for step in self.steps:
            middle = round(self._node_before(at, step))
            first = max(middle - STEP_REACH, low + REACH + 1)
            if (count := min(middle + STEP_REACH, high - REACH - 1) - first) > 0:
                yield first, count

    def _moved(self, at: Instant, walls: dict[int, Wall], y: Floats) -> Floats:
        """(points, variance nodes): the unknown just before the drop, at any y."""
        nodes, baseline, exp_y = at.spot.nodes, at.baselines[self.column], np.exp(y)
        after = np.maximum((1.0 - self.fraction) * exp_y - self.amount / at.units.spot, 1e-300)
        rows, spots = spot_rows(nodes, np.log(after)), at.units.spot * after

        def worth(column: int) -> Floats:
            cash, asset = at.baselines[column]
            linear = cash + asset * at.units.forward * after
            return apply_rows(rows, at.values[column]) + linear[:, None]

        found = worth(self.column)
        for level, side, value, *_ in walls.values():
            is_beyond = side * (spots - level) > 0.0
            if isinstance(value, int):
                found[is_beyond] = worth(value)[is_beyond]
            else:
                cash, asset = value.lines_at(spots[is_beyond], "left")
                found[is_beyond] = at.units.cash * (cash + asset * spots[is_beyond])[:, None]
        return found - (baseline.cash + baseline.asset * at.units.forward * exp_y)[:, None]

    def _breaks(self, at: Instant, walls: dict[int, Wall]) -> list[float]:
        """The fractional nodes from which the spot drops onto a wall, or onto a break beyond it.

        Those next to a wall are left out: little that starts there escapes it.
        """
        levels = [wall.level for wall in walls.values()]
        levels += [
            s for w in walls.values() if not isinstance(w.value, int) for s in w.value.breaks
        ]
        numbers = [self._node_before(at, level) for level in levels]
        return [
            number
            for number in numbers
            if EDGE + POINTS <= number < at.spot.size - EDGE - POINTS
            and all(wall.side * (node - number) > REACH for node, wall in walls.items())
        ]

    def _projected(
        self, at: Instant, walls: dict[int, Wall], first: int, count: int, breaks: list[float]
    ) -> Floats:
        """The values at `count` nodes from `first` on that keep the moments of a value with breaks.

        Each is the value's integral against that node's interpolating function.
        """
        low, high = first - REACH, first + count + REACH - 1
        pieces = PIECES_AT_A_STEP if self.steps else 1
        even = np.linspace(low, high, pieces * (high - low) + 1)
        cuts = np.unique([*even, *(n for n in breaks if low < n < high)])
        halves = 0.5 * np.diff(cuts)[:, None]
        numbers = (cuts[:-1, None] + halves * (1.0 + _POINTS)).ravel()
        # On an axis with room either side, so that no stencil is cut short.
        shapes = variance_weights(high - low + 2 * POINTS, numbers - low + POINTS)
        own = shapes[:, POINTS + REACH :][:, :count] * (halves * _WEIGHTS).reshape(-1, 1)
        return own.T @ self._moved(at, walls, at.spot.sample(numbers)[0])
