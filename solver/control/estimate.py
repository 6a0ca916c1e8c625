"""Errors from the difference between two solves that differ along one axis."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.control.layout import Layout
from solver.control.problem import Problem
from solver.linalg.products import apply_rows
from solver.lrpi.interpolation import spot_rows, variance_weights
from solver.stepping.solve import Context, Mesh, Solved, solve

SPOT, VARIANCE, TIME, BOX = AXES = range(4)
ENVELOPE = 0.25  # In the mapped coordinate: about this many standard deviations, near the strike.
BROKEN = 1e3  # The error of a solve that is not finite.


class Trial(NamedTuple):
    """A solve, and its values along the spot nodes at the ends and middle of the band of `v0`."""

    mesh: Mesh
    solved: Solved
    probes: Floats

    @property
    def nodes(self) -> Floats:
        return self.mesh.space.spot.nodes


def run_trial(layout: Layout, mesh: Mesh, context: Context) -> Trial:
    problem, axis = layout.problem, mesh.space.variance
    solved = solve(problem.model, problem.contract, mesh, context)
    numbers = axis.numbers(np.array([*problem.band, problem.model.v0]))
    return Trial(mesh, solved, _probe(solved.values, numbers))


@compiled
def _probe(values: Floats, numbers: Floats) -> Floats:
    weights, out = variance_weights(values.shape[1], numbers), np.zeros((len(values), len(numbers)))
    for i in range(len(values)):
        for k in range(len(numbers)):
            for j in range(values.shape[1]):
                out[i, k] += weights[k, j] * values[i, j]
    return out


@compiled
def _difference(
    nodes: Floats, probes: Floats, other_nodes: Floats, other: Floats, near: int
) -> Floats:
    other = apply_rows(spot_rows(other_nodes, nodes), other)
    out = np.zeros(len(nodes))
    for i in range(len(nodes)):
        gap = 0.0
        for k in range(probes.shape[1]):
            apart = abs(probes[i, k] - other[i, k])
            gap = max(gap, apart if math.isfinite(apart) else BROKEN)
        for n in range(max(i - near, 0), min(i + near + 1, len(nodes))):
            out[n] = max(out[n], gap)
    return out


def difference(trial: Trial, other: Trial) -> Floats:
    """The largest gap near each of `trial`'s nodes.

    At one point a gap can vanish by chance; over a neighbourhood it does not. Where the nodes
    differ, the gap includes the error of reading between them.
    """
    near = max(round(ENVELOPE / trial.mesh.space.spot.step), 3)
    return _difference(trial.nodes, trial.probes, other.nodes, other.probes, near)


def trusted_order(problem: Problem, axis: int) -> float:
    """The order that the estimate assumes: below what is measured, so that it errs high."""
    contract = problem.contract
    if axis == TIME:
        if contract.american_from is None:
            return 1.7
        return 1.0 if problem.scheme == "richardson" else 1.6
    if contract.american_from is not None:
        return 2.2
    return 2.8 if contract.is_european and not contract.dividends else 2.5
