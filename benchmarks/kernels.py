"""The cost of the solver's parts, and how time and memory grow."""

import functools
from collections.abc import Callable

import numpy as np

from app.schemas.price import EXAMPLE
from benchmarks.cases import Case, Json, at_the_money, case_of, changed, paper_requests
from benchmarks.processes import Client, Server
from benchmarks.report import Report
from benchmarks.service import chain
from benchmarks.timing import posted, seconds_of, unseen
from solver import Grid, Method
from solver.compiled import Floats, compiled
from solver.contracts.kinds import contract_of
from solver.control.fixed import fixed_mesh
from solver.control.goal import Goal
from solver.control.layout import Layout
from solver.control.trials import Trial, solution_of
from solver.linalg.simd import aligned_zeros, load, splat, store
from solver.pde.problem import Problem
from solver.reading.solution import read_one
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.solve import solve
from solver.valuation.valuation import Valuation

CASES = "heston american put v0=0.0625", "bates american put", "svcj american put"


def goal_of(case: Case, method: Method) -> Goal:
    """What LRPI would solve for a case."""
    model, market, option = case
    return Valuation(model, contract_of(market, option), 1e-5, method, Context()).goal


def price_on(goal: Goal, trial: Trial, case: Case) -> float:
    """A case's price from one solve on a fixed grid, with no check and no control variate."""
    model, market, option = case
    solution = solution_of(trial, trial, np.zeros(trial.sheet.values.shape[:2]), 0.0)
    spot = market.spot / option.strike
    found = read_one(solution, goal.problem, spot, model.v0, lambda spots, _: spots)
    return option.strike * found.price


def _fixed(name: str, grid: Grid) -> tuple[Problem, Mesh]:
    case = case_of(at_the_money(paper_requests("american")[name])["request"])
    goal = goal_of(case, Method(grid=grid))
    return goal.problem, fixed_mesh(Layout(goal))


@compiled
def _stream(data: Floats, times: int) -> None:
    a = b = c = d = splat(0.0)
    for _ in range(times):
        for k in range(0, len(data) - 31, 32):
            a, b = a + load(data, k), b + load(data, k + 8)
            c, d = c + load(data, k + 16), d + load(data, k + 24)
    store(data, 0, (a + b) + (c + d))


def _solve_seconds(problem: Problem, mesh: Mesh) -> float:
    return seconds_of(lambda: solve(problem, mesh, Context()), 9)


def steps(report: Report) -> None:
    """A step, from the difference of two step counts, against only reading its factors."""
    rows = []
    for name in CASES:
        (problem, few), (_, many) = (_fixed(name, Grid(128, 17, n)) for n in (200, 1200))
        step = (_solve_seconds(problem, many) - _solve_seconds(problem, few)) / 1000
        data = aligned_zeros(few.space.factor_bytes // 8)
        stream = seconds_of(functools.partial(_stream, data, 1000), 5) / 1000
        rows.append([name, data.nbytes / 1e6, 1e6 * step, 1e6 * stream, step / stream])
    report.table(
        ["128 × 17 intervals", "factors, MB", "a step, µs", "reading them, µs", "ratio"], rows
    )


def growth(report: Report) -> None:
    """Each row has a fresh service with next to no cache, and shows what it grew by."""
    rows = []
    sizes = ("spot_intervals", "variance_intervals", "time_steps")
    grids = {
        "base": (128, 17, 200),
        "nodes, along spot": (1280, 17, 200),
        "nodes, both axes": (405, 54, 200),
        "steps": (128, 17, 2000),
    }
    for label, grid in grids.items():
        request = changed(EXAMPLE, method={"grid": dict(zip(sizes, grid, strict=True))})
        rows.append(
            [
                label,
                " × ".join(map(str, grid)),
                *_measure("/price", functools.partial(unseen, request), 0),
            ]
        )
    for count in (100, 1000, 10_000):

        def book(count: int = count) -> dict[str, object]:
            return {
                "requests": [
                    item for _ in range(count // 100) for item in chain(EXAMPLE)["requests"]
                ]
            }

        rows.append(["batch, chains of 100", count, *_measure("/price/batch", book, 8)])
    report.table(["grows", "size", "ms", "peak memory over idle, MB"], rows)


def _measure(path: str, make: Callable[[], Json], cache_mb: int) -> tuple[float, float]:
    with Server(threads=1, cache_mb=cache_mb) as server:
        idle = server.megabytes
        return 1e3 * posted(Client(server.port), path, make, 3)[0], server.peak_megabytes - idle
