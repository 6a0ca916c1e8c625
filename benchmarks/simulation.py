"""The CPU time that a simulation takes to reach an error, against QuantLib's, on one thread.

The error is the root mean square over three calls, each under its own Heston model. QuantLib has
Sobol points, the QE step with its martingale correction, and for an Asian its control variate. Each
side is given its cheapest setting that reaches the error, with hindsight. Ours must reach it over
several seeds, and its time includes its error bar and four Greeks. It exits non-zero if ours is not
ten times as fast at the tighter error.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import QuantLib as ql  # noqa: N813

from app import process
from benchmarks.quantlib import TODAY, YEAR, days_of
from benchmarks.report import Report
from solver import Average, Heston, Market, Method, Option, price

SPOT, RATE, YIELD, MONTHS = 100.0, 0.03, 0.01, [k / 12 for k in range(1, 13)]
MARKET = Market(SPOT, RATE, YIELD)
# Each with its strike. Their Feller ratios are 1.8, 0.56 and 0.25.
CASES = (
    (Heston(0.04, 2.0, 0.04, 0.3, -0.5), 90.0),
    (Heston(0.04, 2.0, 0.05, 0.6, -0.7), 100.0),
    (Heston(0.03, 2.0, 0.04, 0.8, -0.7), 110.0),
)
ERRORS = {"European": (1e-4, 2e-5), "Asian": (1e-5, 1e-6)}  # Of the spot.
STEPS = {"European": (8, 16, 32), "Asian": (12, 24)}
PATHS = [2**power for power in range(10, 22)]
SEEDS, REFERENCE_PATHS, LEAST_GAIN = range(1, 4), 2**19, 10.0
MOST_WORK = 2**23  # Of QuantLib's steps for one price, so that all this takes under a minute.


class Run(NamedTuple):
    error: float  # Of the spot.
    seconds: float


def _option(kind: str, strike: float) -> Option:
    return Option(
        "call", "european", strike, 1.0, average=Average(MONTHS) if kind == "Asian" else None
    )


@cache
def _reference(kind: str, case: int) -> float:
    """By Fourier; or for an Asian by so many paths that its noise is a fifth of the least error."""
    (model, strike), method = CASES[case], Method(paths=REFERENCE_PATHS)
    return price(model, MARKET, _option(kind, strike), method=method).price


def _timed(kind: str, case: int, call: Callable[[], float]) -> Run:
    exact, started = _reference(kind, case), time.process_time()
    return Run((call() - exact) / SPOT, time.process_time() - started)


@cache
def _ours(kind: str, paths: int, case: int, seed: int) -> Run:
    (model, strike), method = CASES[case], Method("monte_carlo", seed=seed, paths=paths)
    option = _option(kind, strike)
    return _timed(
        kind, case, lambda: price(model, MARKET, option, method=method, cache=False).price
    )


@cache
def _theirs(kind: str, steps: int, paths: int, case: int) -> Run:
    model, strike = CASES[case]
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, YEAR)) for r in (RATE, YIELD))
    scheme = ql.HestonProcess.QuadraticExponentialMartingale
    heston = ql.HestonProcess(*curves, ql.makeQuoteHandle(SPOT), *vars(model).values(), scheme)
    terms = ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(TODAY + days_of(1.0))
    settings = {"timeSteps": steps, "requiredSamples": paths - 1}  # It skips Sobol's first point.
    if kind == "Asian":
        dates = [TODAY + days_of(month) for month in MONTHS]
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *terms)
        engine = ql.MCDiscreteArithmeticAPHestonEngine(
            heston, "ld", controlVariate=True, **settings
        )
    else:
        option = ql.VanillaOption(*terms)
        engine = ql.MCEuropeanHestonEngine(heston, "ld", **settings)
    option.setPricingEngine(engine)
    return _timed(kind, case, option.NPV)


def _cheapest(
    run: Callable[..., Run], settings: Iterable[Any], repeats: list[Any], error: float
) -> tuple[Any, float, bool]:
    """The first of some settings that reaches an error, its mean seconds, and whether any did."""
    for setting in settings:
        runs = []
        for repeat in repeats:
            runs.append(run(*setting, *repeat))
            if not (is_met := math.hypot(*(r.error for r in runs)) <= error * len(repeats) ** 0.5):
                break
        if is_met:
            break
    return setting[1:], sum(each.seconds for each in runs) / len(runs), is_met


def main() -> int:
    process.prepare()
    report, rows, is_fast = Report("simulation"), [], True
    cases = [(case,) for case in reversed(range(len(CASES)))]  # The hardest fails soonest.
    seeded = [(case, seed) for (case,) in cases for seed in SEEDS]
    _ours("Asian", 256, 0, 0)  # This loads the kernels.
    for kind, errors in ERRORS.items():
        ladder = sorted(itertools.product(STEPS[kind], PATHS), key=math.prod)
        affordable = [(kind, *each) for each in ladder if math.prod(each) <= MOST_WORK]
        for error in errors:
            (paths,), ours, is_met = _cheapest(_ours, [(kind, n) for n in PATHS], seeded, error)
            (steps, samples), theirs, has_met = _cheapest(_theirs, affordable, cases, error)
            setting = f"{steps} × {samples:,}" + ("" if has_met else ", and short of it")
            rows.append(
                [kind, error, f"{paths:,}", 1e3 * ours, setting, 1e3 * theirs, theirs / ours]
            )
        is_fast &= is_met and theirs >= LEAST_GAIN * ours
    header = "our paths", "ms", "QuantLib's steps × paths", "ms", "times as fast"
    report.table(["call", "error", *header], rows)
    return 0 if is_fast else 1


if __name__ == "__main__":
    sys.exit(main())
