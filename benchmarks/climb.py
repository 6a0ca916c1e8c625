"""`make climb`: a search for prices that are marked converged and are wrong.

Random draws seldom find such a price, and misses come in clusters. So the search draws requests,
and then perturbs those whose errors are largest against their own error bars. Each request is
priced at ever tighter tolerances, and the tightest price judges the others. A find counts unless
the ADI pricer shows the judge to be the one at fault. It exits non-zero if there is one.
"""

import argparse
import contextlib
import dataclasses
import itertools
import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from app import process
from benchmarks.cases import Json, case_of, changed
from benchmarks.references import references_for
from benchmarks.report import Report
from benchmarks.requests import FAMILIES, REPORTING, STRIKE
from solver import InputError, Method, price, price_chain
from solver.compiled import Floats
from solver.contracts.kinds import contract_of, unit_of

SEARCHED = (*FAMILIES, "chain")
COORDINATES = 160  # More than any draw uses.
KINDS = 60  # Every family's cycle of models divides this.
LOOSEST, TIGHTEST, RUNG = 1e-2, 1e-7, 4.0  # The ladder of tolerances, and the ratio between two.
# No rung is tried after one that took this many nodes times steps, or about a tenth of a second.
LAST_RUNG_FROM = 8e5
MOST_CHECKS = 700  # Of the deadline, in one rung: about two seconds. The rung is then given up.
SPOTS = -0.9, -0.4, 0.0, 0.5  # Besides the drawn one, in deviations from it.
CHAIN_STRIKES = 15
DRAWING = 0.3  # The share of the search that draws at random.
PARENTS, STRIDE, MOVED = 6, 0.08, 0.6  # The best that are perturbed, how far, and in what share.
# An error counts against at least this share of the tolerance, since only a miss of it matters.
LEAST_BAR = 0.5


class Point:
    """Dice that give the coordinates of a point of the unit cube, one after another."""

    def __init__(self, coordinates: Floats) -> None:
        self._left = iter(coordinates.tolist())

    def random(self, size: Any = None) -> Any:
        return next(self._left) if size is None else np.fromiter(self._left, float, size)

    def uniform(self, low: Any, high: Any, size: Any = None) -> Any:
        return low + (high - low) * self.random(size)

    def integers(self, low: Any, high: Any = None) -> Any:
        return int(self.uniform(*((0, low) if high is None else (low, high))))

    def choice(self, a: Any, *, p: Any) -> Any:
        place = min(int(np.searchsorted(np.cumsum(p), self.random())), len(p) - 1)
        return place if isinstance(a, int) else a[place]


class Patience:
    """A deadline that counts how often it is asked, so that a search repeats on any machine."""

    def __init__(self) -> None:
        self._asked = itertools.count()

    def check(self) -> None:
        if next(self._asked) > MOST_CHECKS:
            raise TimeoutError


class Rung(NamedTuple):
    """Some prices at one tolerance, and their error bars, in units that the tolerance is of."""

    tolerance: float
    prices: Floats
    bars: Floats
    size: float  # Nodes times steps of the largest mesh.


class Find(NamedTuple):
    """The price of one request that is furthest off, against its error bar."""

    score: float  # Its error beyond half the judge's bar, over its own bar.
    tolerances: float  # Its error beyond the judge's bar, if it is converged.
    request: Json
    price: float
    tightest: float = math.nan


def _single(request: Json, spots: list[float]) -> Callable[[float], Rung]:
    """A contract with a formula is solved by LRPI all the same."""
    model, market, option = case_of(request)
    method = Method("lrpi" if contract_of(market, option).has_formula else "auto")

    def at(tolerance: float) -> Rung:
        markets, cache = [dataclasses.replace(market, spot=s) for s in spots], dict[str, Any]()
        stop = Patience()
        found = [
            price(model, m, option, tolerance=tolerance, method=method, cache=cache, deadline=stop)
            for m in markets
        ]
        size = max(math.prod(vars(f.method.grid).values()) if f.method.grid else 0 for f in found)
        figures = np.array([(each.price, each.error_estimate) for each in found]).T / unit_of(
            option
        )
        return Rung(tolerance, figures[0], figures[1], size)

    return at


def _chain(request: Json, strikes: list[float]) -> Callable[[float], Rung]:
    """A chain does not tell its meshes, so that of its middle strike stands for them."""
    model, market, option = case_of(request)
    options = [dataclasses.replace(option, strike=strike) for strike in strikes]

    def at(tolerance: float) -> Rung:
        found = price_chain(
            model, market, options, tolerance=tolerance, cache=False, deadline=Patience()
        )
        size = CHAIN_STRIKES / 4 * _single(request, [market.spot])(tolerance).size
        return Rung(tolerance, found.price / strikes, found.error_estimate / strikes, size)

    return at


def worst_of(family: str, coordinates: Floats) -> Find:
    """The worst price of the request at a point, at any of its spots and tolerances."""
    dice = Point(coordinates)
    tolerance, kind = LOOSEST / RUNG ** dice.random(), int(dice.integers(KINDS))
    drawn = (
        ("feller", "vanilla", "leverage", "vanilla")[kind // 15] if family == "chain" else family
    )
    request = FAMILIES[drawn](dice, kind)
    model, spot, option = request["model"], request["market"]["spot"], request["option"]
    width = min(math.sqrt(max(model["v0"], model["theta"]) * option["maturity"]), 0.3)
    if family == "chain":
        request = changed(request, option=dict.fromkeys(("barrier", "payoff")))
        strikes = (STRIKE * np.exp(width * np.linspace(-2.0, 2.0, CHAIN_STRIKES))).tolist()
        requests = [changed(request, option={"strike": strike}) for strike in strikes]
        at = _chain(request, strikes)
    else:
        spots = [spot * math.exp(z * width) for z in SPOTS]
        requests = [changed(request, market={"spot": each}) for each in spots]
        at = _single(request, spots)
    rungs: list[Rung] = []
    with contextlib.suppress(TimeoutError):
        while tolerance > TIGHTEST and not (rungs and rungs[-1].size > LAST_RUNG_FROM):
            rungs.append(at(tolerance))
            tolerance /= RUNG
    if not rungs:
        return Find(0.0, 0.0, request, 0.0)
    judge, finds = rungs[-1], [Find(0.0, 0.0, request, 0.0)]
    for tolerance, prices, bars, _ in rungs[:-1]:
        errors = np.abs(prices - judge.prices) - judge.bars
        scores = (errors + 0.5 * judge.bars) / np.maximum(bars, LEAST_BAR * tolerance)
        missed = errors * (bars <= tolerance) / tolerance
        k = int(np.argmax(missed if missed.max() > 1.0 else scores))
        finds.append(Find(scores[k], missed[k], requests[k] | {"tolerance": tolerance}, prices[k]))
    worst = max(finds, key=lambda find: (find.tolerances > 1.0, find.score))
    return worst._replace(
        tolerances=max(f.tolerances for f in finds), tightest=rungs[-2:][0].tolerance
    )


def is_cleared(find: Find) -> bool:
    """Whether the ADI pricer shows that a price is within its tolerance after all."""
    request = changed(find.request)
    tolerance, unit = request.pop("tolerance"), unit_of(case_of(request)[2])
    _, truth, uncertainty = references_for(request, 1)[0]
    return bool(abs(find.price - truth / unit) + uncertainty / unit <= tolerance)


def climb(family: str, seed: int, spent: Callable[[int], float]) -> list[Find]:
    """The worst price of each request that is tried. `spent` is the share of the search done."""
    rng = np.random.default_rng([seed, SEARCHED.index(family)])
    tried: list[tuple[Find, Floats]] = []
    while (share := spent(len(tried))) < 1.0:
        point = rng.random(COORDINATES)
        if share > DRAWING and len(tried) >= PARENTS:
            best = sorted(tried, key=lambda each: -each[0].score)[rng.integers(PARENTS)][1]
            move = STRIDE * rng.standard_normal(COORDINATES) * (point < MOVED)
            move[1] = 0.0  # The kind of model stays.
            point = np.clip(best + move, 0.0, 1.0 - 1e-9)
        try:
            tried.append((find := worst_of(family, point), point))
        except InputError:  # A few drawn contracts are refused.
            continue
        if find.tolerances > 1.0:
            print(json.dumps(find._asdict()), file=sys.stderr, flush=True)
    return [find for find, _ in tried]


def wrong_among(finds: list[Find]) -> list[Find]:
    """The converged prices that miss their tolerance."""
    return [find for find in finds if find.tolerances > 1.0 and not is_cleared(find)]


def _by_the_clock(seconds: float) -> Callable[[int], float]:
    start = time.process_time()
    return lambda _: (time.process_time() - start) / seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=SEARCHED, default=list(SEARCHED))
    parser.add_argument("--seconds", type=float, default=600.0, help="of CPU, for each family")
    parser.add_argument("--seed", type=int, default=REPORTING)
    arguments, report, wrong = parser.parse_args(), Report("climb"), 0
    process.prepare()
    for family in arguments.families:
        finds = climb(family, arguments.seed, _by_the_clock(arguments.seconds))
        wrong += (count := len(wrong_among(finds)))
        figures = {
            "requests": len(finds),
            "median tightest tolerance": f"{np.nanmedian([each.tightest for each in finds]):.0e}",
            "converged but wrong": count,
            "worst error, in tolerances": max(each.tolerances for each in finds),
            "worst error, in error bars": max(each.score for each in finds),
        }
        report.table(["family", *figures], [[family, *figures.values()]])
        print(json.dumps(max(finds, key=lambda each: each.score)._asdict()), flush=True)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
