"""Searching the constants that place nodes, one at a time, with the node counts held fixed."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.cases import case_of
from benchmarks.references import references_for
from benchmarks.requests import TUNING, draw_request
from solver import Method
from solver.contracts.kinds import contract_of, unit_of
from solver.control import box, clusters
from solver.control.estimate import checked_solve
from solver.control.goal import Goal
from solver.control.layout import Layout, Resolution
from solver.control.shared import first_layout
from solver.control.trials import run_trial
from solver.reading.solution import KnownValues, read
from solver.stepping.operators import Context
from solver.valuation.valuation import Valuation

TOLERANCE, MOST_WORK = 2e-5, 1.5e8
FACTORS = 0.6, 1.6
# Each constant that is searched, and the family of draws that it matters to.
SEARCHED = {
    "vanilla": [
        *((clusters, n) for n in ("VARIANCE_WIDTH", "NARROWING")),
        *((clusters, n) for n in ("KINK_WIDTH", "BULK_WIDTH", "BULK_WEIGHT", "FAR_WEIGHT")),
        *((clusters, n) for n in ("PEAK_SHARPNESS", "COPY_WEIGHT", "MANY_JUMPS")),
        *((box, n) for n in ("SPOT_CHANCE_PER_TOLERANCE", "VARIANCE_CHANCE")),
    ],
    "barrier": [(clusters, "STEP_WIDTH"), (clusters, "STEP_WEIGHT"), (clusters, "STEP_STAKE")],
}


class Draw(NamedTuple):
    """A goal, its main mesh's intervals and steps, and (3, spots) references for a strike of 1."""

    goal: Goal
    known: KnownValues
    sizes: tuple[float, float, float]
    variance: float
    references: np.ndarray


def _draw(family: str, number: int) -> Draw:
    request = draw_request(family, TUNING + number)
    model, market, option = case_of(request)
    valuation = Valuation(model, contract_of(market, option), TOLERANCE, Method(), Context())
    goal, unit = valuation.goal, unit_of(option)
    _, resolution, _ = first_layout(goal, MOST_WORK, Context())
    low, high, top = Layout(goal).box(1)
    sizes = (high - low) / resolution.spot_step, top / resolution.variance_step, resolution.steps
    references = np.array(references_for(request)[:2]) / (option.strike, unit, unit)
    return Draw(
        goal,
        valuation.known_values((valuation.contract,)),
        sizes,
        model.v0,
        np.ascontiguousarray(references.T),
    )


def _badness(draw: Draw) -> float:
    """The log of the error, with half its estimate so that no lucky zero counts for much."""
    layout, (spots, prices, _) = Layout(draw.goal), draw.references
    low, high, top = layout.box(1)
    resolution = Resolution((high - low) / draw.sizes[0], top / draw.sizes[1], draw.sizes[2])
    check = run_trial(draw.goal, layout.check(resolution), Context())
    solution = checked_solve(draw.goal, layout.main(resolution), check, Context())
    problem = draw.goal.problem
    found = read(solution, problem, problem.value_columns - 1, spots, draw.variance, draw.known)
    return math.log(min((np.abs(found[0] - prices) + 0.3 * found[1]).max(), 1.0) + 0.05 * TOLERANCE)


def tune(count: int, threads: int) -> None:
    """Print how the error changes with each constant, and keep any change that cuts it by 2%."""
    with ThreadPoolExecutor(threads) as pool:
        for family in SEARCHED:
            draws = [_draw(family, number) for number in range(count)]

            def badness(draws: list[Draw] = draws) -> float:
                return float(np.mean(list(pool.map(_badness, draws))))

            best = badness()
            for module, name in SEARCHED[family]:
                for factor in FACTORS:
                    while True:
                        setattr(module, name, (old := getattr(module, name)) * factor)
                        change = badness() - best
                        print(f"{name} {old * factor:.3g}: {math.expm1(change):+.1%}", flush=True)
                        if change > -0.02:
                            setattr(module, name, old)
                            break
                        best += change
                print(f"{name} = {getattr(module, name):.3g}")
