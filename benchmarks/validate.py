"""Does the error estimate hold? Random requests of the working range, against another method.

Run `python -m benchmarks.validate`. It exits non-zero if a promise of the manual is broken.
"""

import argparse
import dataclasses
import functools
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from app import process
from benchmarks.adi.prices import Reference
from benchmarks.cases import Json, case_of
from benchmarks.references import references_for
from benchmarks.report import Report
from benchmarks.requests import REPORTING, STRIKE, draw_request
from solver import Method, price, price_chain
from solver.contracts.kinds import contract_of, unit_of
from solver.models.leverage import is_affine

DRAWS = {"vanilla": 3000, "barrier": 1000, "chain": 1000, "feller": 500, "leverage": 500}
DRAWS |= {"kou": 500, "periods": 500, "range": 200, "window": 200}
# Of the families with digitals or barriers. The others must reach 99%.
LEAST_CONVERGED = dict.fromkeys(("barrier", "feller", "leverage", "range", "window"), 0.97)
WEAK = 0.5  # A reference whose own uncertainty is over this share of the tolerance.
CHAIN_STRIKES = 21
# One draw in this many is also priced at the strike and next to the exercise boundary. Those spots
# take most of the time. The count shares no factor with the cycles in which models are drawn.
MORE_SPOTS_EVERY = 3
ROUNDING = 1e-12


class Sample(NamedTuple):
    """One price. Errors are fractions of the strike, or of a digital's cash."""

    seed: int
    spot: float
    error: float  # From the reference.
    uncertainty: float  # The reference's own.
    estimate: float
    converged: bool
    was_refined: bool  # Whether its reference was weak or disagreed, and got a finer grid.

    @property
    def proven_error(self) -> float:
        return max(self.error - self.uncertainty, 0.0)


def _single(request: Json, spot: float, tolerance: float) -> tuple[float, float, bool]:
    """A contract with a formula is solved by LRPI all the same."""
    model, market, option = case_of(request)
    method = Method("lrpi" if contract_of(market, option).has_formula else "auto")
    moved = dataclasses.replace(market, spot=spot)
    found = price(model, moved, option, tolerance=tolerance, method=method)
    return found.price, found.error_estimate, found.converged


def _in_chain(request: Json, seed: int, tolerance: float) -> tuple[float, float, bool]:
    """The request's strike stands anywhere in a chain, from one far wing to the other."""
    (model, market, option), rng = case_of(request), np.random.default_rng(seed)
    width = min(5.0 * (max(model.v0, model.theta) * option.maturity) ** 0.5, 0.6)
    place = int(rng.integers(CHAIN_STRIKES))
    strikes = STRIKE * np.exp(width * (np.arange(CHAIN_STRIKES) - place) / CHAIN_STRIKES)
    terms = option.type, option.exercise, strikes, option.maturity
    found = price_chain(model, market, *terms, tolerance=tolerance)
    return found.price[place], found.error_estimate[place], bool(found.converged[place])


def _references(request: Json, rechecks: int) -> list[Reference]:
    """By Fourier where there is a formula, and else by ADI."""
    model, market, option = case_of(request)
    if contract_of(market, option).has_formula and is_affine(model):
        found = price(model, market, option)
        return [Reference(market.spot, found.price, found.error_estimate)]
    return references_for(request, rechecks)


def samples_of(family: str, tolerance: float, seed: int) -> list[Sample]:
    """One draw, at one to three spots. A reference that is weak or disagrees gets a finer grid.

    Chains are made of the vanillas that have dividends and that `price_chain` takes.
    """
    request = draw_request("vanilla" if family == "chain" else family, seed)
    if family == "chain" and (len(request["option"]) > 4 or "dividends" not in request["market"]):
        return []
    references, unit = _references(request, 0), unit_of(case_of(request)[2])
    if family == "chain":
        found = [_in_chain(request, seed, tolerance)]
    else:
        chosen = references[:1] if seed % MORE_SPOTS_EVERY else references
        found = [_single(request, each.spot, tolerance) for each in chosen]

    def against(truths: list[Reference], was_refined: bool) -> list[Sample]:
        return [
            Sample(
                seed,
                spot,
                abs(value - truth) / unit,
                doubt / unit,
                bar / unit,
                converged,
                was_refined,
            )
            for (spot, truth, doubt), (value, bar, converged) in zip(truths, found, strict=False)
        ]

    samples = against(references, False)
    if any(
        s.proven_error > s.estimate + ROUNDING or s.uncertainty > WEAK * tolerance for s in samples
    ):
        samples = against(_references(request, 1), True)
    # Next to the exercise boundary, the ADI grids can agree by chance for several levels.
    if any(each.converged and each.proven_error > tolerance for each in samples):
        samples = against(_references(request, 2), True)
    return samples


class Figures(NamedTuple):
    """For one family at one tolerance. An error counts beyond the reference's uncertainty."""

    draws: int
    prices: int
    converged: float
    converged_but_wrong: int
    within_estimate: float
    median_estimate_over_error: float
    worst_error_over_tolerance: float  # Among the converged.
    references_refined: int
    references_still_weak: int

    def hold(self, family: str) -> bool:
        is_enough = self.converged >= LEAST_CONVERGED.get(family, 0.99)
        return is_enough and self.within_estimate >= 0.99 and not self.converged_but_wrong


def figures(samples: list[Sample], tolerance: float) -> Figures:
    """The ratio of estimate to error leaves out exact prices, such as those of exercise."""
    error, uncertainty, estimate, converged, was_refined = np.array(
        [each[2:] for each in samples]
    ).T
    proven, is_inexact = np.maximum(error - uncertainty, 0.0), estimate > 0.01 * tolerance
    return Figures(
        draws=len({each.seed for each in samples}),
        prices=len(samples),
        converged=float(converged.mean()),
        converged_but_wrong=int((proven * converged > tolerance).sum()),
        within_estimate=float((proven <= estimate + ROUNDING).mean()),
        median_estimate_over_error=float(np.median((estimate / (error + ROUNDING))[is_inexact])),
        worst_error_over_tolerance=float((proven * converged).max() / tolerance),
        references_refined=int(was_refined.sum()),
        references_still_weak=int((uncertainty > WEAK * tolerance).sum()),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=DRAWS, default=list(DRAWS))
    parser.add_argument("--tolerances", nargs="+", type=float, default=[1e-4, 1e-5])
    parser.add_argument("--draws", type=int, help="of each family")
    parser.add_argument("--seed", type=int, default=REPORTING, help="the first seed")
    parser.add_argument("--threads", type=int, default=2)
    arguments, report, holds = parser.parse_args(), Report("validation"), True
    process.prepare()
    header = ["family", "tolerance", *(name.replace("_", " ") for name in Figures._fields)]
    for family in arguments.families:
        seeds, rows = range(arguments.seed, arguments.seed + (arguments.draws or DRAWS[family])), []
        for tolerance in arguments.tolerances:
            with ThreadPoolExecutor(arguments.threads) as pool:
                runs = pool.map(functools.partial(samples_of, family, tolerance), seeds)
                samples = [s for run in tqdm(runs, family, len(seeds), disable=None) for s in run]
            if not samples:  # A family passes over the draws that do not suit it.
                print(
                    f"No draw suits {family}, so it is unchecked. Raise --draws.", file=sys.stderr
                )
                holds = False
                break
            for sample in samples:
                if sample.proven_error > tolerance or not sample.converged:
                    print(family, tolerance, sample, file=sys.stderr)
            found = figures(samples, tolerance)
            holds &= found.hold(family)
            shares = {n: f"{getattr(found, n):.1%}" for n in ("converged", "within_estimate")}
            rows.append([family, f"{tolerance:.0e}", *(found._asdict() | shares).values()])
        report.table(header, rows)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
