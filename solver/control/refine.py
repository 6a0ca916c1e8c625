"""Which axis to refine next, and how far, until the errors add up to less than the tolerance."""

import math

import numpy as np

from solver.compiled import Floats
from solver.control.estimate import BOX, SPOT, TIME, VARIANCE, Trial
from solver.control.ladder import Ladder
from solver.control.layout import WIDEST_BOX, Resolution
from solver.control.problem import Problem
from solver.control.resolution import finer
from solver.control.work import work_of
from solver.limits import FACTOR_BYTES, WORK
from solver.results.solution import Solution
from solver.stepping.schedule import segments_of
from solver.stepping.solve import Context

SHARES = np.array([0.33, 0.3, 0.3, 0.07])  # Of the tolerance, for each axis.
RATIOS = (1.4, 2.0), (1.35, 1.8), (1.7, 3.0)  # The least and the most that one move refines.
# The shared window is refined whole while that is cheap. Past `ENOUGH` work it is left once its
# middle is within tolerance, and past `MOST` in any case: a spot that it fails gets its own window.
ENOUGH, MOST = 4e8, 5e9


def refine(problem: Problem, context: Context, start: Solution | None) -> tuple[Trial, Floats]:
    """The last solve, and its errors. `start` is the solution of the stage before."""
    ladder = Ladder(problem, context, start)
    refinement = _Refinement(ladder)
    if start is None:
        refinement.begin()
    else:
        refinement.resume()
    refinement.run()
    return ladder.trial, ladder.errors


class _Refinement:
    def __init__(self, ladder: Ladder) -> None:
        problem = self._problem = ladder.problem
        self._ladder = ladder
        self._allowed = 0.97 * problem.tolerance / problem.contract.discount
        self._scale = max(1e-5 / problem.tolerance, 1.0) * len(segments_of(problem.contract)) ** 0.5
        self._budget = min(MOST * self._scale, WORK / 8) if problem.cell is None else WORK
        self._box_measured_at, self._box_error_before = 0.0, math.inf

    def begin(self) -> None:
        """Measure every axis once. The steps come first, on a grid that finds the boundary."""
        ladder, reach = self._ladder, self._problem.spread
        ladder.refine(TIME, 2.0)
        low, high = self._wanted()
        if not ladder.focus(ladder.resolution, (low - reach, high + reach)):
            ladder.refine(SPOT, 1.5)
            ladder.refine(VARIANCE, 1.4)

    def resume(self) -> None:
        """Attend to a boundary that was too far from the middle to matter before."""
        ladder, (low, high), reach = self._ladder, self._problem.aim, 0.3 * self._problem.spread
        now = ladder.resolution
        coarser = now._replace(
            spot_step=1.5 * now.spot_step, variance_step=1.45 * now.variance_step
        )
        if not ladder.layout.is_sharpened:
            ladder.focus(coarser, (low - reach, high + reach))

    def run(self) -> None:
        """Refine until the tolerance is met, or this problem's share of work is spent."""
        while True:
            errors = self._ladder.worst(*self._wanted())
            is_done = errors.sum() <= self._allowed or not self._improve(errors)
            if is_done and not self._ladder.recheck_steps():
                return

    def _wanted(self) -> tuple[float, float]:
        """The logs of the spots at which the tolerance is sought."""
        ladder = self._ladder
        has_boundary = len(ladder.trial.sheet.edges) and not ladder.layout.is_sharpened
        is_cheap = not self._problem.stage and ladder.spent <= ENOUGH * self._scale
        return self._problem.window if is_cheap and not has_boundary else self._problem.aim

    def _improve(self, errors: Floats) -> bool:
        """Refine the axis that most exceeds its share. False if no useful move is affordable."""
        for rank, axis in enumerate(np.argsort(-errors / SHARES, kind="stable").tolist()):
            if rank and errors[axis] < 0.3 * errors.max():
                continue
            if self._improve_box(errors[BOX]) if axis == BOX else self._improve_axis(axis, errors):
                return True
        return False

    def _improve_axis(self, axis: int, errors: Floats) -> bool:
        ladder, others = self._ladder, errors.sum() - errors[axis]
        aim = 0.75 * max(SHARES[axis] * self._allowed, self._allowed - others)
        needed = float(errors[axis] / aim) ** (1.0 / (ladder.order(axis) + 0.5))
        least, most = RATIOS[axis]
        moves = math.ceil(math.log(max(needed, 1.01), most))
        if not (self._try(axis, max(needed ** (1.0 / moves), least)) or self._try(axis, least)):
            return False
        # An error in space that refining did not cut comes from another axis that is too coarse.
        left = ladder.worst(*self._wanted())
        if axis != TIME and left[axis] > 0.8 * errors[axis]:
            other = max(SPOT + VARIANCE - axis, TIME, key=lambda each: left[each])
            self._try(other, 2.0 if other == TIME else 1.5)
        return True

    def _improve_box(self, error: float) -> bool:
        """On few variance nodes, moving the edge stirs their own error, so rule that out first."""
        ladder, now = self._ladder, self._ladder.resolution
        if self._box_measured_at == now.variance_step:
            if error < 0.5 * self._box_error_before:
                if not self._try(VARIANCE, RATIOS[VARIANCE][0]):
                    return False
                self._box_error_before = error
            else:
                wider = now._replace(box=now.box + 1)
                if now.box == WIDEST_BOX or not self._affordable(wider):
                    return False
                self._box_error_before = error if now.box % 2 == 0 else math.inf
                ladder.move_to(wider)
        ladder.measure_box()
        self._box_measured_at = ladder.resolution.variance_step
        return True

    def _try(self, axis: int, ratio: float) -> bool:
        ladder = self._ladder
        if not self._affordable(finer(ladder.layout, ladder.resolution, axis, ratio)[0]):
            return False
        ladder.refine(axis, ratio)
        return True

    def _affordable(self, resolution: Resolution) -> bool:
        mesh = self._ladder.layout.mesh(resolution)
        fits = mesh.space.factor_bytes <= FACTOR_BYTES
        return fits and self._ladder.spent + work_of(self._problem, mesh) <= self._budget
