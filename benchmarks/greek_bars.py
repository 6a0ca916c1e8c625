"""Do the Greeks' error bars hold? Drawn options at default tolerances, against the truth.

The truth is Fourier's where there is a formula, and the option is then forced through LRPI. Else it
is one solve on a far finer mesh. `greeks.py` compares such solves with another method's. Each draw
is priced at its spot, and beside its exercise boundary or barrier; a third of them in a chain.
It exits non-zero if a Greek is off by twice its bar, or more than 1% of them by their bar.
"""

import argparse
import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from app import process
from benchmarks.cases import Case, case_of
from benchmarks.fitted import draw_fitted
from benchmarks.report import Report
from benchmarks.requests import FAMILIES, REPORTING, draw_request
from solver import InputError, Method, Option, price, price_chain
from solver.adapt.entry import Entry
from solver.adapt.ladder import checked_solve
from solver.adapt.refine import first_solution
from solver.compiled import Floats
from solver.contracts.groups import group_of
from solver.mesh.focus import find_focus
from solver.mesh.goal import Goal
from solver.mesh.layout import Layout
from solver.mesh.resolution import affordable, evenly_scaled
from solver.protocols import NoDeadline
from solver.reading.reading import BARS, VALUES
from solver.stepping.operators import Context
from solver.valuation.groups import valuation_of
from solver.valuation.road import value_at
from solver.valuation.targets import GREEKS
from solver.valuation.valuation import Valuation

TOLERANCES = 1e-4, 1e-5  # The defaults of risk and of a price. Draws take them in turn.
# The reference is laid out for this tolerance, and is up to this many times more accurate than its
# first mesh, within this work.
FINE_TOLERANCE, FINE_GAIN, FINE_WORK = 3e-6, 300.0, 6e9
WEAK = 0.5  # A reference whose own bar is over this share of a Greek's. Only then is it taken off.
ROUNDING = 1e-9
BESIDE = 0.15  # In deviations: the furthest that the second spot is from a boundary or a barrier.
CHAIN = np.linspace(-1.5, 1.5, 7)  # Strikes, in deviations from the option's own.


class Sample(NamedTuple):
    """One option's four Greeks, for a strike of 1."""

    errors: Floats
    bars: Floats
    allowed: Floats  # By their targets.
    is_weak: bool


def _fine_solution(goal: Goal, context: Context, _: object) -> Entry:
    first = first_solution(goal._replace(tolerance=TOLERANCES[1]), context)
    layout = Layout(goal := goal._replace(tolerance=FINE_TOLERANCE, is_narrow=True))
    ideal = evenly_scaled(first.resolution, FINE_GAIN)._replace(box=(2, 2))
    work = FINE_WORK * max(len(goal.problem.periods) / 10, 1.0)
    focus = find_focus(layout, first.solution.sheet, affordable(layout, ideal, work), 1e-7)
    return checked_solve(
        focused := layout.focused(focus), affordable(focused, ideal, work), context
    )


def _spots(valuation: Valuation, case: Case, move: float) -> Floats:
    """The drawn spot, and one beside the nearest boundary or barrier within two deviations."""
    (_, market, option), width = case, min(valuation.sizes.deviation, 0.3)
    spots = market.spot / option.strike * np.exp(width * np.linspace(-2.0, 2.0, 81))
    rough = valuation._replace(tolerance=1e-2, has_greeks=False)
    is_settled = value_at(rough, spots, np.ones(len(spots))).reading.gamma_error == 0.0
    edges = np.flatnonzero(np.diff(is_settled))
    nearest = sorted(edges, key=lambda edge: abs(edge - 40))[:1]
    away = [spots[k] * math.exp(width * move * (1 if is_settled[k] else -1)) for k in nearest]
    return np.array([spots[40], *away])


def _greeks(case: Case, spot: float, tolerance: float, width: float | None, method: str) -> Floats:
    """(2, 4): Greeks and their bars, for a strike of 1. With a `width`, they are from a chain."""
    model, market, option = case
    market, strike = replace(market, spot=spot * option.strike), option.strike
    if width:
        options = [replace(option, strike=strike * math.exp(width * z)) for z in CHAIN.tolist()]
        chain = price_chain(model, market, options, tolerance=tolerance)
        found = [[chain[name + end][len(CHAIN) // 2] for name in GREEKS] for end in ("", "_error")]
    else:
        result = price(model, market, option, tolerance=tolerance, method=method)
        found = [list(result.greeks), list(result.greek_errors)]
    unit = group_of(market, option, [0], [strike]).contract.unit(np.full(1, strike))[0]
    return np.asarray(
        np.multiply(found, [strike, strike**2, 1.0, 0.5 / math.sqrt(model.v0)]) / unit
    )


def samples_of(case: Case, seed: int) -> list[Sample]:
    """One draw, at one or two spots."""
    (model, market, option), tolerance = case, TOLERANCES[seed // 5 % 2]
    group = group_of(market, option, [0], [option.strike])
    valuation = valuation_of(model, group, tolerance, None, NoDeadline())
    spots = _spots(valuation, case, BESIDE * np.random.default_rng(seed).uniform(-0.3, 1.0))
    fine = valuation._replace(tolerance=1e-2, has_greeks=False, first_solve=_fine_solution)
    if valuation.has_formula:
        fine = valuation._replace(is_each_alone=True)
    truths = value_at(
        fine if valuation.has_formula else fine._replace(method=Method("lrpi")),
        spots,
        np.ones(len(spots)),
    ).readings
    is_vanilla = isinstance(option, Option) and option.payoff == "vanilla"
    is_chain = seed % 3 == 0 and is_vanilla and not valuation.has_formula
    width, samples = min(valuation.sizes.deviation, 0.3) if is_chain else None, []
    for spot, truth in zip(spots.tolist(), truths.T, strict=True):
        method = "lrpi" if valuation.has_formula else "auto"
        greeks, bars = _greeks(case, spot, tolerance, width, method)
        values, doubts = truth[VALUES[1:]], truth[BARS[1:]]
        is_weak = doubts > WEAK * bars
        errors = (
            np.abs(greeks - values) - is_weak * doubts - ROUNDING * np.maximum(np.abs(values), 1)
        )
        samples.append(Sample(errors, bars, valuation.targets.allowed(greeks), bool(is_weak.any())))
    return samples


def figures(samples: list[Sample]) -> dict[str, float]:
    """Counts are of options, by the worst of their four Greeks."""
    errors, bars, allowed = (np.array([each[k] for each in samples]) for k in range(3))
    worst = (errors / (bars + 1e-300)).max(axis=1)
    return {
        "options": len(samples),
        "beyond the bar": int((worst > 1.0).sum()),
        "worst, in bars": float(worst.max()),
        "warned of": int((bars > allowed).any(axis=1).sum()),
        "beyond the target, unwarned": int(
            ((errors > allowed) & (bars <= allowed)).any(axis=1).sum()
        ),
        "weak references": sum(each.is_weak for each in samples),
    }


def holds(found: dict[str, float]) -> bool:
    """Whether some figures keep the manual's promise."""
    return found["worst, in bars"] <= 2.0 and found["beyond the bar"] <= 0.01 * found["options"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="*", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--fits", nargs="*", default=[None], help="files; by default one is made")
    parser.add_argument("--draws", type=int, default=90, help="of each family and fit")
    parser.add_argument("--seed", type=int, default=REPORTING, help="the first seed")
    arguments, report, everything = parser.parse_args(), Report("greek_bars"), list[Sample]()
    process.prepare()
    for name in (*arguments.families, *arguments.fits):
        samples = []
        for seed in tqdm(range(arguments.seed, arguments.seed + arguments.draws), disable=None):
            try:
                if name in FAMILIES:
                    case = case_of(draw_request(name, seed))
                else:
                    case = draw_fitted(np.random.default_rng(seed), name)
                samples += (found := samples_of(case, seed))
            except InputError:  # A few drawn contracts are refused.
                continue
            for each in (each for each in found if not (each.errors <= each.bars).all()):
                print(name, seed, each, file=sys.stderr, flush=True)
        row, everything = figures(samples), everything + samples
        report.table(["family", *row], [[name or "a generated fit", *row.values()]])
    report.table(["family", *(row := figures(everything))], [["all", *row.values()]])
    return 0 if holds(row) else 1


if __name__ == "__main__":
    sys.exit(main())
