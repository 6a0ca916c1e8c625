"""A solution with what it takes to refine it, and its form in a cache."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import Cluster
from solver.mesh.layout import AXES, Focus, Resolution
from solver.protocols import Arrays, Cache, take
from solver.reading.sheet import Sheet
from solver.reading.solution import Errors, Solution


class Effort(NamedTuple):
    """What has gone into a solution, with all those that led to it."""

    work: float = 0.0
    rounds: int = 0  # Of refinement.
    rounds_for_greeks: int = 0  # Those after the price had met its tolerance.
    is_spent: bool = False  # Whether no finer mesh is within the limits.


class Entry(NamedTuple):
    """A solution, how its errors divide among the axes, and its mesh with its total `steps`.

    `parts` is (axes, rows, columns, points). Its rows are those of `Errors.bars`, and then the
    largest of the Greeks' bars over their targets.
    """

    solution: Solution
    parts: Floats
    resolution: Resolution
    focus: Focus
    steps: int
    effort: Effort = Effort()

    @property
    def grid(self) -> tuple[int, int, int]:
        """The mesh's spot intervals, variance intervals and steps."""
        _, spots, variances = self.solution.sheet.values.shape
        return spots - 1, variances - 1, self.steps

    @property
    def misses(self) -> Floats:
        """(axes, 2, columns, points): the parts of the price's bar, and the Greeks' last row."""
        return self.parts[:, :: self.parts.shape[1] - 1]

    @property
    def cause(self) -> int:
        """The axis that leaves the largest error in the price."""
        return int(self.parts[:, 0].max(axis=(1, 2)).argmax())


def packed(entry: Entry) -> Arrays:
    """The entry as arrays of up to three dimensions."""
    (sheet, (points, bars, changes, extrapolation)), parts, resolution, focus, *_ = entry
    *sizes, box, time_factor = resolution
    return (
        *sheet,
        *(each.reshape(-1, *each.shape[2:]) for each in (changes, parts)),
        points,
        bars,
        extrapolation,
        *(np.array(clusters, float).reshape(-1, 3) for clusters in focus),
        np.array([entry.steps, *entry.effort, *sizes, *box, time_factor], float),
    )


def unpacked(arrays: Arrays) -> Entry:
    """The entry that `packed` made these of."""
    sheet = take(Sheet, rest := iter(arrays))
    changes, parts, points, bars, extrapolation, *focus, numbers = rest
    changes, parts = (each.reshape(len(AXES), -1, *each.shape[1:]) for each in (changes, parts))
    steps, work, rounds, for_greeks, is_spent, *sizes, wide, tall, factor = numbers.tolist()
    return Entry(
        Solution(sheet, Errors(points, bars, changes, extrapolation)),
        parts,
        Resolution(*sizes)._replace(box=(int(wide), int(tall)), time_factor=int(factor)),
        Focus(*(tuple(Cluster(*row) for row in each.tolist()) for each in focus)),
        int(steps),
        Effort(work, int(rounds), int(for_greeks), bool(is_spent)),
    )


def kept(cache: Cache | None, key: str, make: Callable[[], Entry]) -> Entry:
    """The entry that a cache has for this key, or else the one that is made and put there."""
    return make() if cache is None else unpacked(cache.fetch(key, lambda: packed(make())))
