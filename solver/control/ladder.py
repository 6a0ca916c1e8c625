"""A run of solves on ever finer grids, and what their differences say about the newest.

Each solve differs from the last along one axis, so its difference measures that axis's error,
and no solve is spent on the estimate alone but the one on a wider box.
"""

import numpy as np

from solver.compiled import Floats
from solver.control.estimate import (
    AXES,
    BOX,
    SPOT,
    TIME,
    VARIANCE,
    Trial,
    difference,
    run_trial,
    trial_of,
    trusted_order,
)
from solver.control.focus import find_focus
from solver.control.layout import Layout, Resolution
from solver.control.problem import Problem
from solver.control.resolution import finer, first_resolution, whole_tiles
from solver.control.work import stable_steps, work_of
from solver.results.solution import Solution
from solver.stepping.solve import Context

BEST_ORDERS = 4.5, 4.5, 2.3
MARGINS = 1.2, 1.1, 1.15, 1.3  # For each axis; from validation on random models.


class Ladder:
    """The newest solve, and the error that each axis leaves at each of its spot nodes."""

    def __init__(self, problem: Problem, context: Context, start: Solution | None) -> None:
        """With no solution to `start` from, only the box's error is known at first."""
        self.problem, self.layout, self._context = problem, Layout(problem), context
        self.spent = 0.0
        self._measured = [start is not None] * len(AXES)
        if start is None:
            self.resolution = first_resolution(self.layout)
            wide = self._solve(self.resolution._replace(box=1))
            self.trial = self._solve(self.resolution)
            self.errors: Floats = np.zeros((len(AXES), len(self.trial.nodes)))
            self.errors[BOX] = MARGINS[BOX] * difference(self.trial, wide)
        else:
            mesh = start.mesh(problem.basis, problem.scheme)
            self.resolution, self.errors = self.layout.resume(mesh), start.errors.copy()
            self.trial = trial_of(problem, mesh, start.sheet, start.fields[0])
        self._steps_measured_on = len(self.trial.nodes)

    def order(self, axis: int) -> float:
        """The order of convergence that the estimate relies on."""
        return trusted_order(self.problem, axis, self.layout.is_sharpened)

    def worst(self, low: float, high: float) -> Floats:
        """Each axis's error at the node where their sum is largest, between two log spots."""
        offset = self.layout.offset
        first, last = np.searchsorted(self.trial.nodes, (low + offset, high + offset))
        errors = self.errors[:, max(first - 1, 0) : last + 1]
        return np.asarray(errors[:, errors.sum(axis=0).argmax()])

    def refine(self, axis: int, ratio: float) -> None:
        """Solve on a finer grid, and take that axis's error from the change."""
        resolution, ratio = finer(self.layout, self.resolution, axis, ratio)
        last = self.trial
        self.move_to(resolution)
        gap, order = difference(self.trial, last), self.order(axis)
        error = gap / (ratio**order - 1.0) * MARGINS[axis]
        if self._measured[axis]:
            # A gap may be small by luck, but no error falls faster than the scheme's order allows.
            least = 0.5 * self.errors[axis] / ratio ** BEST_ORDERS[axis]
            error = np.maximum(error, np.minimum(least, 3.0 * error))
        self.errors[axis], self._measured[axis] = error, True
        if axis == TIME:
            self._steps_measured_on = len(self.trial.nodes)

    def focus(self, resolution: Resolution, span: tuple[float, float]) -> bool:
        """Crowd nodes at a boundary within `span`, if there is one, and measure space afresh."""
        focus = find_focus(self.layout, self.trial, resolution, span)
        if not (focus.spot or focus.variance):
            return False
        self.layout.sharpen(focus)
        top = self.layout.box(resolution.box)[2]
        intervals = whole_tiles(top / resolution.variance_step)
        self.move_to(resolution._replace(variance_step=top / intervals))
        self._measured[SPOT] = self._measured[VARIANCE] = False
        self.refine(SPOT, 1.65)
        self.refine(VARIANCE, 1.35)
        return True

    def measure_box(self) -> None:
        """On few spot nodes and steps, which the box's error hardly depends on."""
        first, now = first_resolution(self.layout), self.resolution
        rough = now._replace(spot_step=max(now.spot_step, first.spot_step / 1.5), steps=first.steps)
        wide, usual = self._solve(rough._replace(box=now.box + 1)), self._solve(rough)
        gap = np.interp(self.trial.nodes, usual.nodes, difference(usual, wide))
        self.errors[BOX] = MARGINS[BOX] * gap

    def recheck_steps(self) -> bool:
        """Steps cost more at a boundary that has since got many more nodes. True if remeasured."""
        if not len(self.trial.sheet.edges) or len(self.trial.nodes) < 4 * self._steps_measured_on:
            return False
        halved = tuple(count // 2 for count in self.resolution.steps)
        if any(n < least for n, least in zip(halved, stable_steps(self.problem), strict=True)):
            return False
        gap = difference(self.trial, self._solve(self.resolution._replace(steps=halved)))
        self.errors[TIME] = np.maximum(self.errors[TIME], gap / (2.0 ** self.order(TIME) - 1.0))
        self._steps_measured_on = len(self.trial.nodes)
        return True

    def move_to(self, resolution: Resolution) -> None:
        """Solve on another grid, and carry the errors over to its nodes."""
        last, self.trial, self.resolution = self.trial, self._solve(resolution), resolution
        if self.trial.mesh.space.spot != last.mesh.space.spot:
            self.errors = np.array(
                [np.interp(self.trial.nodes, last.nodes, e) for e in self.errors]
            )

    def _solve(self, resolution: Resolution) -> Trial:
        mesh = self.layout.mesh(resolution)
        self.spent += work_of(self.problem, mesh)
        return run_trial(self.problem, mesh, self._context)
