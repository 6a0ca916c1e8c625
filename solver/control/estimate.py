"""Errors from the difference between two solves that differ along one axis."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.control.problem import Problem
from solver.results.sheet import Sheet, read_sheet, sheet_of
from solver.stepping.schedule import segments_of
from solver.stepping.solve import Context, Mesh, solve

SPOT, VARIANCE, TIME, BOX = AXES = range(4)
ENVELOPE = 0.25  # In the mapped coordinate: about this many standard deviations, near the strike.

BROKEN = 1e3  # The error of a solve that is not finite.


class Trial(NamedTuple):
    """A solve, and the fractional variance rows of the ends and middle of the band of `v0`."""

    mesh: Mesh
    sheet: Sheet
    rate: Floats
    probes: Floats

    @property
    def nodes(self) -> Floats:
        return self.sheet.nodes


def run_trial(problem: Problem, mesh: Mesh, context: Context) -> Trial:
    contract, space = problem.contract, mesh.space
    values, rate = solve(problem.model, contract, mesh, context)
    sheet = sheet_of(
        contract, space, values, 0.0 if segments_of(contract)[-1].exercise_within else None
    )
    return trial_of(problem, mesh, sheet, rate)


def trial_of(problem: Problem, mesh: Mesh, sheet: Sheet, rate: Floats) -> Trial:
    probes = mesh.space.variance.numbers(np.array([*problem.band, problem.model.v0]))
    return Trial(mesh, sheet, rate, probes)


@compiled
def _difference(
    sheet: Sheet, probes: Floats, other: Sheet, its_probes: Floats, near: int
) -> Floats:
    nodes, no_fields = sheet.nodes, np.zeros((0, 0, 0))
    out, inside = np.zeros(len(nodes)), np.clip(nodes, other.nodes[0], other.nodes[-1])
    for k in range(len(probes)):
        mine = read_sheet(sheet, no_fields, inside, probes[k])
        its = read_sheet(other, no_fields, inside, its_probes[k])
        for i in range(len(nodes)):
            gap = abs(mine[i, 0] - its[i, 0])
            for n in range(max(i - near, 0), min(i + near + 1, len(nodes))):
                out[n] = max(out[n], gap if gap < BROKEN else BROKEN)
    return out


def difference(trial: Trial, other: Trial) -> Floats:
    """The largest gap near each of `trial`'s nodes.

    At one point a gap can vanish by chance; over a neighbourhood it does not. Where the nodes
    differ, the gap includes the error of reading between them.
    """
    near = max(round(ENVELOPE / trial.mesh.space.spot.step), 2)
    return _difference(trial.sheet, trial.probes, other.sheet, other.probes, near)


def trusted_order(problem: Problem, axis: int, at_boundary: bool = True) -> float:
    """The order that the estimate assumes: below what is measured, so that it errs high."""
    contract = problem.contract
    if axis == TIME:
        if contract.american_from is None:
            return 1.7
        return 1.0 if problem.scheme == "richardson" else 1.75
    if contract.american_from is not None:
        # A long-dated option's boundary hardly moves, so its second-order errors do not cancel.
        return 2.8 if at_boundary else 3.0 - 0.5 * min(problem.total_spread**2, 1.0)
    return 2.8 if contract.is_european and not contract.dividends else 2.5
