"""What a three-year quarterly note with memory costs, against an American put and a simulation.

Every price is cold, with its Greeks. The simulation runs a pilot, whose time is scaled to the
paths at which its bar would meet the tolerance. It exits non-zero if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial

from app import process
from benchmarks.cases import model_of
from benchmarks.fitted import fit_of
from benchmarks.report import Report
from benchmarks.requests import FITTED
from benchmarks.timing import seconds_of
from solver import Market, Method, Model, Note, Observation, Option, Protection, price
from solver.contracts.note import Watching

TOLERANCE, QUARTERS = 1e-4, 12
COUPON, COUPON_LEVEL, AUTOCALL_LEVEL, PROTECTION = 0.02, 0.7, 1.0, 0.6
RATE, YIELD, PILOT = 0.04, 0.015, Method("monte_carlo", paths=2**18)
LEAST_GAIN, MOST_PUTS = 20.0, 5.0


def note_of(spot: float, watch: Watching = "expiry", is_callable: bool = False) -> Note:
    """It is autocalled, or else the issuer may call it."""
    level = None if is_callable else AUTOCALL_LEVEL
    each = Observation(0.0, coupon=COUPON, coupon_level=COUPON_LEVEL, autocall_level=level)
    dates = [replace(each, time=(k + 1) / 4, callable=is_callable) for k in range(QUARTERS)]
    return Note(spot, dates, memory=True, protection=Protection(PROTECTION, watch=watch))


def _simulation(model: Model, market: Market) -> tuple[str, float]:
    """The pilot's price with its bar, and the seconds that the tolerance needs."""
    run = partial(price, model, market, note_of(market.spot), method=PILOT)
    bar = (found := run()).error_estimate
    return f"{found.price:.2f} ± {bar:.2f}", seconds_of(run) * (bar / 100 / TOLERANCE) ** 2


def _cold(
    model: Model, market: Market, product: Note | Option, repeats: int
) -> tuple[float, float]:
    """The price, and its seconds. A kappa that differs by parts in a billion misses every memo."""
    models = (replace(model, kappa=model.kappa * (1.0 + 1e-10 * k)) for k in range(1, repeats + 1))
    cold = partial(price, market=market, option=product, tolerance=TOLERANCE, cache=False)
    if not (result := cold(model)).converged:
        raise RuntimeError(result.warnings)
    return result.price, seconds_of(lambda: cold(next(models)), repeats)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", help="a fit.json with a leverage; by default one is made")
    arguments, report = parser.parse_args(), Report("notes")
    process.prepare()
    plain = {each["model"]["type"]: each for each in reversed(FITTED)}
    chosen = [plain[kind] for kind in ("heston", "bates")]
    fits = {each["name"]: (model_of(each["model"]), Market(100.0, RATE, YIELD)) for each in chosen}
    rows, races, is_met = [], [], True
    for name, (model, market) in (fits | {"leverage": fit_of(arguments.fit)}).items():
        spot = market.spot
        _, put = _cold(model, market, Option("put", "american", spot, QUARTERS / 4), 5)
        value, seconds = _cold(model, market, note_of(spot), 5)
        others = (
            note_of(spot, "continuous"),
            note_of(spot, "daily"),
            note_of(spot, is_callable=True),
        )
        times = put, seconds, *(_cold(model, market, each, 1)[1] for each in others)
        rows.append([name, *(1e3 * each for each in times), seconds / put])
        if name in fits:
            pilot, needed = _simulation(model, market)
            races.append([name, f"{value:.3f}", pilot, needed, needed / seconds])
            is_met &= needed >= LEAST_GAIN * seconds and seconds <= MOST_PUTS * put
    header = "American put, ms", "note", "watched continuously", "watched daily", "issuer's call"
    report.table(["fit", *header, "note over put"], rows)
    report.table(["fit", "price", "pilot", "simulation, s", "simulation over note"], races)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
