"""Fitting the weights of the error estimate's parts.

Each draw is solved on a few meshes of random shape, and compared at many spots with a much finer
solve. The weights are those that make the estimate least, for a given chance that it is exceeded.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import minimize

from benchmarks.cases import case_of
from benchmarks.requests import TUNING, draw_request
from solver import Method
from solver.compiled import Floats
from solver.contracts.kinds import contract_of
from solver.control import margins
from solver.control.boundaries import boundary_parts
from solver.control.estimate import ladder_of, ladder_parts
from solver.control.first_mesh import first_resolution
from solver.control.goal import Goal
from solver.control.layout import Layout
from solver.control.sizing import rounded, scaled
from solver.control.trials import Trial, run_trial
from solver.control.work import work_of
from solver.reading.sheet import CONTACT, VALUE, read_sheet
from solver.stepping.operators import Context
from solver.valuation.valuation import Valuation

# Of every 8 draws. Plain Americans are what is asked for most.
FAMILY_CYCLE = ("vanilla",) * 3 + ("feller", "feller", "barrier", "kou", "periods")
TOLERANCE, MOST_TRUE_WORK = 2e-5, 1.2e10
FINER = [2.6, 2.0, 4.5]  # The truth's mesh over the first one, along each axis.
COARSENESS = 0.7, 0.95, 1.25  # Of the meshes that are measured.
SPOTS, DEVIATIONS = 24, 2.2
TRUTH_DOUBT = 0.35  # The share of its own difference by which the truth may be off.
FLOOR, CEILING = 3e-7, 3e-4  # Errors that are too small to matter, and too large for any tolerance.
TAIL_POWER = 5  # The fit weighs each error over its estimate to this power.
# The chance that an error on these meshes exceeds its estimate. The chosen meshes are better
# balanced, and an estimate is mostly well under the tolerance, so a wrong price is far rarer.
EXCEEDED = 1.5e-3


def goal_of(number: int) -> Goal:
    """The wide goal of one tuning draw."""
    family = FAMILY_CYCLE[number // 20 % len(FAMILY_CYCLE)]
    model, market, option = case_of(draw_request(family, TUNING + number))
    return Valuation(model, contract_of(market, option), TOLERANCE, Method(), Context()).goal


def _values(goal: Goal, trial: Trial, y: Floats, variance: float) -> Floats:
    """The value less any control; NaN on the obstacle, where there is no error."""
    problem, no_fields = goal.problem, np.zeros((0, 0, 0))
    at = no_fields, y, np.full(1, variance)
    (found,) = read_sheet(trial.sheet, problem.value_columns - 1, *at)
    values = np.where(np.abs(found[:, CONTACT] - 1.0) > 1e-9, found[:, VALUE], np.nan)
    if problem.has_control:
        values -= read_sheet(trial.sheet, problem.value_columns, *at)[0, :, VALUE]
    return values


def samples_of(number: int) -> Floats:
    """A row for each spot and mesh: the main solve's error, its difference, the truth's doubt, and
    the `Parts`.
    """
    rng, goal = np.random.default_rng(number), goal_of(number)
    problem, column = goal.problem, goal.problem.value_columns - 1
    predicted = first_resolution(layout := Layout(goal))
    finest = rounded(layout, scaled(predicted, FINER))._replace(box=1)
    if work_of(problem, layout.main(finest)) > MOST_TRUE_WORK:
        return np.zeros((0, 3 + len(margins.WEIGHTS)))
    shapes = [np.power(c, (1, 0.9, 1.6)) * rng.lognormal(0.0, (0.2, 0.15, 0.3)) for c in COARSENESS]
    resolutions = finest, *(rounded(layout, scaled(predicted, s.tolist())) for s in shapes)
    truths, *ladders = (
        [run_trial(goal, mesh, Context()) for mesh in ladder_of(layout, each)]
        for each in resolutions
    )
    reach, (low, high) = min(DEVIATIONS * problem.deviation, 0.69), truths[0].sheet.limits[column]
    y = problem.scale.offset + rng.uniform(-reach, reach, SPOTS)
    y, variance, rows = y[(y > low) & (y < high)], rng.uniform(*problem.band), []
    fine, *_, coarse = (_values(goal, trial, y, variance) for trial in truths)
    truth = fine + margins.EXTRAPOLATION * (fine - coarse)
    for trials in ladders:
        main, (mine, *_, its) = trials[0], [_values(goal, each, y, variance) for each in trials]
        parts = np.vstack((ladder_parts(goal, trials), boundary_parts(goal, main.sheet)))
        after = np.clip(np.searchsorted(main.sheet.nodes, y), 1, len(main.sheet.nodes) - 1)
        there = np.maximum(parts[:, column, after - 1], parts[:, column, after])
        doubt = TRUTH_DOUBT * np.abs(fine - coarse)
        rows.append(np.column_stack((mine - truth, mine - its, doubt, *there)))
    found = np.vstack(rows) / problem.today.cash
    return np.asarray(found[np.abs(found.sum(axis=1)) < 30.0 * CEILING])


def fitted(errors: Floats, parts: Floats) -> Floats:
    """The weights, scaled so that the share `EXCEEDED` of the errors is over its estimate."""

    def loss(logs: Floats) -> float:
        estimates = parts @ np.exp(logs) + FLOOR
        tail = np.mean((errors / estimates) ** TAIL_POWER)
        return float(np.log(estimates).mean() + np.log(tail) / TAIL_POWER)

    weights: Floats = np.exp(minimize(loss, np.full(parts.shape[1], -1.0), method="L-BFGS-B").x)
    for _ in range(4):
        weights *= np.quantile(errors / (parts @ weights + FLOOR), 1.0 - EXCEEDED)
    return weights


def tune(draws: int, threads: int) -> None:
    """Print the best extrapolation and weights, and how those in use compare."""
    with ThreadPoolExecutor(threads) as pool:
        rows = np.vstack(list(pool.map(samples_of, range(draws))))
    miss, difference, doubt = rows[:, :3].T
    shares = np.linspace(0.0, 0.4, 41)
    sizes = [np.log(np.abs(miss + share * difference) + FLOOR).mean() for share in shares]
    print(f"EXTRAPOLATION = {shares[np.argmin(sizes)]:.2f}; {margins.EXTRAPOLATION} is in use")
    errors = np.maximum(np.abs(miss + margins.EXTRAPOLATION * difference) - doubt, 0.0)
    errors, parts = errors[errors < CEILING], rows[errors < CEILING, 3:]
    for name, weights in (("fitted", fitted(errors, parts)), ("in use", np.array(margins.WEIGHTS))):
        estimates = parts @ weights + FLOOR
        print(
            f"{name}: {margins.Parts(*weights.round(3).tolist())}\n"
            f"  geometric mean {np.exp(np.log(estimates).mean()):.2e}, "
            f"exceeded by {np.mean(errors > estimates):.3%} of {len(errors):,} errors"
        )
