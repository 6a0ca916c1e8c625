"""`make paper`: the experiments of Rad and Parand, on the method as it is built here.

For each case and kernel: error, ratio and time over a ladder of grids. Then the spectral radius of
the step matrix against node count, and the error against the radii of the disc and the support.
"""

import argparse
import functools
import itertools
import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from app import process
from benchmarks.cases import Json, case_of, paper_requests
from benchmarks.kernels import goal_of, price_on
from benchmarks.report import RESULTS, Report
from benchmarks.timing import seconds_of
from solver import Grid, Method
from solver.adapt.trials import solution_on
from solver.compiled import DOUBLE
from solver.lrpi.kernels import KernelName
from solver.lrpi.shapes import Basis
from solver.mesh.fixed import fixed_mesh
from solver.mesh.goal import Goal
from solver.mesh.layout import Layout
from solver.stepping import patterns
from solver.stepping.factors import Precisions, StepMatrix
from solver.stepping.march import Groups, Runs, march
from solver.stepping.operators import Context, Operators
from solver.stepping.schemes import SchemeName
from solver.stepping.state import NO_OBSTACLE, Rules, begin_segment, new_state
from solver.stepping.walls import pins_of

KERNELS: tuple[KernelName, ...] = get_args(KernelName)
LADDER = [Grid(16 * 2**k, 4 * 2**k, 16 * 2**k) for k in range(5)]
CASES = paper_requests("european") | paper_requests("american")


def _goal(cases: list[Json], basis: Basis, scheme: SchemeName, grid: Grid) -> Goal:
    goal = goal_of(case_of(cases[0]["request"]), Method("lrpi", None, scheme, grid))
    return goal._replace(tolerance=1e-6, scheme=goal.scheme._replace(basis=basis))


def error_and_time(
    cases: list[Json], basis: Basis, scheme: SchemeName, grid: Grid
) -> tuple[float, float]:
    """The largest error over the case's spots, over the strike; and one solve's time."""
    goal = _goal(cases, basis, scheme, grid)
    run = functools.partial(solution_on, goal.problem, fixed_mesh(Layout(goal)))
    trial = run(Context())
    errors = [
        abs(price_on(goal, trial, case_of(each["request"])) - each["price"]) for each in cases
    ]
    return max(errors) / cases[0]["request"]["option"]["strike"], seconds_of(lambda: run(Context()))


def ladders(report: Report, scheme: SchemeName, grids: Sequence[Grid]) -> None:
    figure, rows, summary = Figure((15, 9), layout="constrained"), [], []
    plots = figure.subplots(3, 4, sharex=True, sharey=True).flat
    for (name, cases), plot in zip(tqdm(CASES.items(), scheme, disable=None), plots, strict=False):
        for kernel in KERNELS:
            runs = [error_and_time(cases, Basis(kernel), scheme, grid) for grid in grids]
            ratios = ["", *(a[0] / b[0] for a, b in itertools.pairwise(runs))]
            for grid, (error, seconds), ratio in zip(grids, runs, ratios, strict=True):
                rows.append([name, kernel, _label(grid), error, ratio, 1e3 * seconds])
            summary.append([name, kernel, *(error for error, _ in runs), 1e3 * runs[-1][1]])
            plot.loglog([g.spot_intervals for g in grids], [e for e, _ in runs], "o-", label=kernel)
        plot.set_title(name)
        plot.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.supxlabel("spot intervals")
    figure.supylabel("largest error over the strike")
    figure.savefig(RESULTS / f"paper-{scheme}.png", dpi=75)
    report.say(f"## Errors with `{scheme}`")
    report.table(["case", "kernel", *map(_label, grids), "ms, last"], summary)
    report.table(["case", "kernel", "grid", "error", "ratio", "ms"], rows)


def spectral_radius(cases: list[Json], kernel: KernelName, grid: Grid) -> float:
    """Of the paper's step, implicit Euler with explicit jumps, with the discount put back."""
    goal = _goal(cases, Basis(kernel), "richardson", grid)
    problem, space = goal.problem, fixed_mesh(Layout(goal)).space
    shape, gamma = (1, space.spot.size, space.variance.size), problem.horizon / grid.time_steps
    pins, size = pins_of(problem.columns, space.spot, 0.0), math.prod(shape)
    no_line, no_nodes = np.zeros((1, 2)), np.zeros((1, 2), np.int64)
    rules = Rules(no_line, np.array([[NO_OBSTACLE, 0.0]]), no_line, no_nodes, pins)
    uses, euler = [[StepMatrix(gamma, -1, space.spot.size)]], patterns.euler(1)
    operators = Operators(problem.periods[0], space, uses, Precisions(), Context())
    factors, units, columns = operators.factors, np.ones((2, 3)), []
    runs = Runs(np.array([gamma]), euler.stops, np.array([1]), np.array(factors.next_slots(1)))
    parts = operators.matrices, factors.slots, Groups(np.array([0]), np.array([1])), runs
    state, scratch = new_state(shape, np.ones(space.spot.size), DOUBLE)
    for unit in np.eye(size):
        begin_segment(state, rules, unit.reshape(shape), units[0], False)
        march(*parts, state, scratch, rules, euler.weights, units, 0, 1)
        columns.append(state.values[0, :size].copy())
    largest = float(np.abs(np.linalg.eigvals(np.array(columns))).max())
    return largest * math.exp(-problem.scale.interest[0] / grid.time_steps)


def stability(report: Report) -> None:
    grids, rows = [Grid(n, n // 4, 64) for n in (16, 32, 48, 64)], []
    names = "heston european put v0=0.0625", "bates european put", "svcj european put"
    figure = Figure((7, 4), layout="constrained")
    nodes = [(g.spot_intervals + 1) * (g.variance_intervals + 1) for g in grids]
    plot = figure.subplots()
    for name, kernel in tqdm(list(itertools.product(names, KERNELS)), "stability", disable=None):
        radii = [spectral_radius(CASES[name], kernel, grid) for grid in grids]
        rows.append([name, kernel, *(f"{radius:.6f}" for radius in radii)])
        plot.plot(nodes, radii, "o-", label=f"{name.split()[0]}, {kernel}")
    plot.set(xlabel="nodes", ylabel="spectral radius")
    plot.legend(ncols=3, fontsize="small")
    figure.savefig(RESULTS / "paper-stability.png", dpi=90)
    report.say("## Spectral radius of the step matrix, at 64 steps")
    report.table(["case", "kernel", *(f"{count} nodes" for count in nodes)], rows)


def radii(report: Report) -> None:
    cases, figure = CASES["heston european put v0=0.0625"], Figure((10, 4), layout="constrained")
    sweeps = {"radius": (0.1, 0.25, 0.5, 0.75, 1.0), "support": (1.5, 3.0, 6.0, 12.0, 24.0)}
    report.say("## Error against the radii, in node spacings: Heston European put, 64 × 16 × 256")
    for (field, values), plot in zip(sweeps.items(), figure.subplots(1, 2), strict=True):
        rows = []
        for kernel in KERNELS:
            bases = [Basis(kernel, **{field: value}) for value in values]
            errors = [error_and_time(cases, basis, "bdf2", Grid(64, 16, 256))[0] for basis in bases]
            errors = [error if error < 1.0 else math.nan for error in errors]
            rows.append([kernel, *("unstable" if math.isnan(e) else e for e in errors)])
            plot.semilogy(values, errors, "o-", label=kernel)
        plot.set(xlabel="disc radius" if field == "radius" else "support radius", ylabel="error")
        plot.legend()
        report.table([field, *map(str, values)], rows)
    figure.savefig(RESULTS / "paper-radii.png", dpi=90)


def _label(grid: Grid) -> str:
    return "×".join(map(str, vars(grid).values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rungs", type=int, default=len(LADDER), choices=range(2, len(LADDER) + 1))
    rungs, report = parser.parse_args().rungs, Report("paper")
    process.prepare()
    for scheme in ("richardson", "bdf2"):
        ladders(report, scheme, LADDER[:rungs])
    stability(report)
    radii(report)


if __name__ == "__main__":
    main()
