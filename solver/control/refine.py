"""Refinement, one axis at a time, until the errors add up to less than the tolerance.

Each solve differs from the last along one axis, so its difference measures that axis's error,
and no solve is spent on the estimate alone but the one on a wider box.
"""

import math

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
    trusted_order,
)
from solver.control.focus import find_focus
from solver.control.layout import Layout, Resolution
from solver.control.work import stable_steps, work_of
from solver.limits import FACTOR_BYTES, WORK
from solver.stepping.schedule import segments_of, split_steps
from solver.stepping.solve import Context

SHARES = np.array([0.33, 0.3, 0.3, 0.07])  # Of the tolerance, for each axis.
RATIOS = (1.4, 2.0), (1.35, 1.8), (1.7, 3.0)  # The least and the most that one move refines.
BEST_ORDERS = 4.5, 4.5, 2.3
WIDEST_BOX = 4
Q = dict(x0=0.24, n0=32, ne=16, v0=0.4, enough=2.5e9, most=5e9, rt=2.0, rx=1.5, rv=1.4, aim=0.75)
TRACE = []
# The shared window is refined whole while that is cheap. Past `ENOUGH` it is left once its middle
# is within tolerance, and past `MOST` in any case: a spot that it fails gets a narrow window.


class Refinement:
    """The newest solve, and the error that each axis leaves at each of its spot nodes."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self.layout, self._context, self._problem = layout, context, layout.problem
        self._allowed = 0.97 * self._problem.tolerance / self._problem.contract.discount
        self._spent = 0.0
        if segments_of(self._problem.contract)[-1].exercise_within:
            layout.sharpen(find_focus(layout, self._solve(_first_resolution(layout, pilot=True))))
        self.resolution = _first_resolution(layout)
        self.trial = self._solve(self.resolution)
        self.errors = np.zeros((len(AXES), len(self.trial.nodes)))
        self._ratios = [0.0] * len(AXES)  # Of each axis's last move.
        self._box_measured_at = self.resolution

    def run(self) -> None:
        self._measure_box()
        for axis, ratio in ((TIME, Q["rt"]), (SPOT, Q["rx"]), (VARIANCE, Q["rv"])):
            self._refine(axis, ratio)
        scale = max(1e-5 / self._problem.tolerance, 1.0) * len(self.resolution.steps) ** 0.5
        shared, (low, high) = self._problem.cell is None, self._problem.window
        middle = min(0.4 * self._problem.spread, 0.1)
        while True:
            narrowed = shared and self._spent > Q["enough"] * scale
            errors = self._worst(-middle, middle) if narrowed else self._worst(low, high)
            budget = min(Q["most"] * scale, WORK / 8) if shared else WORK
            if errors.sum() <= self._allowed or not self._improve(errors, budget):
                return

    def _worst(self, low: float, high: float) -> Floats:
        """Each axis's error at the node where their sum is largest, among those that are read."""
        first, last = np.searchsorted(
            self.trial.nodes, (low + self.layout.offset, high + self.layout.offset)
        )
        errors = self.errors[:, max(first - 1, 0) : last + 1]
        return np.asarray(errors[:, errors.sum(axis=0).argmax()])

    def _improve(self, errors: Floats, budget: float) -> bool:
        """Refine the axis that most exceeds its share. False if no useful move is affordable."""
        for axis in np.argsort(-errors / SHARES, kind="stable").tolist():
            if (
                errors[axis] < 0.3 * errors.max()
                and errors[axis] / SHARES[axis] < (errors / SHARES).max()
            ):
                continue
            if axis == BOX:
                if self.resolution.box < WIDEST_BOX and self._affordable(
                    self._wider(), 0.7 * budget
                ):
                    self._widen()
                    return True
                continue
            others = errors.sum() - errors[axis]
            aim = Q["aim"] * max(SHARES[axis] * self._allowed, self._allowed - others)
            needed = (errors[axis] / aim) ** (1.0 / (trusted_order(self._problem, axis) + 0.5))
            least, most = RATIOS[axis]
            moves = math.ceil(math.log(max(needed, 1.01), most))
            for ratio in (max(needed ** (1.0 / moves), least), least):
                if self._affordable(self._finer(axis, ratio)[0], budget):
                    self._refine(axis, ratio)
                    return True
        return False

    def _affordable(self, resolution: Resolution, budget: float) -> bool:
        mesh = self.layout.mesh(resolution)
        fits = mesh.space.factor_bytes <= FACTOR_BYTES
        return fits and self._spent + work_of(self._problem, mesh) <= budget

    def _solve(self, resolution: Resolution) -> Trial:
        mesh = self.layout.mesh(resolution)
        self._spent += work_of(self._problem, mesh)
        TRACE.append(
            (mesh.space.spot.size, mesh.space.variance.size, sum(mesh.steps), resolution.box)
        )
        return run_trial(self._problem, mesh, self._context)

    def _finer(self, axis: int, ratio: float) -> tuple[Resolution, float]:
        """The next resolution along `axis`, and the ratio that it really has to this one."""
        now = self.resolution
        if axis == SPOT:
            return now._replace(spot_step=now.spot_step / ratio), ratio
        if axis == TIME:
            return now._replace(steps=tuple(math.ceil(ratio * n) for n in now.steps)), ratio
        top = self.layout.box(now.box)[2]
        step = top / _whole_tiles(ratio * top / now.variance_step)
        return now._replace(variance_step=step), now.variance_step / step

    def _refine(self, axis: int, ratio: float) -> None:
        resolution, ratio = self._finer(axis, ratio)
        gap = difference(trial := self._solve(resolution), self.trial)
        self._adopt(resolution, trial)
        order, before = trusted_order(self._problem, axis), self.errors[axis]
        error = gap / (ratio**order - 1.0)
        if self._ratios[axis]:
            # A gap may be small by luck, but no error falls faster than the scheme's order allows.
            error = np.maximum(
                error, np.minimum(0.5 * before / ratio ** BEST_ORDERS[axis], 3.0 * error)
            )
        self.errors[axis], self._ratios[axis] = error, ratio

    def _adopt(self, resolution: Resolution, trial: Trial) -> None:
        if trial.mesh.space.spot != self.trial.mesh.space.spot:
            self.errors = np.array(
                [np.interp(trial.nodes, self.trial.nodes, e) for e in self.errors]
            )
        self.resolution, self.trial = resolution, trial

    def _wider(self) -> Resolution:
        return self.resolution._replace(box=self.resolution.box + 1)

    def _measure_box(self) -> None:
        self._wide = self._solve(self._wider())
        self._box_measured_at = self.resolution
        self.errors[BOX] = 1.3 * difference(self.trial, self._wide)

    def _widen(self) -> None:
        """On a coarse grid, moving an edge also stirs other errors, so measure again first."""
        if self._box_measured_at == self.resolution:
            self._adopt(self._wider(), self._wide)
        self._measure_box()


def _whole_tiles(intervals: float) -> int:
    """At least about `intervals`, with a node count whose band fills its last tile."""
    return 4 * math.ceil((intervals - 1.5) / 4) + 1


def _first_resolution(layout: Layout, pilot: bool = False) -> Resolution:
    """Coarse enough that one move along each axis meets the tolerance on an easy model."""
    problem = layout.problem
    strictness = 0.3 if pilot else min(1e-5 / problem.tolerance, 30.0)
    (low, high, top), space = layout.box(0), max(strictness, 0.1) ** -0.2
    segments, fewest = segments_of(problem.contract), stable_steps(problem)
    steps = (Q["ne"] if problem.contract.is_european else Q["n0"]) * max(strictness, 0.1) ** 0.4
    steps = 8 if pilot else steps
    steps = max(steps * len(segments) ** 0.5, sum(fewest) + 1)
    return Resolution(
        spot_step=min(max(Q["x0"] * space, (high - low) / 400), (high - low) / 16),
        variance_step=top / _whole_tiles(max(top / (Q["v0"] * space), 8.0)),
        steps=split_steps([segment.share for segment in segments], round(steps), fewest),
    )
