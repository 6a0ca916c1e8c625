"""A solution with what it takes to lay out its meshes again, and its form in a cache."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.control.layout import Focus, Resolution
from solver.lrpi.axis import Cluster
from solver.protocols import Arrays, Cache, take
from solver.reading.sheet import Sheet
from solver.reading.solution import Solution


class Entry(NamedTuple):
    """A solution and its mesh. `steps` is their total, and `cause` the axis with the most error."""

    solution: Solution
    resolution: Resolution
    focus: Focus
    steps: int
    cause: int = 0
    is_spent: bool = False  # Whether the limit on work came before the tolerance.
    work: float = 0.0  # What its round of refinement took.

    @property
    def grid(self) -> tuple[int, int, int]:
        """The main mesh's spot intervals, variance intervals and steps."""
        _, spots, variances = self.solution.main.values.shape
        return spots - 1, variances - 1, self.steps


def packed(entry: Entry) -> Arrays:
    """The entry as arrays of up to three dimensions."""
    (main, check, fields, errors, extrapolation), resolution, focus, *counts = entry
    return (
        *main,
        *check,
        fields.reshape(-1, *fields.shape[2:]),
        errors,
        *(np.array(clusters, float).reshape(-1, 3) for clusters in focus),
        np.array([extrapolation, *counts, *resolution], float),
    )


def unpacked(arrays: Arrays) -> Entry:
    """The entry that `packed` made these of."""
    rest = iter(arrays)
    main, check = take(Sheet, rest), take(Sheet, rest)
    fields, errors, spot_focus, variance_focus, numbers = rest
    extrapolation, steps, cause, is_spent, work, *sizes, box = numbers.tolist()
    return Entry(
        Solution(main, check, fields.reshape(-1, 2, *fields.shape[1:]), errors, extrapolation),
        Resolution(*sizes)._replace(box=int(box)),
        Focus(*(tuple(Cluster(*row) for row in f.tolist()) for f in (spot_focus, variance_focus))),
        int(steps),
        int(cause),
        bool(is_spent),
        work,
    )


def kept(cache: Cache | None, key: str, make: Callable[[], Entry]) -> Entry:
    """The entry that a cache has for this key, or else the one that is made and put there."""
    return make() if cache is None else unpacked(cache.fetch(key, lambda: packed(make())))
