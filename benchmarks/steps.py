"""One time step, against the least that this machine's memory and arithmetic allow."""

import functools
from dataclasses import replace

import numpy as np

from benchmarks.cases import at_the_money, case_of, paper_requests
from benchmarks.kernels import goal_of
from benchmarks.report import Report
from benchmarks.timing import seconds_of
from solver import Grid, Method
from solver.compiled import SINGLE, Reals, compiled_in_place
from solver.linalg.band import factors_in
from solver.linalg.registers import TILE, add_multiples, empty_block, store_block
from solver.linalg.simd import LANES, aligned_empty, like, load, store
from solver.lrpi.jumps import jump_operator
from solver.lrpi.recent import Recent
from solver.lrpi.shapes import ENTRIES
from solver.mesh.fixed import fixed_mesh
from solver.mesh.layout import Layout
from solver.models.heston import jump_law
from solver.pde.problem import Problem
from solver.stepping.factors import Precisions
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context, Operators
from solver.stepping.plan import legs_of
from solver.stepping.solve import solve

HESTON, BATES, SVCJ = "heston american put v0=0.0625", "bates american put", "svcj american put"
# The paper's case, the spot and variance nodes, and the columns.
SETUPS = (
    (HESTON, 128, 18, 1),
    (HESTON, 128, 18, 2),
    (SVCJ, 128, 18, 2),
    (BATES, 128, 18, 2),
    (BATES, 128, 18, 8),
    (BATES, 210, 34, 5),
    (BATES, 210, 34, 8),
    (BATES, 440, 58, 3),
    (BATES, 440, 58, 8),
)
FEW_STEPS, MANY_STEPS = 70, 290  # Both have three step sizes, and so as many factorizations.
ROUNDING = 2e-7  # That of the default tolerance.


@compiled_in_place
def _stream(data: Reals, times: int) -> None:
    a = b = c = d = like(data, 0.0)
    for _ in range(times):
        for k in range(0, len(data) - 4 * LANES + 1, 4 * LANES):
            a, b = a + load(data, k), b + load(data, k + LANES)
            c, d = c + load(data, k + 2 * LANES), d + load(data, k + 3 * LANES)
    store(data, 0, (a + b) + (c + d))


@compiled_in_place
def _multiply(data: Reals, times: int) -> None:
    """`times` x `TILE` multiply-adds, in registers."""
    sums, vector = empty_block(data), load(data, 0)
    for _ in range(times):
        sums = add_multiples(sums, vector, data, 0, 1)
    store_block(data, 0, LANES, sums)


def _zeros(count: int) -> Reals:
    data = aligned_empty(count, SINGLE)
    data.fill(0.0)
    return data


def _setup(name: str, count: int, rows: int, columns: int, steps: int) -> tuple[Problem, Mesh]:
    case = case_of(at_the_money(paper_requests("american")[name])["request"])
    goal = goal_of(case, Method(grid=Grid(count - 1, rows - 1, steps)))
    problem = replace(goal.problem, columns=goal.problem.columns[:1] * columns)
    return problem, fixed_mesh(Layout(goal))


def _step_seconds(setup: tuple[str, int, int, int], rounding: float) -> float:
    """From the difference of two step counts."""
    few, many = (
        seconds_of(lambda p=problem, m=mesh: solve(p, m._replace(rounding=rounding), Context()), 3)  # type: ignore[misc]
        for problem, mesh in (_setup(*setup, steps) for steps in (FEW_STEPS, MANY_STEPS))
    )
    return (many - few) / (MANY_STEPS - FEW_STEPS)


def _needs(problem: Problem, mesh: Mesh) -> tuple[int, int]:
    """The entries of the largest step's factors, and all the multiply-adds of one column."""
    (spot, variance, _), uses = mesh.space, legs_of(problem, mesh, 1, Recent())[0].uses
    precisions = Precisions(SINGLE, SINGLE)
    held = Operators(problem.periods[0], mesh.space, uses, precisions, Context()).factors
    slot = held.stiffest()
    factors = factors_in(held.slots, slot)
    entries = factors.lower.size + factors.upper.size
    products = entries + ENTRIES * spot.size * variance.size
    if law := jump_law(problem.typical_model):
        jumps = jump_operator(law, spot, variance, Recent())
        along_spot = (part.values.size for part in (jumps.gather, jumps.couple, jumps.scatter))
        products += variance.size * sum(along_spot)
        products += len(jumps.gather.first) * int(np.count_nonzero(jumps.lift.values))
    return entries, products


def against_limits(report: Report) -> None:
    """Times are for a node. The limits are to only read the factors, and to only multiply."""
    times, rows = 2_000_000, []
    per_product = seconds_of(functools.partial(_multiply, _zeros(TILE), times), 5) / (times * TILE)
    for setup in SETUPS:
        name, count, variance_nodes, columns = setup
        entries, products = _needs(*_setup(*setup, MANY_STEPS))
        memory = seconds_of(functools.partial(_stream, _zeros(entries), 50), 5) / 50
        arithmetic = per_product * products * columns
        single, double = (_step_seconds(setup, rounding) for rounding in (ROUNDING, 0.0))
        figures = (1e9 * t / (count * variance_nodes) for t in (double, single, memory, arithmetic))
        label = name.split()[0], f"{count} × {variance_nodes}", columns
        rows.append([*label, *figures, single / memory, single / arithmetic])
    limits = ["memory's limit", "arithmetic's", "over memory's", "over arithmetic's"]
    report.table(["model", "nodes", "columns", "double, ns", "single, ns", *limits], rows)
