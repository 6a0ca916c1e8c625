"""The dated condition at which the spot drops, as it does at a dividend."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.linalg.multiply import apply_rows
from solver.lrpi.interpolation import cell_of, spot_rows
from solver.pde.kinks import crossing, restore_area
from solver.pde.problem import Instant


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
    """The spot loses `fraction` of itself and then `amount`, down to no less than 0."""

    column: int
    amount: float
    fraction: float

    def apply(self, at: Instant) -> None:
        growth = at.baselines[self.column].asset * at.units.forward
        drop, kept = self.amount / at.units.spot, 1.0 - self.fraction
        at.values[self.column] = before_drop(
            at.values[self.column], at.spot.nodes, drop, kept, growth
        )
